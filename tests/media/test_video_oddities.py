"""Clips that are out of the ordinary, and FFmpegs that are."""

import errno
import io
import os
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from clips import EXACT, assert_same_clip, copy, ffmpeg, from_planes, packets, pattern, read
from PIL import Image

from trestore.errors import InputError, OptionError, TrestoreError
from trestore.media.video import encode
from trestore.media.video.decode import Clip
from trestore.media.video.ffmpeg import Ffmpeg
from trestore.media.video.timeline import Timeline

YUV = "-pix_fmt yuv420p"
TICKS = [0, 11, 17, 24, 31, 37, 43]


def skipping(path, codec):
    stamps = "+".join(f"eq(N,{n})*{tick}" for n, tick in enumerate(TICKS))
    timing = f"-vf setpts='{stamps}' -fps_mode passthrough"
    return pattern(
        path, timing, f"-c:v {codec}", size="64x48", frames=len(TICKS), rate="1000000/66667"
    )


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".webm", ".avi"])
def test_skipped_frames_cost_no_frame_and_no_time(tmp_path, suffix):
    empty = skipping(tmp_path / "empty_packets.avi", "cinepak")
    none = skipping(tmp_path / "no_packets.avi", "ffv1 -pix_fmt yuv444p")
    for source, count in [(empty, 1), (none, 2), (empty, 6), (none, 6), (empty, 7)]:
        result = copy(source, tmp_path / f"out{suffix}", count=count)
        times = result.times
        if suffix == ".avi":  # it stores decoding times, from which PyAV guesses H.264's wrongly
            with av.open(tmp_path / "out.avi") as file:
                times = [float(p.dts * p.time_base) for p in file.demux() if p.size]
        assert len(result.times) == count
        assert times == pytest.approx(np.array(TICKS[:count]) / 15, abs=1e-3)
        assert result.duration == pytest.approx([*TICKS, 44][count] / 15, abs=2e-3)


def test_a_frame_lost_to_a_misread_timeline_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(Timeline, "time", lambda _, number: Fraction(number, 15))
    with pytest.raises(TrestoreError, match="5 of the 6 frames"):
        copy(skipping(tmp_path / "in.avi", "cinepak"), tmp_path / "out.mp4", count=6)
    assert not (tmp_path / "out.mp4").exists()


@pytest.mark.parametrize(
    ("stated", "used", "depth"), [(16, 16, 16), (12, 12, 12), (14, 14, 16), (12, 16, 16)]
)
def test_ser_has_its_stated_depth_unless_it_fills_more(tmp_path, stated, used, depth):
    frames = np.random.default_rng(0).integers(0, 2**used, (3, 24, 32)).astype("<u2")
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, 0, 0, 32, 24, stated, 3)
    (tmp_path / "in.ser").write_bytes(header.ljust(178, b"\0") + frames.tobytes() + bytes(24))
    result = copy(tmp_path / "in.ser", tmp_path / "out.mkv", rate=Fraction(50), lossless=True)
    assert result.depth == depth and np.array_equal(result.luma, frames << (depth - used))
    assert np.allclose(result.times, [0, 0.02, 0.04])


def joined(folder, codec, suffix, sizes):
    """Three white frames of each size, in one stream."""
    for n, size in enumerate(sizes):
        white = f"-f lavfi -i color=white:s=64x64,scale={size},setsar=1 -frames:v 3"
        ffmpeg(white, f"-c:v {codec} {YUV}", folder / f"{n}.mkv")
    (folder / "list.txt").write_text("".join(f"file {n}.mkv\n" for n in range(len(sizes))))
    return ffmpeg("-f concat -i", folder / "list.txt", "-c copy", folder / f"in{suffix}")


def test_frames_of_another_size_keep_their_shape(tmp_path):
    source = joined(tmp_path, "libx264", ".ts", ["128x96", "96x144", "64x48", "160x80"])
    result = copy(source, tmp_path / "out.mkv", lossless=True)
    lit = [(white.any(axis=0).sum(), white.any(axis=1).sum()) for white in result.luma[::3] > 128]
    assert lit == [(128, 96), (64, 96), (128, 96), (128, 64)]
    assert "from 128x96 to 96x144" in result.warnings[0]


