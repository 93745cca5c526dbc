"""`trestore deblur` as shell scripts use it."""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from pictures import FAST, blurred_file, call, shown
from PIL import Image
from support import psnr, run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["a.png", "b.png"]):
        blurred_file(name, seed=seed)
    return tmp_path


def files(folder="."):
    return sorted(os.listdir(folder))


def test_the_result_is_sharper_and_the_report_has_its_keys():
    truth = blurred_file("a.png")
    Image.fromarray(np.uint16(truth) * 257).save("truth.png")
    (report,) = call("deblur", "a.png", *FAST, "--reference", "truth.png", "--json").reports
    before, after = (psnr(shown(n)[0][..., 0], truth, 255) for n in ("a.png", "a_restored.png"))
    assert after > before + 1
    assert (report["input_psnr"], report["psnr"]) == pytest.approx((before, after), abs=0.05)
    keys = "input output method blur noise_std steps mu stop relative_error fit_psnr seconds"
    assert report.keys() >= {*keys.split(), "fit_relative_error"}


def test_subfolders_are_named_or_taken_in_their_layout():
    for name in ("in/a.png", "in/trip/a.png", "in/trip/day/b.png", "in/.cache/a.png"):
        os.makedirs(os.path.dirname(name), exist_ok=True)
        blurred_file(name)
    os.symlink("..", "in/trip/circle")
    for command in (("deblur", *FAST, "-o", "flat/"), ("estimate", "--quick")):
        done = call(*command, "in", "--json")
        assert len(done.reports) == 1 and "1 subfolder: trip; --recursive" in done.stderr
    for _ in range(2):
        done = call("deblur", "in", *FAST, "--recursive", "-o", "in/out", "--json")
        assert [report["output"] for report in done.reports] == [
            f"in/out/{name}_restored.png" for name in ("a", "trip/a", "trip/day/b")
        ]
        assert done.status == 0 and "behind a link, or unreadable: trip/circle" in done.stderr
    assert call("deblur", "in", *FAST, "--recursive").status == 0
    assert files("in/trip/day") == ["b.png", "b_restored.png"]
    assert len(call("estimate", "in", "--quick", "--recursive", "--json").reports) == 3


def test_without_a_truth_the_figures_are_labelled_as_fit():
    text = call("deblur", "a.png", *FAST).stdout
    lines = {line.split()[0]: line for line in text.splitlines()}
    assert "fit" in lines["PSNR"] and "fit" in lines["relative"]
    assert "estimated" in lines["noise"] and "estimated" not in lines["blur"]


def test_a_failure_does_not_stop_the_batch(folder):
    (folder / "a.txt").write_text("words")
    done = call("deblur", "a.txt", "missing.png", "a.png", *FAST, "--json")
    assert done.status == 1 and [list(r) for r in done.reports[:2]] == [["input", "error"]] * 2
    assert done.reports[2]["output"] == "a_restored.png" and "a_restored.png" in files()


@pytest.mark.parametrize("inputs", [files, lambda: ["."]], ids=["names", "folder"])
def test_a_second_run_does_not_restore_the_first_one_s_outputs(inputs):
    for _ in range(2):
        assert call("deblur", *inputs(), *FAST).status == 0
    assert files() == ["a.png", "a_restored.png", "b.png", "b_restored.png"]


def test_earlier_outputs_are_replaced_unless_they_are_to_be_skipped(folder):
    (folder / "out").mkdir()
    (folder / "out/a_restored.png").write_text("earlier")
    first, second = call("deblur", ".", "-o", "out", *FAST, "--skip-existing", "--json").reports
    assert "skipped" in first and "skipped" not in second
    assert (folder / "out/a_restored.png").read_text() == "earlier"
    call("deblur", "a.png", "-o", "out", *FAST)
    assert shown("out/a_restored.png")[0].shape == (40, 48, 4)


