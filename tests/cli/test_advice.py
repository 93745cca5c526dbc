"""A warning advises only what the command that gave it would take."""

import re
from pathlib import Path

import numpy as np
import pytest
from footage import luma_clip
from pictures import call
from PIL import Image

from trestore.estimate import advice
from trestore.estimate.finding import Finding
from trestore.estimate.observation import Request
from trestore.estimate.verdict import Verdict
from trestore.operators.kernels import no_blur

SHARP = advice.left_alone(Verdict("sharp"), Request())
PARTLY = advice.left_alone(Verdict("partly-blurred"), Request())
REMEDIES = "--strength 0.6", "--sigma 0.7", "--noise-std 0.01", "--region 0,0,40,40"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = np.random.default_rng(0).integers(60, 200, (2, 48, 48))
    Image.fromarray(np.uint8(frames[0])).save("in.png")
    luma_clip(Path("in.mp4").resolve(), frames)


@pytest.mark.parametrize(
    ("line", "text", "advised"),
    [
        ("deblur in.png", SHARP, "--region --sigma --noise-std"),
        ("deblur in.png --uniform --boundary zero", SHARP, "--sigma --noise-std"),
        ("deblur in.png --mu 3", advice.IN_DOUBT, "--region"),
        ("estimate in.png", SHARP, "--region"),
        ("estimate in.png", advice.TOO_LITTLE, ""),
        ("video in.mp4 --method tikhonov", PARTLY, "--region"),
        ("video in.mp4 --method tikhonov --boundary zero", PARTLY, ""),
    ],
)
def test_each_remedy_is_accepted(monkeypatch, line, text, advised):
    found = Finding(no_blur(), estimated=True, advice=text)
    monkeypatch.setattr("trestore.estimate.blur.find_blur", lambda *_: found)
    done = call(*line.split(), "--json")
    (warning,) = done.reports[0]["warnings"]
    assert warning.startswith(text.split(";")[0]) and done.stderr.endswith(f"{warning}\n")
    assert re.findall(r"--[a-z-]+", warning) == advised.split()
    for remedy in (words.split() for words in REMEDIES if words.split()[0] in advised):
        searching = ["--uniform"] * (remedy[0] == "--sigma")
        assert call(*(w for w in line.split() if w not in searching), *remedy).status == 0
