"""`trestore video`: in a real process where that matters, and else in this one."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from clips import pattern, read
from pictures import FAST, call
from support import run

COMMAND = [sys.executable, "-m", "trestore", "video"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


@pytest.fixture
def clip(tmp_path):
    return pattern(tmp_path / "in.mp4", "-vf gblur=sigma=2 -pix_fmt yuv420p", size="160x120")


def test_the_bare_command_estimates_and_reports_each_frame(clip):
    done = run("video", clip, "--frames", 6)
    assert done.returncode == 0, done.stderr
    for words in ("(estimated)", "PSNR", "relative error", "fit", "frame 5"):
        assert words in done.stdout
    assert len(read(clip.with_name("in_restored.mp4")).times) == 6


def test_json_and_skip_existing(clip):
    arguments = ("video", clip, "--sigma", 2, "--json", "--skip-existing")
    (report,) = call(*arguments).reports
    assert report["output"] == str(clip.with_name("in_restored.mp4"))
    assert len(report["steps"]) == len(report["mu"]) == len(report["frame_scores"]) == 12
    assert report["psnr"] is None and report["fit_psnr"] > 20
    assert "skipped" in call(*arguments).reports[0]


def test_a_failed_input_is_reported(tmp_path):
    (tmp_path / "in.mp4").write_text("not a clip")
    done = run("video", tmp_path / "in.mp4", "--json")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "not a video clip" in json.loads(done.stdout)["error"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--help", 0, "Examples"),
        ("--frames 0", 2, "--frames"),
        ("--crf 18 --lossless", 2, "conflict"),
        ("--crf 99", 2, "0 to 51"),
        ("--codec ffv1 --crf 5 -o a.mkv", 2, "ignore --crf"),
        ("--codec h264 -o a.webm", 2, "cannot hold"),
        ("--codec best", 2, "unknown codec"),
        ("--crf 18 -o frames/", 2, "folder"),
        ("--fps 30", 2, "folder of frames"),
        ("-o a.xyz", 2, ".mp4"),
        ("--report a.txt", 2, ".html"),
        ("-o link.mp4", 2, "never replaced"),
    ],
)
def test_usage_is_settled_without_numpy(tmp_path, arguments, status, words):
    (tmp_path / "in.mp4").touch()
    (tmp_path / "link.mp4").hardlink_to(tmp_path / "in.mp4")
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = run("video", "in.mp4", *arguments.split(), cwd=tmp_path, env=environment)
    assert done.returncode == status and words in done.stdout + done.stderr
    assert "numpy" not in done.stderr


@posix
@pytest.mark.parametrize(
    ("victim", "number", "output", "status"),
    [
        ("trestore", "SIGINT", "out.mp4", -2),
        ("trestore", "SIGTERM", "frames/", 130),
        ("pipe:0", "SIGKILL", "out.mp4", 1),
        ("pipe:1", "SIGKILL", "out.mp4", 1),
        ("pipe:1", "SIGTERM", "out.mp4", 1),
    ],
)
def test_an_interruption_leaves_no_file_and_no_ffmpeg(tmp_path, victim, number, output, status):
    source = pattern(tmp_path / "in.mp4", "-pix_fmt yuv420p -preset ultrafast", frames=1500)
    process = psutil.Popen(
        [*COMMAND, "in.mp4", *FAST, "-o", output],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not _encoding(process):
        time.sleep(0.01)
    children = process.children()
    assert len(children) == 2
    chosen = next(p for p in (process, *children) if victim in p.cmdline())
    chosen.send_signal(getattr(signal, number))
    assert process.wait(60) == status
    assert not any(child.is_running() for child in children)
    assert list(tmp_path.iterdir()) == [source]


def _encoding(process):
    try:
        return any("pipe:0" in child.cmdline() for child in process.children())
    except psutil.Error:  # one of the short-lived ones that come first
        return False


@posix
def test_progress_on_a_terminal_has_the_speed_and_the_time_left(clip):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    environment = os.environ | {"TQDM_MININTERVAL": "0"}
    subprocess.run([*COMMAND, clip, *FAST], stderr=theirs, env=environment, check=True)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert "6/12 frames" in shown and " fps" in shown and "<00:" in shown


def test_the_page_has_frames_before_and_after_and_the_blur_over_time(clip):
    page = clip.with_name("clip <1>.html")
    done = call("video", clip, "--sigma", 2, "--frames", 4, "--report", page)
    assert done.status == 0 and "frames 0 to 3: gaussian" in done.stdout
    text = page.read_text("utf-8")
    assert text.count('class="slider"') == 3 and 'aria-label="blur by frame"' in text
    assert "shot 1" in text and "<1>" not in text


def test_fps_sets_the_rate_of_a_bare_stream_whatever_its_name(tmp_path):
    source = pattern(tmp_path / "in.mp4", "-pix_fmt yuv420p -c:v libx264 -f h264", frames=3)
    assert call("video", source, "--fps", 10, *FAST).status == 0
    assert list(read(tmp_path / "in_restored.mp4").times) == pytest.approx([0, 0.1, 0.2])
