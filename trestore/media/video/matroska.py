"""Raw frames in the least Matroska that FFmpeg will read from a pipe.

Bare raw video has no timestamps. This carries each frame's time and duration, the nominal rate
that encoders need for their rate control, and HDR10's static metadata.
"""

import struct
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from trestore.media.video.frames import Frame, FrameFormat, Layout

_UNKNOWN_SIZE = b"\x01" + b"\xff" * 7
_EIGHT_BIT_TAGS = {"yuv420p": b"I420", "yuv422p": b"Y42B", "yuv444p": b"444P", "gray": b"Y800"}
# Red, green, blue and white (x, y), then least and most luminance.
_MASTERING = (*range(0x55D1, 0x55D9), 0x55DA, 0x55D9)


def header(format: FrameFormat) -> bytes:
    colour = b"".join(map(_element, (0x55BC, 0x55BD), format.light))
    if format.mastering:
        colour += _element(0x55D0, b"".join(map(_element, _MASTERING, format.mastering)))
    video = [
        _element(0xB0, format.width),
        _element(0xBA, format.height),
        _element(0x2EB524, _fourcc(format.layout)),
        _element(0x55B0, colour) if colour else b"",
    ]
    track = [
        _element(0xD7, 1),  # number
        _element(0x83, 1),  # the track is video
        _element(0x86, b"V_UNCOMPRESSED"),
        _element(0x23E383, round(10**9 / format.rate)),  # nominal duration in nanoseconds
        _element(0xE0, b"".join(video)),
    ]
    return b"".join(
        [
            _element(0x1A45DFA3, _element(0x4282, b"matroska")),
            b"\x18\x53\x80\x67" + _UNKNOWN_SIZE,  # the segment
            _element(0x1549A966, _element(0x2AD7B1, 1000)),  # times are in microseconds
            _element(0x1654AE6B, _element(0xAE, b"".join(track))),
        ]
    )


def cluster(frame: Frame, layout: Layout, origin: Fraction) -> Iterator[bytes | memoryview]:
    """The parts of a cluster that holds one block, shown `frame.time − origin` seconds in."""
    planes = [np.ascontiguousarray(frame.planes[n], layout.dtype) for n in layout.piped_order]
    size = sum(plane.nbytes for plane in planes)
    block = _element(0xA1, b"\x81\0\0\0", size)  # track 1, at the cluster's time
    group = _element(0xA0, _element(0x9B, round(frame.duration * 10**6)) + block, size)
    time = _element(0xE7, round((frame.time - origin) * 10**6))
    yield _element(0x1F43B675, time + group, size)
    yield from (plane.data for plane in planes)


def _element(name: int, value: bytes | float, following: int = 0) -> bytes:
    """An EBML element, of which `following` more bytes are still to be written."""
    if not isinstance(value, bytes):
        value = struct.pack(">Q" if isinstance(value, int) else ">d", value)
    size = (1 << 56 | len(value) + following).to_bytes(8)
    return name.to_bytes((name.bit_length() + 7) // 8) + size + value


def _fourcc(layout: Layout) -> bytes:
    family = b"G" if layout.family == "rgb" else b"Y"
    planes = str(layout.colours + layout.alpha).encode()
    sampling = {"420": 11, "422": 10, "444": 0}[layout.sampling]
    return _EIGHT_BIT_TAGS.get(layout.name, family + planes + bytes([sampling, layout.depth]))
