"""No command replaces a file that it reads, or the result of another input."""

import os
import random
import sys
from pathlib import Path

import numpy as np
import pytest
from clips import ffmpeg
from pictures import FAST, blurred_file, call
from support import run

#: Commands that would write to OUT, each with a file that it reads.
COMMANDS = {
    "deblur a.png -o OUT": "a.png",
    "deblur a.png --psf k.npy -o OUT": "k.npy",
    "deblur a.png --psf-grid grid.npy -o OUT": "grid.npy",
    "deblur a.png --mask b.png -o OUT": "b.png",
    "deblur a.png --reference b.png -o OUT": "b.png",
    "deblur a.html --report OUT": "a.html",
    "deblur a.png --mask a.html --report OUT": "a.html",
    "blur a.png -o OUT": "a.png",
    "blur a.png --psf k.npy -o OUT": "k.npy",
    "blur a.mkv -o OUT": "a.mkv",
    "compare a.png -o OUT": "a.png",
    "compare a.png --reference b.png -o OUT": "b.png",
    "estimate a.png --save-psf OUT": "a.png",
    "estimate a.png --mask b.png --save-psf OUT": "b.png",
    "estimate k.npy --save-psf-grid OUT": "k.npy",
    "merge a.png b.png -o OUT": "b.png",
    "merge frames -o OUT": "frames/a_000001.png",
    "merge a.png b.png --psf k.npy -o OUT": "k.npy",
    "video a.mkv -o OUT": "a.mkv",
    "video frames -o OUT": "frames",
    "video frames --mask plain/a_000001.png -o OUT": "plain",
    "video a.mkv --mask a.html --report OUT": "a.html",
}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.makedirs("frames/below")
    os.mkdir("plain")
    for seed, name in enumerate(["a.png", "a.jpg", "b.png", "frames/a_000001.png"]):
        blurred_file(name, seed=seed)
    Path("a.html").write_bytes(Path("b.png").read_bytes())
    Path("plain/a_000001.png").write_bytes(Path("b.png").read_bytes())
    np.save("k.npy", np.ones((3, 3)))
    np.save("grid.npy", np.ones((1, 1, 3, 3)))


def contents():
    return {path: path.read_bytes() for path in Path().glob("**/*") if path.is_file()}


def spelling(name, rng):
    """Another name for a file, through links and through folders that may not exist."""
    detours = ["./", "frames/../", "missing/../", "missing/more/../../", "b.png/../", "here/"]
    detours += ["deep/../../", "dangling/../", f"../{Path.cwd().name}/", "frames//..//"]
    alias, kind = f"alias{rng.getrandbits(32):x}{Path(name).suffix}", rng.randrange(4)
    if kind == 0:
        os.symlink(spelling(name, rng), alias)
    elif kind == 1 and os.path.isfile(name):
        os.link(name, alias)
    else:
        alias = name
    start = rng.choice(["", f"{Path.cwd()}/"])
    return start + "".join(rng.choices(detours, k=rng.randrange(4))) + alias


def test_no_spelling_of_an_input_is_written_to():
    ffmpeg("-i", Path("a.png").resolve(), "-c:v ffv1", Path("a.mkv").resolve())
    for target, link in ((".", "here"), ("frames/below", "deep"), ("nowhere", "dangling")):
        os.symlink(target, link)
    rng, before = random.Random(0), contents()
    for command, name in list(COMMANDS.items()) * 10:
        words = [spelling(name, rng) if word == "OUT" else word for word in command.split()]
        done = call(*words)
        assert done.status == 2 and "never replaced" in done.stderr, words
    assert contents().items() >= before.items()


def test_frames_go_beside_an_input_but_never_over_it():
    ffmpeg("-loop 1 -i", Path("a.png").resolve(), "-frames:v 2 -c:v ffv1", Path("a.mkv").resolve())
    for name in ("frames/b.png", "plain/b.png"):
        Path(name).write_bytes(Path("b.png").read_bytes())
    before, masked = contents(), ("video", "a.mkv", *FAST, "--mask", "plain/a_000001.png")
    for words in (masked, ("video", "frames", "--mask", "plain/b.png")):
        done = call(*words, "-o", "missing/../plain")
        assert done.status == 2 and "never replaced" in done.stderr and contents() == before
    assert call(*masked, "--frames", "1", "-o", "plain").status == 0
    assert contents().keys() - before.keys() == {Path("plain/a_000000.png")}
    assert contents().items() >= before.items()


@pytest.mark.parametrize(
    "command",
    [
        "deblur - -o a.png",
        "deblur b.png --reference - -o a.png",
        "deblur /dev/stdin -o a.png",
        "blur - -o a.png",
        "compare - -o a.png",
        "estimate - --save-psf a.png",
        "deblur a.png -o -",
    ],
)
def test_nor_is_the_file_behind_a_redirection(command):
    before = contents()
    with open("a.png", "r+b") as file:
        output = {"capture_output": False, "stdout": file} if command.endswith("-") else {}
        assert run(*command.split(), stdin=file, **output).returncode == 2
    assert contents() == before


@pytest.mark.parametrize("other, options", [("a.jpg", ()), ("frames/a.png", ("-o", "out/"))])
def test_a_run_replaces_only_its_own_earlier_result(other, options):
    if sys.platform != "linux":
        pytest.skip("only Linux records a result's input")
    blurred_file("frames/a.png", seed=9)
    for _ in range(2):
        (report,) = call("deblur", other, *FAST, *options, "--json").reports
    before, done = contents(), call("deblur", "a.png", *FAST, *options)
    assert done.status == 2 and other in done.stderr and contents() == before
    assert call("deblur", "a.png", *FAST, "-o", report["output"]).status == 0
    assert call("deblur", "a.png", *FAST, *options).status == 0


def test_without_a_record_a_result_stays_if_it_may_be_a_namesakes():
    for name in ("a_restored.png", "b_restored.png"):
        Path(name).write_bytes(b"earlier")
    blurred_file("b.tif")
    assert "may be the result of a.jpg" in call("deblur", "a.png", *FAST).stderr
    assert call("deblur", "b.png", *FAST).status == 0
