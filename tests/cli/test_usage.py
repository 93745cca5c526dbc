"""Help, usage errors and the shared options."""

import json
import subprocess
import sys
from dataclasses import fields

import click
import numpy as np
import pytest
from pictures import FAST, blurred_file, call

from trestore.cli.options import RESTORE
from trestore.cli.parameters import Size
from trestore.cli.report import json_line, summarise
from trestore.restore.options import Options


def imports(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "trestore", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done.returncode, {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize(
    "line, status",
    [
        ("--help", 0),
        ("--version", 0),
        *[(f"{name} --help", 0) for name in ("deblur", "video", "blur", "estimate", "compare")],
        ("sharpen", 2),
        ("deblur", 2),
        ("deblur in.png --sigma 1 --disk 2", 2),
        ("deblur in.png --sigma nan", 2),
        ("deblur in.png --method tv --reg l1", 2),
        ("deblur in.png -o out.xyz", 2),
        ("blur in.png -o out.png --method tv", 2),
        ("compare in.png --methods tv,nothing", 2),
        ("estimate in.png --save-psf kernel.jpg", 2),
    ],
)
def test_help_and_usage_errors_do_not_load_numpy(line, status):
    code, modules = imports(*line.split())
    assert code == status and "click" in modules and "numpy" not in modules


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_a_plain_run_loads_no_library_that_it_does_not_use(tmp_path, name):
    blurred_file(tmp_path / name)
    code, modules = imports("deblur", tmp_path / name, *FAST)
    assert code == 0 and not modules & {"PIL", "astropy", "distributed", "tqdm", "netpbmfile"}


def test_every_keyword_but_the_librarys_own_is_an_option():
    assert {field.name for field in fields(Options)} - set(RESTORE) == {"threads", "volume"}


def test_choices_take_any_letter_case(tmp_path):
    blurred_file(tmp_path / "in.png")
    options = ["--sigma", "1,1.5", "--method", "g_TAT_p", "--reg", "l2", "--boundary", "REFLECT"]
    (report,) = call("deblur", tmp_path / "in.png", *options, "--json").reports
    assert report["method"] == "G-tAT" and report["blur"]["sigma"] == [1, 1.5]


@pytest.mark.parametrize("text, size", [("2G", 2**31), ("1.5gib", 3 << 29), ("512 MB", 2**29)])
def test_sizes(text, size):
    assert Size(1024, "2G")(text) == size


@pytest.mark.parametrize("text", ["", "0", "-1G", "lots", "nan", "2X"])
def test_bad_sizes(text):
    with pytest.raises(click.BadParameter):
        Size(1024, "2G")(text)


def test_json_is_strict():
    line = json_line({"mu": [np.float32(2), float("inf")], "psnr": np.float64("nan")})
    assert json.loads(line) == {"mu": [2, None], "psnr": None}


def test_long_lists_are_summarised():
    assert summarise([3, 4, 5]) == "3, 4, 5"
    assert summarise([*range(2, 50), None]) == "2 to 49 in 49 solves"