@pytest.mark.parametrize(
    "content, name, output",
    [
        ("PNG", "UPPER.PNG", "UPPER_restored.PNG"),
        ("PNG", "wrong.jpg", "wrong_restored.png"),
        ("TIFF", "none", "none_restored.tif"),
        ("JPEG", "lossy.tif", "lossy_restored.png"),
        ("PNG", "é 100%d:x.png", "é 100%d:x_restored.png"),
        ("PNG", "imageio:camera.png", "imageio:camera_restored.png"),
        ("PNG", "\x1b[2J\n\udcff.png", "\x1b[2J\n\udcff_restored.png"),
    ],
    ids=ascii,
)
def test_files_are_read_by_content_and_names_are_only_names(content, name, output):
    with Image.open("a.png") as image:
        image.save(name, content)
    done = call("deblur", name, *FAST)
    assert done.status == 0 and output in files()
    assert done.stdout.replace("\n", "").isprintable()
    assert call("deblur", name, *FAST, "--json").reports[0]["output"] == output


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["b.png", "a.png", "a.jpg"], "both be written"),
        (["a.png", "b.png", "-o", "-"], "one picture"),
        (["a.png", "b.png", "-o", "a.jpg"], "must be a folder"),
        (["a.png", "-o", "a.xyz"], ".xyz"),
        (["a.png", "--report", "b.png"], ".html"),
        (["a.png", "--simulate", "--reference", "b.png"], "conflicts"),
    ],
)
def test_refused_before_anything_is_written(arguments, cause):
    blurred_file("a.jpg")
    before = files()
    done = call("deblur", *arguments, *FAST)
    assert done.status == 2 and cause in done.stderr and files() == before


def test_an_unwritable_place_is_found_before_solving(monkeypatch):
    monkeypatch.delattr("trestore.jobs.batch.restore_image")
    done = call("deblur", "a.png", "-o", "b.png/out.png")
    assert done.status == 1 and "cannot write" in done.stderr


def test_a_full_disk_leaves_no_part_of_a_file():
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = run("deblur", "a.png", *FAST, preexec_fn=limit, env=environment)
    assert done.returncode == 1 and "cannot write a_restored.png" in done.stderr
    assert files() == ["a.png", "b.png"]


def test_a_pipe_carries_the_picture_and_the_report_goes_to_stderr(folder):
    done = run("deblur", "-", *FAST, "--json", input=(folder / "a.png").read_bytes(), text=False)
    call("deblur", "a.png", *FAST)
    assert done.stdout == (folder / "a_restored.png").read_bytes()
    assert json.loads(done.stderr)["output"] == "-"


@pytest.mark.parametrize("output", ["-", "out.png"])
def test_a_closed_pipe_is_quiet(output):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "trestore", "deblur", "a.png", "-o", output, *FAST]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""


def test_results_do_not_depend_on_jobs(folder):
    one, two = (call("deblur", ".", "-o", n, "--jobs", n, *FAST, "--json") for n in "12")
    assert [r["mu"] for r in one.reports] == [r["mu"] for r in two.reports]
    for name in ("a_restored.png", "b_restored.png"):
        assert (folder / "1" / name).read_bytes() == (folder / "2" / name).read_bytes()


def _running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interruption_leaves_no_partial_file_and_no_worker(number):
    for name in ("c.npy", "d.npy"):  # far more work than the test waits for
        np.save(name, np.random.default_rng(0).random((200, 200, 200), np.float32))
    command = [sys.executable, "-m", "trestore", "deblur", "a.png", "c.npy", "d.npy", *FAST]
    with subprocess.Popen(
        [*command, "--jobs", "2", "--json", "-o", "out"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        workers = psutil.Process(process.pid).children()
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if number == signal.SIGTERM else -number)
    deadline = time.monotonic() + 30
    while any(map(_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(workers) >= 2 and not any(map(_running, workers))
    assert files("out") == ["a_restored.png"]


def test_a_terminal_gets_one_progress_bar():
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [sys.executable, "-m", "trestore", "deblur", ".", *FAST]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs)
    drawn = os.read(ours, 65536)
    os.close(ours), os.close(theirs)
    assert done.returncode == 0 and b"%|" in drawn and b"\n" not in drawn
