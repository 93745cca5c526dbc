"""`--max-memory` covers every step, and its refusal comes before the work."""

import re
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from pictures import FAST, call, noise, write_png

from trestore.jobs.video import restoring
from trestore.restore import observed

# Linux's own count: getrusage would include the process that this one was forked from.
_MEASURED = """
import atexit, re
from trestore.cli.main import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def need(*arguments, limit="100M"):
    """In MiB, as the refusal states it."""
    done = call(*arguments, "--max-memory", limit)
    assert done.status == 1 and "raise --max-memory" in done.stderr
    return int(re.search(r"needs about (\d+) MiB", done.stderr)[1])


@pytest.mark.parametrize("limit", ["100M", "330M"])
def test_estimation_is_refused_before_it_starts(monkeypatch, limit):
    monkeypatch.setattr(observed, "find_suspects", None)  # the first step of any search
    tifffile.imwrite("in.tif", noise((800, 800, 3)))
    assert need("deblur", "in.tif", limit=limit) > 330


def test_the_other_pages_of_a_file_count():
    for name, pages in (("one.tif", 1), ("many.tif", 41)):
        tifffile.imwrite(name, np.zeros((pages, 512, 512), "u1"), photometric="minisblack")
    assert need("deblur", "many.tif", *FAST) - need("deblur", "one.tif", *FAST) >= 2 * 40 / 4


def test_the_encoder_and_a_mask_count():
    samples = np.zeros((2000, 2000), "f4")
    tifffile.imwrite("in.tif", samples)
    samples[0, 0] = np.nan
    tifffile.imwrite("holed.tif", samples)
    plain = need("deblur", "in.tif", *FAST, limit="150M")
    assert need("deblur", "in.tif", *FAST, "-o", "out.webp", limit="150M") > plain + 100
    assert need("deblur", "holed.tif", *FAST, limit="150M") > plain + 30


def test_a_clips_buffered_frames_count_and_the_refusal_comes_first(tmp_path, monkeypatch):
    monkeypatch.setattr(restoring, "Footage", None)
    (tmp_path / "in").mkdir()
    tifffile.imwrite("in/00.tif", np.zeros((1024, 1024), "u1"), compression="zlib")
    for number in range(1, 30):
        (tmp_path / f"in/{number:02}.tif").write_bytes((tmp_path / "in/00.tif").read_bytes())
    assert need("video", "in") - need("video", "in", "--frames", 1) >= 29
    assert not (tmp_path / "in_restored").exists()


@pytest.mark.parametrize("option", ["--mask", "--psf", "--reference"])
def test_the_files_that_options_name_count(option):
    write_png("in.png", noise((20, 20, 1)))
    tifffile.imwrite("huge.tif", shape=(12000, 12000), dtype="u1")  # sparse
    done = call("deblur", "in.png", option, "huge.tif", "--max-memory", "300M")
    assert done.status == 1 and "huge.tif" in done.stderr and "--max-memory" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_a_run_stays_within_the_need_that_was_stated():
    tifffile.imwrite("in.tif", noise((1500, 1500, 3)))
    limit = need("deblur", "in.tif", *FAST)
    arguments = "deblur", "in.tif", *FAST, "--quiet", "--max-memory", f"{limit}M"
    peak = subprocess.check_output([sys.executable, "-c", _MEASURED, *arguments])
    assert limit / 2 < int(peak) / 1024 <= limit
