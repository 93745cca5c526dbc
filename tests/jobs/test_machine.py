"""Containers, and disks without room for compiled code."""

import os
import subprocess
import sys

import psutil
import pytest
from pictures import noise, read_png, write_png

from trestore.jobs.request import ImageRequest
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
    assert ImageRequest(Options()).memory() == 60 * MB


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


def _program(tmp_path, preamble="", **variables):
    if not (tmp_path / "program.py").exists():  # older versions of Numba go by its date
        (tmp_path / "program.py").write_text(preamble + _PROGRAM)
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    command = [sys.executable, tmp_path / "program.py"]
    return subprocess.run(command, env=environment, text=True, capture_output=True, check=True)


@pytest.mark.skipif(os.name != "posix", reason="needs owners and permissions")
def test_without_a_cache_folder_a_private_one_serves_and_else_a_warning_names_the_remedy(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # no folder can be made of a file, not even by root
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    places |= {"TMPDIR": tmp_path, "PYTHONPYCACHEPREFIX": ""}
    first, second = (_program(tmp_path, **places) for _ in range(2))
    assert (first.stdout, second.stdout, second.stderr) == ("42 0\n", "42 1\n", "")
    (folder,) = tmp_path.glob("trestore-cache-*")
    folder.chmod(0o777)
    shared = _program(tmp_path, **places)
    assert shared.stdout == "42 0\n" and "set NUMBA_CACHE_DIR" in shared.stderr


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.caching as c; del c.FunctionCache",
        "import numba.core.runtime as r; r.rtsys = type('', (), {'initialize': lambda s: 0})()",
    ],
    ids=["moved", "other arguments"],
)
def test_compiled_code_is_cached_when_numbas_private_api_changes(tmp_path, change):
    preamble = f"import numba; numba.njit(lambda: 0)(); {change}"
    runs = [_program(tmp_path, preamble, NUMBA_CACHE_DIR=tmp_path).stdout for _ in range(2)]
    assert runs == ["42 0\n", "42 1\n"]


def test_a_clip_leaves_opencv_its_threads_and_png_needs_no_isal(tmp_path):
    program = """
import sys, cv2, numpy
sys.modules["isal"] = None
cv2.setNumThreads(3)
from pathlib import Path
from trestore.jobs.video.request import ClipRequest
from trestore.jobs.video.restoring import restore_clip
from trestore.restore.options import Options
during = []
request = ClipRequest(Path("in"), Path("out"), Options(psf=numpy.ones((1, 1))), as_folder=True)
restore_clip(request, lambda *_: during.append(cv2.getNumThreads()))
print(during[-1], cv2.getNumThreads())
"""
    frame = noise((20, 24, 1))
    (tmp_path / "in").mkdir()
    write_png(tmp_path / "in" / "1.png", frame)
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert output.split() == ["1", "3"]
    assert (read_png(next(tmp_path.glob("out/*.png")))[0] == frame).all()
