"""What a clip must survive on its way through the decoder and the encoder."""

import socket
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from clips import EXACT, assert_same_clip, copy, ffmpeg, packets, pattern, read, sound
from support import psnr

from trestore.errors import InputError, OptionError, TrestoreError
from trestore.media.video import decode
from trestore.media.video.decode import Clip
from trestore.media.video.frames import Layout

YUV = "-pix_fmt yuv420p"
SUBTITLES = "".join(
    f"{number}\n00:00:0{start} --> 00:00:0{stop}\n{text}\n\n"
    for number, (start, stop, text) in enumerate(
        [("0,100", "0,300", "early"), ("0,600", "1,000", "across"), ("1,200", "1,900", "inside")], 1
    )
)


def assert_same_planes(result, source):
    assert len(result.planes) == len(source.planes)
    for new, old in zip(result.planes, source.planes, strict=True):
        assert all(np.array_equal(a, b) for a, b in zip(new, old, strict=False))
        assert len(new) >= len(old)


def beep(at, seconds=2):
    """Silence, but for a tone that begins `at` seconds in."""
    return f"-f lavfi -i aevalsrc='sin(6000*t)*between(t,{at},{at}+0.1)':s=48000:d={seconds}"


def onset(path, number=0):
    times, values = sound(path, number)
    return times[np.argmax(np.abs(values) > 0.3)]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Two seconds, with beeps at 1.0 and 1.2 s on two tracks, and subtitles."""
    folder = tmp_path_factory.mktemp("film")
    (folder / "words.srt").write_text(SUBTITLES)
    settings = (
        f"-map 0 -map 1 -map 2 -map 3 {YUV} -c:s mov_text -metadata title=Holiday "
        "-metadata:s:a:0 language=eng -metadata:s:a:1 language=fra"
    )
    inputs = (beep(1.0), beep(1.2), "-i", folder / "words.srt")
    return pattern(folder / "film.mp4", settings, frames=50, inputs=inputs)


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".webm", ".avi"])
@pytest.mark.parametrize("size", ["18x18", "161x121"])
def test_small_and_odd_sizes_are_kept(tmp_path, size, suffix):
    source = pattern(tmp_path / "in.mkv", f"{YUV} -c:v ffv1", size=size, frames=3)
    result, original = copy(source, tmp_path / f"out{suffix}"), read(source)
    assert_same_clip(result, original)
    assert psnr(result.luma, original.luma, 255) > 40


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".webm", ".avi"])
def test_lossless_is_exact_even_at_an_odd_size(tmp_path, suffix):
    source = pattern(tmp_path / "in.mkv", f"{YUV} -c:v ffv1", size="33x21", frames=3)
    assert_same_planes(copy(source, tmp_path / f"out{suffix}", lossless=True), read(source))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_all_tracks_are_copied(film, tmp_path, suffix):
    target = tmp_path / f"out{suffix}"
    result = copy(film, target)
    assert [(kind, language) for kind, _, language in result.tracks] == [
        ("audio", "eng"),
        ("audio", "fra"),
        ("subtitle", "und"),
    ]
    assert result.metadata["title"] == "Holiday" and not result.warnings
    assert np.allclose(result.times, np.arange(50) / 25, atol=1e-3)
    for number in (0, 1):
        new, old = packets(target, "audio", number), packets(film, "audio", number)
        assert [packet[2] for packet in new] == [packet[2] for packet in old]
        assert onset(target, number) == pytest.approx(onset(film, number), abs=2e-3)


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".webm", ".avi"])
def test_tracks_are_trimmed_in_step(film, tmp_path, suffix):
    target = tmp_path / f"out{suffix}"
    result = copy(film, target, start=20, count=15)  # from 0.8 s to 1.4 s
    assert np.allclose(result.times, np.arange(15) / 25, atol=1e-3)
    slack = 0.013 if suffix == ".avi" else 0.002  # AVI can only cut between packets
    assert [onset(target, 0), onset(target, 1)] == pytest.approx([0.2, 0.4], abs=slack)
    assert sound(target)[0][-1] == pytest.approx(0.6, abs=0.05)
    if suffix == ".avi":
        assert "subtitle" in result.warnings[0]
        return
    cues = [cue for cue in packets(target, "subtitles") if len(cue[2]) > 2]
    assert [cue[2][-6:] for cue in cues] == [b"across", b"inside"]
    assert np.allclose([cue[:2] for cue in cues], [(0, 0.2), (0.4, 0.2)], atol=0.011)


@pytest.mark.parametrize("suffix", [".mp4", ".webm", ".avi"])
def test_nothing_from_long_after_the_last_frame_gets_in(tmp_path, suffix):
    (tmp_path / "words.srt").write_text("1\n00:00:07,000 --> 00:00:08,000\nlate\n")
    inputs = ["-itsoffset 0.1", beep(0, 9), "-i", tmp_path / "words.srt"]
    source = pattern(tmp_path / "in.mkv", YUV, "-c:a ac3", frames=20, inputs=inputs)
    result = copy(source, tmp_path / f"out{suffix}", count=10)
    assert len(result.times) == 10 and result.duration < 0.5
    assert sound(tmp_path / f"out{suffix}")[0][-1] == pytest.approx(0.4, abs=0.05)


def test_sound_is_converted_only_if_the_container_demands_it(film, tmp_path):
    assert copy(film, tmp_path / "out.webm").tracks[0][1] == "opus"
    assert copy(tmp_path / "out.webm", tmp_path / "out.mkv").tracks[0][1] == "opus"
    assert onset(tmp_path / "out.mkv") == pytest.approx(1.0, abs=2e-3)


def test_late_sound_stays_late_in_avi(tmp_path):
    source = pattern(
        tmp_path / "in.mkv", YUV, "-c:a ac3", inputs=["-itsoffset 0.2", beep(0.1, 0.3)]
    )
    copy(source, tmp_path / "out.avi")
    assert onset(tmp_path / "out.avi") == pytest.approx(onset(source), abs=3e-3)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".webm", ".avi"])
@pytest.mark.parametrize(
    "times", [np.arange(30) * 1.001 / 24, [0, 0.04, 0.2, 0.24], [0, 0.5, 0.51, 0.52, 0.53, 2, 2.01]]
)
def test_timestamps_are_kept(tmp_path, times, suffix):
    stamps = "+".join(f"eq(N,{n})*{round(time * 24000)}" for n, time in enumerate(times))
    timing = f"-vf settb=1/24000,setpts='{stamps}' -fps_mode passthrough -enc_time_base 1/24000"
    source = pattern(tmp_path / "in.nut", YUV, timing, EXACT, frames=len(times), rate="24000/1001")
    assert np.allclose(read(source).times, times, atol=1e-4)
    result = copy(source, tmp_path / f"out{suffix}")
    assert_same_clip(result, read(source))
    assert suffix != ".mp4" or times[-1] < result.duration < times[-1] + 0.1


def test_a_fractional_rate_is_not_rounded(tmp_path):
    source = pattern(tmp_path / "in.mp4", rate="24000/1001")
    assert copy(source, tmp_path / "out.mp4").rate == Fraction(24000, 1001)


@pytest.mark.parametrize(
    "matrix",
    [
        "-display_rotation 90",
        "-display_rotation 180",
        "-display_hflip",
        "-display_rotation 270 -display_vflip",
    ],
)
def test_turned_clips_with_wide_pixels_are_displayed_the_same(tmp_path, matrix):
    plain = pattern(tmp_path / "plain.mp4", YUV, "-vf setsar=4/3", frames=2)
    source = ffmpeg(matrix, "-i", plain, "-c copy", tmp_path / "in.mp4")
    result, original = copy(source, tmp_path / "out.mp4", lossless=True), read(source)
    assert not np.array_equal(original.luma, read(plain).luma) and original.aspect != 1
    assert_same_clip(result, original)
    assert_same_planes(result, original)


@pytest.mark.parametrize("suffix", [".mp4", ".webm"])
@pytest.mark.parametrize(
    ("pixel_format", "tags"),
    [
        ("yuv420p", "tv:colorspace=bt709:color_primaries=bt709:color_trc=bt709"),
        ("yuv422p", "tv:colorspace=smpte170m:color_primaries=smpte170m:color_trc=smpte170m"),
        ("yuv420p", "pc:colorspace=bt470bg"),
        ("yuv420p10le", "tv:colorspace=bt2020nc:color_primaries=bt2020:color_trc=arib-std-b67"),
        ("yuv444p10le", "pc:colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"),
    ],
)
def test_colours_tags_and_depth_are_kept(tmp_path, pixel_format, tags, suffix):
    labels = f"-vf format={pixel_format},setparams=range={tags}"
    source = pattern(tmp_path / "in.mp4", labels, EXACT, frames=2)
    result, original = copy(source, tmp_path / f"out{suffix}"), read(source)
    assert original.tags != (False, 2, 2, 2)
    assert_same_clip(result, original)
    for new, old in zip(result.planes[0], original.planes[0], strict=True):
        assert psnr(new, old, 2**result.depth) > 40


@pytest.mark.parametrize(
    "pixel_format",
    ["gray", "gray16le", "yuv420p10le", "yuv422p12le", "yuva420p", "bgr0", "bgra", "gbrp16le"],
)
def test_every_kind_of_plane_comes_back_exactly(tmp_path, pixel_format):
    source = pattern(tmp_path / "in.mkv", f"-pix_fmt {pixel_format} -c:v ffv1", frames=2)
    result, original = copy(source, tmp_path / "out.mkv", lossless=True), read(source)
    assert result.pixel_format == original.pixel_format
    assert_same_planes(result, original)


@pytest.mark.parametrize(
    ("pixel_format", "planar"),
    [
        ("rgba64be", "gbrap16le"),
        ("rgb565le", "gbrp"),
        ("yuv410p", "yuv420p"),
        ("yuv411p", "yuv422p"),
        ("uyvy422", "yuv422p"),
        ("p010le", "yuv420p10le"),
        ("gray14le", "gray16le"),
    ],
)
def test_rare_pixel_formats_are_read_as_planes_that_hold_them(pixel_format, planar):
    assert Layout.holding(pixel_format).name == planar


def test_turned_422_stays_yuv(tmp_path):
    plain = pattern(tmp_path / "plain.mp4", "-pix_fmt yuv422p10le", EXACT, frames=2)
    source = ffmpeg("-display_rotation 90 -i", plain, "-c copy", tmp_path / "in.mp4")
    result = copy(source, tmp_path / "out.mp4", lossless=True)
    assert_same_clip(result, read(source))
    assert np.array_equal(result.luma, read(source).luma)


def test_webm_transparency_is_kept(tmp_path):
    source = pattern(tmp_path / "in.webm", "-vf format=yuva420p,lut=a=100", frames=2)
    copy(source, tmp_path / "again.webm")
    alpha = copy(tmp_path / "again.webm", tmp_path / "out.mkv", lossless=True).planes[0][3]
    assert np.abs(alpha - 100).max() <= 2


def test_hdr10_metadata_is_kept(tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    x265 = f"-c:v libx265 -x265-params log-level=none:master-display={display}:max-cll=1000,400"
    source = pattern(tmp_path / "in.mp4", "-pix_fmt yuv420p10le", x265, frames=2)
    assert len(read(source).hdr) == 2
    assert copy(source, tmp_path / "out.mp4").hdr == read(source).hdr


def test_interlacing_is_still_flagged(tmp_path):
    source = pattern(tmp_path / "in.mp4", YUV, "-vf setfield=tff -flags +ildct+ilme", frames=3)
    assert copy(source, tmp_path / "out.mp4").interlaced


@pytest.mark.parametrize("codec", ["h264", "libx265", "vp9", "av1", "ffv1", "prores"])
def test_each_codec(tmp_path, codec):
    source = pattern(tmp_path / "in.mp4", frames=2)
    result = copy(source, tmp_path / "out.mkv", codec=codec)
    assert result.codec == {"libx265": "hevc"}.get(codec, codec)
    assert np.abs(result.luma / 2 ** (result.depth - 8) - read(source).luma).mean() < 1.5


def test_crf_sets_the_size(tmp_path):
    source = pattern(tmp_path / "in.mp4", size="160x120")
    for crf in (10, 40):
        copy(source, tmp_path / f"{crf}.mp4", crf=crf)
    assert (tmp_path / "10.mp4").stat().st_size > 2 * (tmp_path / "40.mp4").stat().st_size


def test_lossless_refuses_a_container_that_would_lose(tmp_path):
    source = pattern(tmp_path / "in.mkv", "-pix_fmt yuv420p16le -c:v ffv1", frames=1)
    with pytest.raises(OptionError, match="write .mkv"):
        copy(source, tmp_path / "out.mp4", lossless=True)
    assert "12 of the 16 bits" in copy(source, tmp_path / "out.mp4").warnings[0]


@pytest.mark.parametrize(
    ("name", "streams"),
    [
        ("photo.mp4", "-map 0 -map 1"),
        ("still-first.mkv", "-map 1 -map 0"),
        (
            "cover.mp4",
            "-map 1 -map 0 -c:v:0 mjpeg -pix_fmt:0 yuvj420p -disposition:v:0 attached_pic",
        ),
    ],
)
def test_the_first_real_stream_is_the_clip(tmp_path, name, streams):
    larger = "-f lavfi -i color=red:s=128x96:d=0.04"
    source = pattern(tmp_path / name, YUV, streams, inputs=[larger])
    result = copy(source, tmp_path / "out.mp4")
    assert (result.size, len(result.times)) == ((64, 48), 12)
    assert "left out" in result.warnings[0]


@pytest.mark.parametrize("name", ["a:b.mp4", "-o.mp4", "1%/é %d.mp4", "pipe:0.mp4", "a\nb.mp4"])
def test_names_are_only_ever_local_files(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path(name).parent.mkdir(exist_ok=True)
    source = pattern(Path(name), YUV, frames=2, inputs=[beep(0, 0.08)])
    assert_same_clip(copy(source, Path(f"{name}.mov")), read(source))


@pytest.mark.parametrize(
    ("name", "playlist"),
    [
        ("in.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"),
        ("in.mp4", "ffconcat version 1.0\nfile {}\n"),
    ],
)
def test_a_playlist_is_not_followed(tmp_path, name, playlist):
    pattern(tmp_path / "other.ts")
    with socket.create_server(("127.0.0.1", 0)) as server:
        for entry in ("other.ts", f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"):
            (tmp_path / name).write_text(playlist.format(entry))
            with pytest.raises(InputError, match="not a video clip"):
                copy(tmp_path / name, tmp_path / "out.mp4")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_header_without_a_duration(tmp_path):
    source = pattern(tmp_path / "in.webm", YUV, "-live 1")
    assert read(source).duration == 0
    assert_same_clip(copy(source, tmp_path / "out.webm"), read(source))


def test_sound_that_outlasts_the_picture(tmp_path):
    source = pattern(tmp_path / "in.mp4", YUV, frames=5, inputs=[beep(1.5)])
    assert_same_clip(copy(source, tmp_path / "out.mp4"), read(source))
    assert onset(tmp_path / "out.mp4") == pytest.approx(1.5, abs=2e-3)


def test_a_tag_that_is_not_utf8(tmp_path):
    source = pattern(tmp_path / "in.mp4", YUV, "-metadata title=cafXYZ")
    source.write_bytes(source.read_bytes().replace(b"cafXYZ", b"caf\xe9\xff!"))
    result = copy(source, tmp_path / "out.mp4")
    assert len(result.times) == 12 and result.metadata["title"].startswith("caf")


@pytest.mark.parametrize(
    ("name", "settings"),
    [("a.mp4", "-movflags faststart"), ("b.mp4", ""), ("c.mkv", ""), ("d.webm", ""), ("e.avi", "")],
)
def test_a_truncated_stream_is_an_error(tmp_path, name, settings):
    source = pattern(tmp_path / name, YUV, "-vf noise=alls=30:allf=t", settings, frames=30)
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 7 // 10])
    with pytest.raises(InputError, match="truncated"):
        copy(source, tmp_path / "out.mkv")
    assert list(tmp_path.iterdir()) == [source]
    if name != "b.mp4":  # its index was at the end
        assert len(copy(source, tmp_path / "out.mkv", count=4).times) == 4


def test_a_failing_encoder_is_an_error_and_the_old_output_stays(tmp_path):
    source = pattern(tmp_path / "in.mkv", f"{YUV} -c:v ffv1", size="4x4")
    (tmp_path / "out.mp4").write_text("old")
    with pytest.raises(TrestoreError, match="hevc encoder failed.*too small"):
        copy(source, tmp_path / "out.mp4", codec="hevc")
    assert (tmp_path / "out.mp4").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_files_that_are_no_clips(tmp_path):
    with pytest.raises(InputError, match="trestore deblur"):
        Clip(pattern(tmp_path / "a.png", "-update 1", frames=1), 0, None, 10**8)
    with pytest.raises(InputError, match="no video stream"):
        Clip(ffmpeg(beep(0, 0.1), tmp_path / "a.mp4"), 0, None, 10**8)
    with pytest.raises(InputError, match="--max-pixels"):
        Clip(pattern(tmp_path / "b.mp4"), 0, None, 1000)
    with pytest.raises(InputError, match="12 frames.*--start"):
        Clip(tmp_path / "b.mp4", 12, None, 10**8)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".avi"])
def test_seeking_finds_the_same_frames_as_counting(tmp_path, suffix):
    source = pattern(
        tmp_path / f"in{suffix}", YUV, "-c:v libx264 -preset veryfast -g 50", frames=400
    )
    luma = read(source).luma
    frames = list(Clip(source, 277, 5, 10**8).frames())
    assert np.array_equal([frame.planes[0] for frame in frames], luma[277:282])
    numbers = [3, 9, 200, 217, 399]
    picked = list(Clip(source, 0, None, 10**8).pick(numbers))
    assert [frame.number for frame in picked] == numbers
    assert np.array_equal([frame.planes[0] for frame in picked], luma[numbers])


def test_samples_of_a_long_film_are_sought_near_key_frames(tmp_path, monkeypatch):
    source = pattern(tmp_path / "in.mp4", YUV, EXACT, "-g 100", size="16x16", frames=4000)
    clip, commands = Clip(source, 0, None, 10**8), []
    running = decode.running
    monkeypatch.setattr(decode, "running", lambda w, **k: commands.append(w) or running(w, **k))
    numbers = [frame.number for frame in clip.pick(clip.spread(8))]
    assert len(numbers) == 8 and numbers[-1] > 3500 and all(n % 100 < 20 for n in numbers)
    assert len(commands) == 8 and all("-ss" in words for words in commands)


def test_an_edit_list_hides_the_same_frames(tmp_path):
    whole = pattern(tmp_path / "whole.mp4", YUV, frames=40, inputs=[beep(1.0)])
    source = ffmpeg("-ss 0.6 -i", whole, "-c copy", tmp_path / "in.mp4")
    for name in ("out.mp4", "out.mkv"):
        assert_same_clip(copy(source, tmp_path / name), read(source))
        assert onset(tmp_path / name) == pytest.approx(0.4, abs=2e-3)
        copy(source, tmp_path / name, start=5)
        assert onset(tmp_path / name) == pytest.approx(0.2, abs=2e-3)


def test_hidden_frames_do_not_count_towards_the_selection(tmp_path):
    whole = pattern(tmp_path / "whole.mp4", frames=150)
    source = ffmpeg("-ss 3 -i", whole, "-c copy", tmp_path / "in.mp4")
    assert_same_clip(copy(source, tmp_path / "out.mp4", count=6), read(source, 6))


def test_a_change_of_size_in_mid_stream(tmp_path):
    parts = [
        pattern(tmp_path / f"{size}.ts", YUV, "-c:v libx264", size=size)
        for size in ("64x48", "32x32")
    ]
    (tmp_path / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    result = copy(tmp_path / "in.ts", tmp_path / "out.mp4")
    assert (result.size, len(result.times), result.times[0]) == ((64, 48), 24, 0)
    assert (np.diff(result.times) > 0.03).all()
