"""What a clip carries beside its pixels is kept, or named."""

import re
import struct
import subprocess

import av
import imageio_ffmpeg
import numpy as np
import pytest
from clips import EXACT, copy, ffmpeg, from_planes, packets, pattern, read
from PIL import Image

from trestore.media.video.decode import Clip
from trestore.media.video.encode import PngWriter

HEVC = "-pix_fmt yuv420p10le -c:v libx265 -x265-params log-level=none:pools=1"
AMBIENT = struct.pack(">I4sIHH", 16, b"amve", 3140000, 15635, 16450)


def with_data_track(folder, tag):
    """A second of video, and five samples of a fifth of a second that were subtitles."""
    cues = (f"{n + 1}\n00:00:00,{2 * n}00 --> 00:00:00,{2 * n + 1}99\nGPS{n}\n" for n in range(5))
    (folder / "in.srt").write_text("\n".join(cues))
    inputs = ("-i", folder / "in.srt")
    path = pattern(folder / "in.mp4", "-pix_fmt yuv420p -c:s mov_text", frames=25, inputs=inputs)
    path.write_bytes(path.read_bytes().replace(b"tx3g", tag).replace(b"sbtl", b"meta"))
    return path


def fixes(path):
    return {data[2:]: time for time, _, data in packets(path, "data") if b"GPS" in data}


@pytest.mark.parametrize("suffix", [".mp4", ".mov"])
def test_gopro_telemetry_is_kept_in_step(tmp_path, suffix):
    source, target = with_data_track(tmp_path, b"gpmd"), tmp_path / f"out{suffix}"
    assert not copy(source, target).warnings
    assert fixes(target) == pytest.approx(fixes(source)) and b"gpmd" in target.read_bytes()
    copy(source, target, start=10, count=9)
    assert fixes(target) == pytest.approx({b"GPS2": 0, b"GPS3": 0.2})


@pytest.mark.parametrize(("tag", "suffix"), [("gpmd", ".mkv"), ("camm", ".mp4"), ("mebx", ".mov")])
def test_a_data_track_that_is_left_out_is_named(tmp_path, tag, suffix):
    target = tmp_path / f"out{suffix}"
    (warning,) = copy(with_data_track(tmp_path, tag.encode()), target).warnings
    assert tag in warning and b"GPS" not in target.read_bytes()


def captioned(path):
    """MPEG-2 whose pop-on caption HI shows from frame 5 to frame 15."""
    bare = pattern(path.with_name("bare.m2v"), "-c:v mpeg2video", frames=20).read_bytes()
    pairs = {1: b"\x94\x20", 2: b"\xc8\x49", 5: b"\x94\x2f", 15: b"\x94\x2c"}
    *heads, last = bare.split(b"\0\0\1\1")  # at the first slice of each picture
    user_data = b"\0\0\1\xb2GA94\3\x41\xff\xfc%b\xff\0\0\1\1"
    stream = b"".join(head + user_data % pairs.get(n, b"\x80\x80") for n, head in enumerate(heads))
    return ffmpeg("-fflags +genpts -f mpegvideo -i - -c copy", path, feed=stream + last)


@pytest.mark.parametrize(
    ("suffix", "start", "shown"),
    [(".mp4", 0, (0.2, 0.4)), (".mkv", 0, (0.2, 0.4)), (".mkv", 10, (0, 0.2))],
)
def test_closed_captions_become_subtitles(tmp_path, suffix, start, shown):
    source, target = captioned(tmp_path / "it's [a], b;c=d.ts"), tmp_path / f"out{suffix}"
    (warning,) = copy(source, target, start).warnings
    (cue,) = (cue[:2] for cue in packets(target, "subtitles") if b"HI" in cue[2])
    assert cue == pytest.approx(shown, abs=0.011) and "subtitle track" in warning


def test_closed_captions_that_cannot_go_in_are_named(tmp_path):
    result = copy(captioned(tmp_path / "in.ts"), tmp_path / "out.avi")
    assert result.warnings == ["the result lacks the closed captions"]