def test_an_odd_size_that_changes_its_shape_is_refused(tmp_path):
    source = joined(tmp_path, "vp9", ".webm", ["65x49", "48x96"])
    with pytest.raises(InputError, match="from 65x49 to 48x96.*--frames 3"):
        copy(source, tmp_path / "out.webm")
    assert len(copy(source, tmp_path / "out.webm", count=3).times) == 3


@pytest.mark.parametrize(
    ("suffix", "rate", "first", "later"),
    [
        (".mov", "25", "01:00:59:23", "01:01:00:03"),
        (".mkv", "25", "23:59:59:23", "00:00:00:03"),
        (".mp4", "30000/1001", "00:00:59;28", "00:01:00;05"),
        (".mov", "30000/1001", "00:09:59;28", "00:10:00;03"),
    ],
)
def test_start_advances_the_timecode(tmp_path, suffix, rate, first, later):
    source = pattern(tmp_path / f"in{suffix}", YUV, f"-timecode {first}", rate=rate, frames=7)
    copy(source, tmp_path / f"out{suffix}", start=5)
    with av.open(tmp_path / f"out{suffix}") as file:
        tags = [pair for each in (file, *file.streams) for pair in each.metadata.items()]
    assert {value for name, value in tags if name.lower() == "timecode"} == {later}


@pytest.mark.parametrize(
    ("matrix", "size"), [("ycgco", "33x21"), ("bt2020c", "64x48"), ("ictcp", "64x48")]
)
def test_rare_matrices_are_kept(tmp_path, matrix, size):
    labels = f"-vf format=yuv420p,setparams=range=tv:colorspace={matrix} -c:v ffv1"
    source = pattern(tmp_path / "in.mkv", labels, size=size, frames=2)
    result = copy(source, tmp_path / "out.mp4")
    assert_same_clip(result, read(source))
    assert np.abs(result.luma - read(source).luma).mean() < 1
    clip = Clip(source, 0, None, 10**8)
    encode.PngWriter(tmp_path / "frames", clip.format, "f").write(clip.frames())
    assert len(list((tmp_path / "frames").iterdir())) == 2


def test_ycgco_becomes_the_right_rgb(tmp_path):
    planes = [np.full((16, 16), value) for value in (100, 128 - 20, 128 + 50)]
    labels = f"-vf setparams=range=pc:colorspace=ycgco {EXACT}"
    clip = Clip(from_planes(tmp_path / "in.mkv", [planes], "yuv444p", labels), 0, None, 10**8)
    encode.PngWriter(tmp_path, clip.format, "f").write(clip.frames())
    assert np.array(Image.open(tmp_path / "f_000000.png"))[8, 8] == pytest.approx(
        [170, 80, 70], abs=1
    )
    clip.read_as_rgb()
    assert np.array(next(clip.frames()).planes)[:, 8, 8] == pytest.approx([170, 80, 70], abs=1)


@pytest.mark.skipif(os.name != "posix", reason="needs a shell script")
def test_an_old_or_missing_ffmpeg_is_named(tmp_path, monkeypatch):
    source, old = pattern(tmp_path / "in.mp4"), tmp_path / "ffmpeg"
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(old))
    with pytest.raises(TrestoreError, match="no FFmpeg was found"):
        Clip(source, 0, None, 10**8)
    old.write_text("#!/bin/sh\necho 'ffmpeg version 5.1.9-0+deb12u1\nlibavformat    59. 27.100'")
    old.chmod(0o755)
    with pytest.raises(TrestoreError, match="is FFmpeg 5.1.9.*7 or later"):
        Clip(source, 0, None, 10**8)


def test_programmes_that_share_their_streams(tmp_path):
    both = "-map 0 -map 1 -program st=0:st=1 -program st=0:st=1"
    source = pattern(tmp_path / "in.ts", YUV, both, inputs=["-f lavfi -i sine=d=0.4"])
    result = copy(source, tmp_path / "out.mkv")
    assert len(result.tracks) == 1 and not result.warnings
    assert len(packets(tmp_path / "out.mkv")) == len(packets(source))


