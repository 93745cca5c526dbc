"""A real scheduler and two workers on loopback."""

import socket
import subprocess
import sys
import time

import pytest
from pictures import FAST, blurred_file, call

distributed = pytest.importorskip("distributed")


def test_results_equal_the_local_ones_though_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    local, workers = cluster
    monkeypatch.chdir(tmp_path)
    names = [f"{index}.png" for index in range(8)]
    for seed, name in enumerate(names):
        blurred_file(name, seed=seed)
    options = [*names, *FAST, "--reference", "0.png", "--quiet"]
    assert call("deblur", *options, "-o", "here").status == 0

    command = [sys.executable, "-m", "trestore", "deblur", *options, "-o", "there"]
    with subprocess.Popen([*command, "--scheduler", local.scheduler_address]) as client:
        busy = []
        while not busy and client.poll() is None:
            time.sleep(0.005)
            busy = [w.name for w in list(local.scheduler.workers.values()) if w.processing]
        workers[busy[0]].kill()
        assert client.wait(timeout=120) == 0
    results = sorted((tmp_path / "here").iterdir())
    assert len(results) == len(names) and len(local.scheduler.workers) == 1
    for result in results:
        assert (tmp_path / "there" / result.name).read_bytes() == result.read_bytes()


def test_a_failure_names_the_versions_that_differ(tmp_path, monkeypatch):
    from distributed import versions

    def fail(*_, **__):
        raise RuntimeError("Error during deserialization of the task graph")

    def older(self, packages=None):
        found = versions.get_versions()
        found["packages"] |= {"distributed": "2021.1.0", "python": "3.9.1.final.0"}
        return found

    blurred_file(tmp_path / "in.png")
    monkeypatch.setattr(distributed.Worker, "versions", older)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(
        n_workers=1, processes=False, worker_dashboard_address="127.0.0.1:0", **local
    ) as cluster:
        arguments = ["deblur", tmp_path / "in.png", *FAST, "--scheduler", cluster.scheduler_address]
        assert call(*arguments).status == 0
        monkeypatch.setattr(distributed.Future, "result", fail)
        done = call(*arguments)
    assert done.status == 1 and "a worker has Dask 2021.1.0" in done.stderr
    assert "a worker has Python 3.9, this machine 3.1" in done.stderr


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr("trestore.jobs.executors.cluster._CONNECT_SECONDS", 0.3)
    blurred_file(tmp_path / "in.png")
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        done = call("deblur", tmp_path / "in.png", "--scheduler", address)
    assert done.status == 1 and "cannot reach" in done.stderr and address in done.stderr


def test_a_malformed_address_is_a_clear_error(tmp_path):
    blurred_file(tmp_path / "in.png")
    done = call("deblur", tmp_path / "in.png", "--scheduler", "tcp://127.0.0.1:port")
    assert done.status == 1 and "cannot reach" in done.stderr


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    blurred_file(tmp_path / "in.png")
    done = call("deblur", tmp_path / "in.png", "--scheduler", "unused")
    assert done.status == 1 and "trestore[cluster]" in done.stderr
