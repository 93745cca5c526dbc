"""Make clips with FFmpeg, and read them back with PyAV, which the package does not use."""

import subprocess
from fractions import Fraction
from itertools import islice
from types import SimpleNamespace

import av
import imageio_ffmpeg
import numpy as np

from trestore.media.video.codecs import Quality
from trestore.media.video.decode import Clip
from trestore.media.video.encode import ClipWriter

EXACT = "-c:v libx264 -qp 0 -preset ultrafast"
_HDR = ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL")


def ffmpeg(*arguments, feed=None):
    """Strings are split into words; paths are not."""
    words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [f"file:{a}"])]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", *words]
    subprocess.run(command, input=feed or b"", check=True)
    return arguments[-1]


def pattern(path, *settings, size="64x48", frames=12, rate=25, inputs=()):
    """A moving colour test pattern. `inputs` are further inputs, such as sound."""
    source = f"testsrc=s={size}:r={rate},trim=end_frame={frames}"
    settings = settings or ("-pix_fmt yuv420p",)
    return ffmpeg(f"-f lavfi -i {source}", *inputs, *settings, path)


def from_planes(path, frames, pixel_format="yuv420p", settings=EXACT):
    """A clip of 8-bit frames, each a list of planes. Chroma that is left out is neutral."""
    height, width = frames[0][0].shape
    neutral = [np.full((height // 2, width // 2), 128)] * 2 if pixel_format == "yuv420p" else []
    planes = [plane for frame in frames for plane in [*frame, *neutral[len(frame) - 1 :]]]
    raw = b"".join(np.clip(np.rint(plane), 0, 255).astype("u1").tobytes() for plane in planes)
    source = f"-f rawvideo -pix_fmt {pixel_format} -s {width}x{height} -i pipe:0"
    return ffmpeg(source, settings, path, feed=raw)


def _open(path):
    """PyAV before 19 must be told to bear with tags that are not UTF-8."""
    lenient = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    return av.open(f"file:{path}", **lenient)


def _planes(frame):
    """In FFmpeg's order, turned as displayed."""
    if not frame.format.is_planar and len(frame.format.components) > 1:
        frame = frame.reformat(format="gbrap" if len(frame.format.components) > 3 else "gbrp")
    dtype = "<u2" if frame.format.components[0].bits > 8 else "u1"
    planes = [
        np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width].astype(int)
        for plane in frame.planes
    ]
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return planes
    a, b, _, c, d = np.sign(
        np.frombuffer(bytes(matrix), np.int32)[:5]
    )  # x' = ax + cy, y' = bx + dy
    return [plane[::d, ::a] if a else plane.T[::b, ::c] for plane in planes]


def read(path, count=None):
    with _open(path) as container:
        video = container.streams.video[0]
        frames = list(islice(container.decode(video), count))
        first, planes = frames[0], [_planes(frame) for frame in frames]
        height, width = planes[0][0].shape
        aspect = video.sample_aspect_ratio or Fraction(1)
        return SimpleNamespace(
            planes=planes,
            luma=np.array([frame[0] for frame in planes]),
            times=np.array([frame.time for frame in frames]),
            size=(width, height),
            aspect=aspect if width == first.width else 1 / aspect,
            pixel_format=first.format.name,
            depth=first.format.components[0].bits,
            tags=(
                first.color_range == 2,  # full range
                int(first.colorspace),
                int(first.color_primaries),
                int(first.color_trc),
            ),
            hdr={d.type.name: bytes(d) for d in first.side_data.values() if d.type.name in _HDR},
            interlaced=first.interlaced_frame,
            codec=video.codec_context.codec.canonical_name,
            tracks=[
                (s.type, s.codec_context.codec.canonical_name, s.language or "und")
                for s in container.streams
                if s.type in ("audio", "subtitle")
            ],
            metadata=dict(container.metadata),
            rate=video.guessed_rate,
            duration=(container.duration or 0) / 1e6,
        )


def copy(source, target, start=0, count=None, rate=None, **quality):
    """Decode and encode. Returns the result as PyAV reads it, and the warnings."""
    clip = Clip(source, start, count, 10**8, rate)
    writer = ClipWriter(target, clip.format, Quality(**quality), clip)
    writer.write(clip.frames())
    result = read(target)
    result.warnings = clip.warnings + writer.warnings
    return result


def packets(path, kind="audio", number=0):
    """(time, duration, bytes) of each packet of a track."""
    with _open(path) as container:
        stream = getattr(container.streams, kind)[number]
        return [
            (float((p.pts or 0) * p.time_base), float((p.duration or 0) * p.time_base), bytes(p))
            for p in container.demux(stream)
            if p.size
        ]


def sound(path, number=0):
    """The time and the value of each sample of a track's first channel."""
    with _open(path) as container:
        resampler = av.AudioResampler("fltp")
        decoded = container.decode(container.streams.audio[number])
        frames = [part for frame in decoded for part in resampler.resample(frame)]
    times = [(f.time or 0) + np.arange(f.samples) / f.sample_rate for f in frames]
    return np.concatenate(times), np.concatenate([f.to_ndarray()[0] for f in frames])


def assert_same_clip(result, source):
    """Frame count, timestamps, displayed size, depth, colour tags and tracks."""
    assert len(result.times) == len(source.times)
    assert np.abs(result.times - source.times).max() <= 1e-3
    for name in ("size", "aspect", "depth", "tags", "tracks"):
        assert getattr(result, name) == getattr(source, name), name
