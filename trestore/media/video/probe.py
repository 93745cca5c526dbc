"""What a file holds. FFmpeg comes without ffprobe, so this reads its log."""

import re
import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from trestore.errors import InputError
from trestore.media.video.ffmpeg import reading, running, url
from trestore.media.video.frames import FrameFormat, Layout
from trestore.media.video.timeline import scan

_TRACK = re.compile(
    r"^\[info\] +Stream #0:(\d+)\S*: (\w+): (\w+)(.*(?:\n.*\]     .*)*)", re.MULTILINE
)
_TAG = re.compile(r"^\[info\]     (\S.*?) *: ", re.MULTILINE)
_FRAME = re.compile(r" fmt:(\w+) (?:cl:(\w+) )?sar:(\d+)/(\d+) s:(\d+)x(\d+) i:(\w)")
_TIMECODE = re.compile(r"(?im)^\[info\] +timecode *: (\S+)")
_SIDE_DATA = re.compile(r"(?m)^\[Parsed_showinfo[^]]*\] \[info\] +side data - (.*)")
_TAGS = {
    "range": "color_range",
    "colorspace": "color_space",
    "color_primaries": "color_primaries",
    "color_trc": "color_trc",
}


@dataclass(frozen=True)
class Track:
    """A stream of the file. `kind` is Video, Audio, Subtitle, Attachment, Data or Cover."""

    index: int
    kind: str
    codec: str
    details: str  # all else that the log has on it

    @property
    def side_data(self) -> str:
        """The lines on rotation, projection and the like, without the tags, which are any text."""
        return "".join(re.split(r"\]     Side data:\n", self.details, maxsplit=1)[1:])


@dataclass(frozen=True)
class ContainerHeader:
    """A file's streams, and the names of its tags."""

    tracks: tuple[Track, ...]
    tags: tuple[str, ...]

    @classmethod
    def parse(cls, log: str) -> "ContainerHeader":
        tracks = {}  # a stream is listed once for each programme that it is in
        for index, kind, codec, details in _TRACK.findall(log):
            cover = "(attached pic)" in details.partition("\n")[0]
            tracks[index] = Track(int(index), "Cover" if cover else kind, codec, details)
        tags = _TAG.findall(re.split(r"(?m)^\[info\]   Duration: ", log)[0])
        return cls(tuple(sorted(tracks.values(), key=lambda track: track.index)), tuple(tags))


@dataclass(frozen=True)
class Contents:
    """A file's streams, and the format of `video`, the one that is the clip."""

    path: Path
    demuxer: str
    start: Fraction
    header: ContainerHeader
    video: Track
    decoder: list[str]  # FFmpeg's arguments, if its own choice would lose something
    pixel_format: str
    format: FrameFormat
    timecode: str | None
    side_data: tuple[str, ...]  # a line on each thing that the first frames carry


def probe(path: Path, max_pixels: int) -> Contents:
    """Read the header and decode one frame, turned the way it is displayed."""
    header, log, complaint = _first_frame(path, "V:0?", max_pixels, [], None)
    opened = re.search(r"^\[info\] Input #0, (\w+)", header, re.MULTILINE)
    if not opened:
        raise InputError(_not_opened(path, complaint))
    listed = ContainerHeader.parse(header)
    videos = [track for track in listed.tracks if track.kind == "Video"]
    if not videos:
        raise InputError(f"{path}: it holds no video stream; give a clip")
    video = _first_moving(path, videos)
    decoder, turnable = _alpha_decoder(video), _turnable_format(video)
    if video != videos[0] or decoder or turnable:
        _, log, complaint = _first_frame(path, str(video.index), max_pixels, decoder, turnable)
    frame = _FRAME.search(log)
    if not frame:
        raise InputError(_not_decoded(path, complaint, max_pixels))
    stated = re.search(r"^\[info\] +Duration: .*, start: (-?[\d.]+)", header, re.MULTILINE)
    start = Fraction(stated[1] if stated else 0)
    format = _format(log, frame, plain_rgb=opened[1] in ("gif", "apng") or frame[1] == "pal8")
    if opened[1] in ("gif", "apng") and frame[1] in ("bgra", "pal8"):
        format = replace(format, layout=Layout("rgb", alpha=_transparent(path)))
    if format.field_order and "rotation of" in video.side_data:
        format = _with_turned_fields(format, _display_matrix(path, video.index))
    found = _TIMECODE.search(video.details) or _TIMECODE.search(header)
    timecode, side_data = found and found[1], tuple(_SIDE_DATA.findall(log))
    return Contents(
        path, opened[1], start, listed, video, decoder, frame[1], format, timecode, side_data
    )


def _first_frame(
    path: Path, stream: str, max_pixels: int, decoder: list[str], pixel_format: str | None
) -> tuple[str, str, str]:
    """The log's part on the input, the lines on the frame, and any complaint."""
    arguments = ["-max_pixels", str(min(max_pixels, 2**31 - 1)), "-threads", "1", *decoder]
    filters = f"format={pixel_format}," * bool(pixel_format) + "showinfo=checksum=0"
    arguments += [*reading(path), "-map", f"0:{stream}", "-frames:v", "1", "-vf", filters]
    with running([*arguments, "-f", "null", "-"], level="info") as ffmpeg:
        ffmpeg.finish()
        log, complaint = ffmpeg.log().replace(url(path), ""), ffmpeg.complaint()
    header = re.split(r"^\[info\] (?:Stream mapping:|Output #0)", log, flags=re.MULTILINE)[0]
    return header, log[len(header) :].partition("config in time_base:")[2], complaint


