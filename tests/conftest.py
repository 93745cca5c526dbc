import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of third-party test data, which is not part of the project."""
    folder = os.environ.get("TRESTORE_TEST_DATA")
    if not folder:
        pytest.skip("TRESTORE_TEST_DATA is not set")
    return Path(folder).resolve()


def _stop(process):
    process.kill()
    process.wait()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, which run in an empty folder."""
    distributed = pytest.importorskip("distributed")
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    with ExitStack() as stack:
        local = distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
        stack.enter_context(local)
        command = [sys.executable, "-m", "dask", "worker", local.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={elsewhere}"]
        workers = {}
        for name in ("first", "second"):
            workers[name] = subprocess.Popen(
                [*command, f"--name={name}"], cwd=elsewhere, stderr=subprocess.DEVNULL
            )
            stack.callback(_stop, workers[name])
        local.wait_for_workers(2, timeout=120)
        yield local, workers