def with_message(folder, kind, payload):
    """HEVC with an SEI message before its one picture."""
    bare = pattern(folder / "bare.hevc", HEVC, frames=1).read_bytes()
    escaped = re.sub(rb"\0\0(?=[\0-\3])", b"\0\0\3", bytes([kind, len(payload)]) + payload)
    picture = bare.rindex(b"\0\0\1")
    stream = bare[:picture] + b"\0\0\1\x4e\1" + escaped + b"\x80" + bare[picture:]
    (folder / "in.hevc").write_bytes(stream)
    return folder / "in.hevc"


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv"])
def test_the_ambient_light_is_kept_or_named(tmp_path, suffix):
    source, target = with_message(tmp_path, 148, AMBIENT[8:]), tmp_path / f"out{suffix}"
    result = copy(source, target)
    assert np.abs(result.luma - read(source).luma).mean() < 4
    if suffix == ".mkv":
        assert result.warnings == ["the result lacks the ambient viewing environment"]
        return
    with av.open(target) as file:
        assert "AMBIENT_VIEWING_ENVIRONMENT" in str(list(next(file.decode()).side_data.keys()))
    assert AMBIENT in target.read_bytes() and not result.warnings


def test_the_loss_of_hdr10_plus_is_named(tmp_path):
    # SMPTE ST 2094-40: one window, a display of 400 nits, and no distribution or curve.
    bits = f"01{400:027b}0" + f"{1000:017b}" * 4 + "0" * 22
    payload = b"\xb5\0\x3c\0\1\4\1" + int(bits, 2).to_bytes(len(bits) // 8)
    result = copy(with_message(tmp_path, 4, payload), tmp_path / "out.mp4")
    assert result.warnings == ["the result lacks the HDR10+ metadata"]


@pytest.mark.parametrize("codec", ["h264", "hevc", "vp9", "av1", "ffv1"])
def test_full_range_stays_exact_in_every_lossless_codec(tmp_path, codec):
    source = pattern(tmp_path / "in.mp4", "-pix_fmt yuvj420p", frames=1)
    result = copy(source, tmp_path / "out.mkv", codec=codec, lossless=True)
    assert result.tags[0] and np.array_equal(result.luma, read(source).luma)


def interlaced(path, order="tff", height=48):
    """Each field has its own colour, as where something moves."""
    chroma = np.resize([90, 170], height // 2)[:, None].repeat(32, 1)
    frames = [[np.full((height, 64), 120), chroma, chroma]] * 3
    flags = f"{EXACT} -flags +ildct" if path.suffix == ".mp4" else "-c:v ffv1"
    return from_planes(path, frames, settings=f"-vf setparams=field_mode={order} {flags}")


@pytest.mark.parametrize(("order", "pic_struct"), [("tff", "3"), ("bff", "4")])
def test_h264_says_which_field_is_first(tmp_path, order, pic_struct):
    copy(interlaced(tmp_path / "in.mkv", order), target := tmp_path / "out.mp4")
    trace = ["-i", target, "-c", "copy", "-bsf:v", "trace_headers", "-f", "null", "-"]
    log = subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), *trace], capture_output=True, text=True)
    assert re.findall(r" pic_struct +\d+ = (\d)", log.stderr) == [pic_struct] * 3


@pytest.mark.parametrize("height", [48, 50])
def test_fields_keep_their_colours_in_prores(tmp_path, height):
    source = interlaced(tmp_path / "in.mkv", height=height)
    blue = copy(source, tmp_path / "out.mov", codec="prores").planes[0][1] / 4
    assert np.abs(blue - np.resize([90, 170], height)[:, None]).max() < 3


@pytest.mark.parametrize("turn", [0, 90])
def test_fields_keep_their_colours_in_rgb(tmp_path, turn):
    source = interlaced(tmp_path / "in.mp4")
    source = ffmpeg(f"-display_rotation {turn} -i", source, "-c copy", tmp_path / "turned.mp4")
    clip = Clip(source, 0, 1, 10**8)
    PngWriter(tmp_path / "out", clip.format, "a").write(clip.frames())
    clip.read_as_rgb()
    written = np.asarray(Image.open(tmp_path / "out" / "a_000000.png"))[..., 2]
    for blue in (written, next(clip.frames()).planes[2]):
        rows = np.rot90(blue, -turn // 90)
        assert rows[::2].max() < 50 and rows[1::2].min() > 200
