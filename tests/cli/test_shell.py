"""Good manners in a shell."""

import io
import os
import re
import shutil
import signal
import subprocess
import sys
from importlib import import_module

import numba
import numpy as np
import pytest
import tifffile
from pictures import FAST, blurred_file, call
from support import run

from trestore.cli.deblur import deblur
from trestore.cli.progress import Progress


@pytest.mark.skipif(not shutil.which("bash") or os.name != "posix", reason="needs bash")
def test_ctrl_c_stops_a_loop(tmp_path):
    os.mkfifo(tmp_path / "in.png")
    loop = 'for f in in.png other.png; do "$0" -m trestore deblur "$f"; echo went on; done'
    with (
        subprocess.Popen(
            ["bash", "-c", loop, sys.executable],
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as shell,
        open(tmp_path / "in.png", "wb"),
    ):  # returns once the command is reading
        os.killpg(shell.pid, signal.SIGINT)
        stdout, stderr = shell.communicate(timeout=60)
    assert (stdout, shell.returncode) == (b"", -signal.SIGINT)
    assert stderr.strip() == b"trestore: interrupted"


def test_help_starts_with_a_few_options_and_lists_each_once():
    text = call("deblur", "--help").stdout
    first = text.partition("Options:\n")[2].partition("\n\n")[0]
    assert "--output" in first and "--strength" in first
    assert len(re.findall(r"(?m)^  -", first)) <= 6
    for option in deblur.params[1:]:
        assert len(re.findall(rf"(?m)^  (-\w, )?{option.opts[-1]}\s", text)) == 1, option.name


def test_completion_offers_options():
    words = {"COMP_WORDS": "trestore deblur --str", "COMP_CWORD": "2"}
    done = run(env=os.environ | words | {"_TRESTORE_COMPLETE": "bash_complete"})
    assert done.stdout.split() == ["plain,--strength"]


def test_files_skipped_in_a_folder_are_counted(tmp_path):
    blurred_file(tmp_path / "a.png")
    for name in ("notes.txt", "a.xmp", ".hidden"):
        (tmp_path / name).touch()
    done = call("deblur", tmp_path, *FAST)
    assert done.status == 0 and "skipped 2 files" in done.stderr and "a.xmp" in done.stderr
    assert call("deblur", tmp_path, *FAST, "--quiet").stderr == ""


@pytest.mark.parametrize("ignored, status", [(True, 2), (False, 0)])
def test_outputs_that_differ_in_case_collide_where_case_is_ignored(
    tmp_path, monkeypatch, ignored, status
):
    monkeypatch.setattr("trestore.media.files._ignores_case", lambda folder: ignored)
    blurred_file(tmp_path / "A.png")
    blurred_file(tmp_path / "a.jpg")
    done = call("deblur", tmp_path, *FAST)
    assert done.status == status and ("both be written" in done.stderr) == ignored


def test_float_output_gets_a_format_that_holds_it(tmp_path):
    blurred_file(tmp_path / "a.png")
    refused = call("deblur", tmp_path / "a.png", *FAST, "--float", "-o", tmp_path / "b.png")
    assert refused.status == 2 and "--float" in refused.stderr
    assert call("deblur", tmp_path / "a.png", *FAST, "--float").status == 0
    assert np.ptp(tifffile.imread(tmp_path / "a_restored.tif")) > 100


def test_a_terminal_is_told_of_compiling(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    import_module("trestore.compiled")
    with Progress("deblur"):
        assert "compiling" not in terminal.getvalue()
        numba.njit(lambda x: x + 1)(1)
    assert "compiling" in terminal.getvalue()
