"""What a video stream carries beside its pixels, and how the part that FFmpeg drops is put back."""

import os
import re
import struct
from fractions import Fraction
from pathlib import Path

from trestore.media.images.formats.boxes import box
from trestore.media.video.ffmpeg import running, url
from trestore.media.video.probe import Contents
from trestore.media.video.timeline import scan

CAPTIONS = "the closed captions"
_NAMES = {
    "spherical": "the 360° projection",
    "stereo ?3d": "the stereo layout",
    "dovi|dolby vision": "the Dolby Vision metadata",
    ".*2094-40": "the HDR10+ metadata",
    "ambient": "the ambient viewing environment",
    ".*closed captions": CAPTIONS,
}
# Of the old encoding, applied to the pixels, kept as a tag, or saying that there is nothing to say.
_NO_LOSS = re.compile(
    r"(?i)avpanscan|.*unregistered|.*encoding param|film grain|.*display ?matrix|.*timecode"
    r"|view id|stereo ?3d.*\b2d\b"
)
_AMBIENT = re.compile(r"ambient_illuminance=([\d.]+), \w+=([\d.]+), \w+=([\d.]+)")
_AMBIENT_UNITS = 10_000, 50_000, 50_000  # as in H.265's message of that name
# Down to the first track's first sample entry, with the bytes that each box has before its boxes.
_TO_ENTRY = {b"moov": 8, b"trak": 8, b"mdia": 8, b"minf": 8, b"stbl": 8, b"stsd": 16, b"": 0}
_LEAD = 30  # seconds before a cut in which a caption that is still shown may have been sent


def carried(contents: Contents) -> list[str]:
    """A name for each thing. What has none here goes by FFmpeg's, if it is on the frames."""
    of_stream = re.findall(r"(?m)^\[info\] +(.*)", contents.video.side_data)
    names = []
    for line in (*contents.side_data, *of_stream):
        own = f"the {line.partition(':')[0]}" if line in contents.side_data else None
        name = next((name for sign, name in _NAMES.items() if re.match(sign, line, re.I)), own)
        names += [name] if name and not _NO_LOSS.match(line) else []
    return list(dict.fromkeys(names))


def ambient_box(contents: Contents) -> bytes:
    """The `amve` box, by which Apple's players tone-map HLG; empty if the clip states none."""
    if not (found := _AMBIENT.search("\n".join(contents.side_data))):
        return b""
    values = (round(float(v) * n) for v, n in zip(found.groups(), _AMBIENT_UNITS, strict=True))
    return box(b"amve", struct.pack(">IHH", *values))


def extend_sample_entry(path: Path, addition: bytes) -> None:
    """Add to the first track's description. The file's header must be last, so no sample moves."""
    with path.open("r+b") as file:
        for wanted, head in _TO_ENTRY.items():
            while True:
                start = file.tell()
                size, name, long_size = struct.unpack(">I4sQ", file.read(16).ljust(16))
                if name.startswith(wanted):
                    break
                file.seek(start + (long_size if size == 1 else size))
            file.seek(start)
            file.write((size + len(addition)).to_bytes(4))
            file.seek(start + head)
        file.seek(start + size)
        rest = file.read()
        file.seek(-len(rest), os.SEEK_END)
        file.write(addition + rest)


def extract_captions(
    contents: Contents, first: Fraction, end: Fraction | None, target: Path
) -> bool:
    """Write the A/53 captions between these times as Matroska subtitles. Whether there are any."""
    # The name is read twice, as part of a graph and as an option.
    name = re.sub(r"[\\':,;=\[\]\s]", r"\\\\\\\g<0>", url(contents.path))
    graph = f"movie=filename={name}:format_name={contents.demuxer}:si={contents.video.index}"
    graph += f":seek_point={max(float(first - contents.start) - _LEAD, 0):.6f}"
    graph += "" if end is None else f",trim=end={float(end) + _LEAD:.6f}"
    arguments = ["-f", "lavfi", "-i", f"{graph}[out0+subcc]", "-map", "0:s", "-c", "ass"]
    with running([*arguments, "-f", "matroska", url(target)]) as ffmpeg:
        return ffmpeg.finish() and len(scan(target, 0, 1)) > 0
