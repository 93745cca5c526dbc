"""Containers, and disks without room for compiled code."""

import os
import subprocess
import sys

import psutil
import pytest

from trestore.jobs.request import Request
from trestore.restore import container, machine
from trestore.restore.options import Options

MB = 2**20
VERSION_2 = {
    "cgroup": "0::/pod/task\n",
    "fs/pod/cpu.max": "50000 100000\n",
    "fs/pod/memory.max": f"{100 * MB}\n",
    "fs/pod/memory.current": f"{70 * MB}\n",
    "fs/pod/memory.stat": f"anon 1\ninactive_file {25 * MB}\nactive_file {5 * MB}\n",
    "fs/pod/task/cpu.max": "max 100000\n",
    "fs/pod/task/memory.max": "max\n",
}
VERSION_1 = {  # as Docker shows it: the group named is the host's, and only the top is there
    "cgroup": "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
    "fs/cpu/cpu.cfs_quota_us": "100000\n",
    "fs/cpu/cpu.cfs_period_us": "100000\n",
    "fs/memory/memory.limit_in_bytes": f"{100 * MB}\n",
    "fs/memory/memory.usage_in_bytes": f"{70 * MB}\n",
    "fs/memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {30 * MB}\n",
}
UNLIMITED = VERSION_1 | {
    "fs/cpu/cpu.cfs_quota_us": "-1\n",
    "fs/memory/memory.limit_in_bytes": "9223372036854771712\n",
}


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def make(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(container, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(container, "_ROOT", tmp_path / "fs")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    return make


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["v1", "v2"])
def test_the_limits_of_a_container_hold(groups, files):
    groups(files)
    assert (machine.cores(), machine.free_memory()) == (1, 60 * MB)
    assert Request(Options()).memory() == 60 * MB


@pytest.mark.parametrize("files", [UNLIMITED, {}], ids=["unlimited", "not-linux"])
def test_without_limits_the_machine_counts(groups, files):
    groups(files)
    assert machine.cores() == 64
    assert 60 * MB < machine.free_memory() <= psutil.virtual_memory().total


_PROGRAM = """
import resource, sys
from trestore.compiled import compiled
if sys.argv[1:]:  # from here on, files can be made but take no byte: a full disk
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
@compiled
def double(x):
    return 2 * x
print(double(21), len(double.stats.cache_hits))
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_compiled_code_runs_whatever_the_state_of_its_cache(tmp_path):
    (tmp_path / "program.py").write_text(_PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(*arguments):
        command = [sys.executable, tmp_path / "program.py", *arguments]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert run("full") == ["42", "0"] and run() == ["42", "0"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:30])
    assert run() == ["42", "0"] and run() == ["42", "1"]