def _alpha_decoder(video: Track) -> list[str]:
    """FFmpeg's own decoders ignore WebM's transparency."""
    if video.codec in ("vp8", "vp9") and re.search(r"(?i)alpha_mode *: 1", video.details):
        return ["-c:v", "libvpx-vp9" if video.codec == "vp9" else "libvpx"]
    return []


def _transparent(path: Path) -> bool:
    """Every palette is decoded with alpha, so only the frames can tell whether it is used."""
    alpha = ["-vf", "format=rgba,alphaextract", "-fps_mode", "passthrough", "-f", "rawvideo", "-"]
    with running([*reading(path), *alpha]) as ffmpeg:
        return any(part.strip(b"\xff") for part in iter(lambda: ffmpeg.pipe.read(1 << 20), b""))


def _turnable_format(video: Track) -> str | None:
    """4:2:2 cannot be turned on its side, and left alone FFmpeg would make RGB of it."""
    halved = re.search(r", (yuv[aj]?)422(p\w*)", video.details)
    turned = re.search(r"rotation of -?(?:90|270)\.", video.side_data)
    return f"{halved[1]}444{halved[2]}" if halved and turned else None


def _display_matrix(path: Path, stream: int) -> tuple[int, ...]:
    """The log gives its angle but not its mirroring, so it is read from a QuickTime header."""
    arguments = ["-noautorotate", *reading(path), "-map", f"0:{stream}", "-frames:v", "1"]
    arguments += ["-s", "2x2", "-c:v", "rawvideo", "-pix_fmt", "rgb24", "-movflags", "empty_moov"]
    with running([*arguments, "-f", "mov", "pipe:1"]) as ffmpeg:
        track = ffmpeg.pipe.read().partition(b"tkhd")[2]
    return struct.unpack_from(">9i", track, 52 if track[0] else 40) if track else (1, 0, 0, 0, 1)


def _with_turned_fields(format: FrameFormat, matrix: tuple[int, ...]) -> FrameFormat:
    """A step down the stored frame is shown as matrix[3] across and matrix[4] down."""
    across, down = matrix[3:5]
    format = replace(format, field_axis=int(abs(across) > abs(down)))
    if max(across, down, key=abs) > 0 or format.field_lines % 2:
        return format
    return replace(format, field_order="bff" if format.field_order == "tff" else "tff")


def _first_moving(path: Path, videos: list[Track]) -> Track:
    """A motion photo or a cover may be stored as a video stream of one frame."""
    if len(videos) == 1:
        return videos[0]
    return next((track for track in videos if len(scan(path, track.index, 2)) > 1), videos[0])


def _format(log: str, frame: re.Match[str], plain_rgb: bool) -> FrameFormat:
    pixel_format, location, wide, tall, width, height, scan_type = frame.groups()
    tick, rate = (_ratio(*pair) for pair in re.findall(r"(\d+)/(\d+)", log)[:2])
    found = {name: re.search(rf"\b{key}:([\w-]+)", log) for name, key in _TAGS.items()}
    tags = {name: match[1] for name, match in found.items() if match}
    tags = {name: value for name, value in tags.items() if value not in ("unknown", "reserved")}
    mastering = re.search(r"has_primaries:1 has_luminance:1 (.*)", log)
    light = re.search(r"MaxCLL=(\d+), MaxFALL=(\d+)", log)
    return FrameFormat(
        int(height),
        int(width),
        Layout.holding(pixel_format),
        rate or Fraction(25),
        tick or Fraction(1, 1000),
        _ratio(wide, tall),
        tags | ({"range": "pc"} if pixel_format.startswith("yuvj") else {}),
        None if location == "unspecified" else location,
        {"T": "tff", "B": "bff"}.get(scan_type),
        tuple(map(float, re.findall(r"\d+\.\d+", mastering[1])[:10])) if mastering else (),
        tuple(map(int, light.groups())) if light else (),
        plain_rgb,
    )


def _ratio(above: str, below: str) -> Fraction | None:
    return Fraction(int(above), int(below)) if int(above) and int(below) else None


def _not_opened(path: Path, complaint: str) -> str:
    if "not on whitelist" in complaint:
        return (
            f"{path}: not a video clip; give an MP4, MOV, MKV, WebM or AVI file or a folder of "
            "frames, or use `trestore deblur` for an image"
        )
    return f"{path}: not a video clip, or a truncated one (FFmpeg: {complaint}); check the file"


def _not_decoded(path: Path, complaint: str, max_pixels: int) -> str:
    if "max pixel count" in complaint:
        return f"{path}: its frames have more than {max_pixels} pixels; raise --max-pixels"
    cause = f" (FFmpeg: {complaint})" if complaint else ""
    return f"{path}: no frame can be decoded{cause}; the file is truncated or damaged"