def test_a_title_is_only_text(tmp_path):
    (tmp_path / "tags.txt").write_text(";FFMETADATA1\ntitle=Holiday (attached pic) rotation of 90.")
    tags = ("-i", tmp_path / "tags.txt")
    source = pattern(tmp_path / "in.mkv", "-pix_fmt yuv422p -map_metadata:s:v 1:g", inputs=tags)
    assert b"(attached pic)" in source.read_bytes()
    result = copy(source, tmp_path / "out.mkv")
    assert (len(result.times), result.pixel_format) == (12, "yuv422p")


@pytest.mark.parametrize("suffix", [".mov", ".mp4", ".mkv", ".avi"])
def test_a_phones_keys_are_kept_or_named(tmp_path, suffix):
    keys = {
        "com.apple.quicktime.make": "Apple",
        "com.apple.quicktime.location.iso6709": "+48.85+002.35/",
        "com.apple.quicktime.creationdate": "2024-05-01T10:00:00+0200",
    }
    tags = " ".join(f"-metadata {name}={value}" for name, value in keys.items())
    source = pattern(tmp_path / "in.mov", YUV, "-movflags use_metadata_tags", tags, frames=2)
    result = copy(source, tmp_path / f"out{suffix}")
    if suffix == ".avi":
        assert all(name in result.warnings[0] for name in keys)
    else:
        kept = {name.lower(): value for name, value in result.metadata.items()}
        assert keys.items() <= kept.items() and not result.warnings


def test_the_loss_of_a_projection_is_named(tmp_path):
    source = pattern(tmp_path / "in.mp4", frames=2)
    xml = (
        b"<rdf:SphericalVideo><GSpherical:Spherical>true</GSpherical:Spherical>"
        b"<GSpherical:Stitched>true</GSpherical:Stitched><GSpherical:StitchingSoftware>a"
        b"</GSpherical:StitchingSoftware><GSpherical:ProjectionType>equirectangular"
        b"</GSpherical:ProjectionType></rdf:SphericalVideo>"
    )
    box = b"uuid" + bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + xml
    box, data = struct.pack(">I", len(box) + 4) + box, bytearray(source.read_bytes())
    for name in (b"moov", b"trak"):
        start = data.rindex(name) - 4
        (size,) = struct.unpack_from(">I", data, start)
        struct.pack_into(">I", data, start, size + len(box))
    source.write_bytes(data[: start + size] + box + data[start + size :])
    assert "360°" in copy(source, tmp_path / "out.mp4").warnings[0]


def test_a_gif_keeps_the_transparency_of_any_frame(tmp_path):
    frames = [Image.new("RGBA", (32, 32), (200, 80 * n, 0, 255)) for n in range(3)]
    frames[0].save(tmp_path / "opaque.gif", save_all=True, append_images=frames[1:], duration=40)
    assert not copy(tmp_path / "opaque.gif", tmp_path / "out.mp4").warnings
    for frame in frames:
        frame.paste((0, 0, 0, 0), (0, 0, 8, 32))
    frames[0].save(tmp_path / "in.gif", save_all=True, append_images=frames[1:], disposal=2)
    alpha = copy(tmp_path / "in.gif", tmp_path / "out.mkv", lossless=True).planes[2][3]
    assert (alpha[:, :8] == 0).all() and (alpha[:, 8:] == 255).all()
    assert "transparency" in copy(tmp_path / "in.gif", tmp_path / "out.mp4").warnings[0]


def test_the_rate_of_a_bare_stream_can_be_set(tmp_path):
    source = pattern(tmp_path / "in.h264")
    result = copy(source, tmp_path / "out.mp4", start=2, rate=Fraction(10))
    assert np.allclose(result.times, np.arange(10) / 10) and result.duration == pytest.approx(1)
    with pytest.raises(OptionError, match="drop --fps"):
        Clip(ffmpeg("-i", source, tmp_path / "in.ts"), 0, None, 10**8, Fraction(10))


def test_a_dead_pipe_and_a_latin_1_log_as_windows_has_them(monkeypatch):
    class Dead:
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsdecode", lambda data: data.decode(errors="surrogatepass"))
    ffmpeg = Ffmpeg(None, Dead(), io.BytesIO(b"title: caf\xe9\r\n"))
    assert ffmpeg.log().startswith("title: caf")
    with pytest.raises(BrokenPipeError):
        ffmpeg.write(b"frame")
