"""Interlaced clips: unflagged, turned, and written with codecs that cannot flag them."""

import av
import numpy as np
import pytest
from clips import EXACT, copy, ffmpeg, from_planes, read
from footage import GIVEN, filmed, gains, restore
from support import scene

OPTIONS = GIVEN | {"sigma": 2}


def interlaced(order="tff", still=0):
    """Three woven frames of a pan, after some that stand still, and their truth."""
    wide = 255 * scene(96, 160)
    moments = np.array([wide[:, 5 * n : 5 * n + 128] for n in [0, 0] * still + [*range(6)]])

    def woven(fields):
        frames, late = fields[::2].copy(), int(order == "tff")
        frames[:, late::2] = fields[1::2, late::2]
        return frames

    return woven(filmed(moments, 2)), woven(moments)


def flagged(path, frames, order="tff"):
    settings = f"-vf setfield={order} -flags +ildct+ilme {EXACT}"
    return from_planes(path, frames[:, None], settings=settings)


def earlier_parity(path):
    """Of the stored rows, as FFmpeg's own `separatefields` takes them."""
    fields = ffmpeg(
        "-noautorotate -i", path, "-vf separatefields -c:v ffv1", path.with_name("f.avi")
    )
    with av.open(path) as whole, av.open(fields) as apart:
        frame, field = (next(c.decode(video=0)).to_ndarray(format="gray") for c in (whole, apart))
    (parity,) = [n for n in (0, 1) if np.array_equal(frame[n::2], field)]
    return parity


@pytest.mark.parametrize(("order", "still"), [("tff", 0), ("bff", 0), ("bff", 4)])
def test_combs_are_found_in_a_file_that_says_progressive(tmp_path, order, still):
    seen, truth = interlaced(order, still)
    report, result = restore(from_planes(tmp_path / "in.mp4", seen[:, None]), OPTIONS)
    assert report["fields"] and "interlaced" in report["warnings"][0]
    assert gains(result.luma, seen, truth).min() > 2.4
    assert result.interlaced and earlier_parity(tmp_path / "out.mkv") == (order == "bff")


def test_stripes_in_the_scene_are_no_combs(tmp_path):
    frames = np.array([255 * scene(96, 160)[:, 5 * n :][:, :128] for n in range(3)])
    frames[:, 20:60:2] += 25
    assert not restore(from_planes(tmp_path / "in.mp4", frames[:, None]))[0]["fields"]


@pytest.mark.parametrize(
    "turn", ["180", "90", "-90", "90 -display_hflip", "0 -display_vflip", "0 -display_hflip"]
)
def test_turned_fields_keep_their_axis_and_their_order(tmp_path, turn):
    def turned(name, frames):
        upright = flagged(tmp_path / "upright.mp4", frames)
        return ffmpeg(f"-display_rotation {turn} -i", upright, "-c copy", tmp_path / name)

    source, sharp = map(turned, ("in.mp4", "sharp.mp4"), interlaced())
    report, result = restore(source, OPTIONS)
    assert gains(result.luma, read(source).luma, read(sharp).luma).min() > 2.4
    assert result.interlaced and not report["warnings"]
    # In the right order, fields 1 and 2 are one moment apart, and 0 and 3 are three.
    apart = "-vf separatefields -c:v ffv1"
    fields = read(ffmpeg("-noautorotate -i", tmp_path / "out.mkv", apart, tmp_path / "f.avi")).luma
    assert fields.shape[1:] == (48, 128)
    assert np.abs(fields[1] - fields[2]).mean() < np.abs(fields[0] - fields[3]).mean()


@pytest.mark.parametrize(
    ("name", "quality", "kept"),
    [
        ("out.webm", {}, False),
        ("out.mp4", {"codec": "hevc"}, False),
        ("out.avi", {}, True),
        ("out.mp4", {"lossless": True}, True),
    ],
)
def test_interlacing_is_flagged_or_its_loss_is_named(tmp_path, name, quality, kept):
    result = copy(flagged(tmp_path / "in.mp4", interlaced()[0]), tmp_path / name, **quality)
    assert result.interlaced == kept
    assert any("interlaced" in warning for warning in result.warnings) != kept
