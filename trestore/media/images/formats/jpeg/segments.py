"""The marker segments of a JPEG stream (ITU T.81, annex B)."""

import re
import struct
from collections.abc import Iterable, Iterator

Segment = tuple[int, bytes]  # marker, content

START = b"\xff\xd8"
APP0, APP2, APP13, APP14, COMMENT = 0xE0, 0xE2, 0xED, 0xEE, 0xFE
JFIF, EXIF, XMP = b"JFIF\0", b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_SCAN, _END = 0xDA, 0xD9
_MOST_TRIED = 256  # places that look like the start of a JPEG; a clip has some by chance
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
# Passes over coded data, restart markers, fill bytes, and the junk that some writers leave.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")


def end_of(data: bytes, start: int = 0) -> int | None:
    """Where the picture that begins at `start` ends; None if it is cut short."""
    return next((end for marker, _, end in _walk(data, start) if marker == _END), None)


def streams(data: bytes, place: int = 0) -> Iterator[tuple[int, int]]:
    """Where each whole JPEG from `place` on starts and ends."""
    for _ in range(_MOST_TRIED):
        if (start := data.find(START + b"\xff", place)) < 0:
            return
        if not (data[start + 3 : start + 4] >= b"\xc0" and (end := end_of(data, start))):
            place = start + 2
            continue
        yield start, (place := end)


def split(data: bytes) -> tuple[list[Segment], bytes]:
    """The application segments and comments before the first scan, and what codes the picture."""
    segments, coding = [], []
    for marker, start, end in _walk(data):
        if marker == _SCAN:
            coding.append(data[start:])
            break
        if marker & 0xF0 == APP0 or marker == COMMENT:
            segments.append((marker, data[start + 4 : end]))
        else:
            coding.append(data[start:end])
    return segments, b"".join(coding)


def header(segments: Iterable[Segment]) -> bytes:
    """The start of a file, up to what codes the picture."""
    packed = (struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body for marker, body in segments)
    return START + b"".join(packed)


def size_field(data: bytes) -> int | None:
    """Where the frame header states the height and then the width, in two bytes each."""
    return next((start + 5 for marker, start, _ in _walk(data) if marker in _FRAMES), None)


def _walk(data: bytes, start: int = 0) -> Iterator[tuple[int, int, int]]:
    """Each marker, and where its segment starts and ends."""
    end = start + 2
    while found := _MARKER.search(data, end):
        start = found.start()
        marker = data[start + 1]
        end = start + 2 + (0 if marker == _END else int.from_bytes(data[start + 2 : start + 4]))
        yield marker, start, end
