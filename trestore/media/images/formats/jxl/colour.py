"""The colour space in a codestream's header (ISO 18181-1), which imagecodecs cannot set.

Lossless frames do not depend on it, and start on a whole byte, so the header can be replaced.
"""

import struct

from trestore.media.images.formats.jxl_header import (
    CODESTREAM,
    COORDINATE,
    CURVES,
    CUSTOM,
    D65,
    ENUM,
    GAMUTS,
    HDR_CURVES,
    read_header,
)

_GREY, _RELATIVE = 1, 1  # a colour space, and a rendering intent
_LIKE_BT709 = (6, 14, 15)
_GAMMAS = {4: 2.2, 5: 2.8}
_SMPTE_C = 0.630, 0.340, 0.310, 0.595, 0.155, 0.070
#: H.273's other primaries on D65: x and y of red, green and blue.
_PRIMARIES = {
    5: (0.640, 0.330, 0.290, 0.600, 0.150, 0.060),
    6: _SMPTE_C,
    7: _SMPTE_C,
    22: (0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ICC_HEAD = 128


class _BitWriter:
    def __init__(self) -> None:
        self._value = self._count = 0

    def put(self, value: int, count: int = 1) -> None:
        self._value |= (value & ((1 << count) - 1)) << self._count
        self._count += count

    def number(self, value: int, choices: tuple[tuple[int, int], ...] = ENUM) -> None:
        index = next(i for i, (n, offset) in enumerate(choices) if 0 <= value - offset < 1 << n)
        self.put(index, 2)
        self.put(value - choices[index][1], choices[index][0])

    def padded(self) -> bytes:
        return self._value.to_bytes(-(-self._count // 8), "little")


def can_tag(tags: tuple[int, int]) -> bool:
    """Whether the format has words for H.273's primaries and curve."""
    return tags[0] in (*GAMUTS, *_PRIMARIES) and tags[1] in (*CURVES, *_LIKE_BT709, *_GAMMAS)


def with_colour(stream: bytes, colour: bytes | tuple[int, int]) -> bytes:
    """A still that imagecodecs wrote without loss, with an ICC profile or H.273's tags."""
    header, bits = read_header(stream), _BitWriter()
    size, depth, old_colour, rest = header.places
    old = int.from_bytes(stream[2 : 3 + rest // 8], "little")
    nits = None if isinstance(colour, bytes) else HDR_CURVES.get(colour[1])
    bits.put(old, size)
    bits.put(0)  # not all is as by default
    bits.put(bool(nits), 7 if nits else 1)  # with tone mapping: upright, no preview, no animation
    bits.put(old >> depth, old_colour - depth)
    bits.put(0)
    bits.put(isinstance(colour, bytes))
    bits.number(_GREY if header.channels < 3 else 0)
    if not isinstance(colour, bytes):
        _put_tags(bits, *colour, grey=header.channels < 3)
    if nits:  # the brightest light, as a float16; the other fields are zero
        bits.put(0)
        bits.put(int.from_bytes(struct.pack(">e", nits)), 16 + 16 + 1 + 16)
    bits.put(0b100, 3)  # no extensions, and the default transforms
    if isinstance(colour, bytes):
        _put_profile(bits, colour)
    return CODESTREAM + bits.padded() + stream[2 + -(-(rest + 3) // 8) :]


def _put_tags(bits: _BitWriter, primaries: int, curve: int, grey: bool) -> None:
    white, gamut = GAMUTS.get(primaries, (D65, CUSTOM))
    bits.number(white)
    if not grey:
        bits.number(gamut)
        for coordinate in _PRIMARIES.get(primaries, ()):
            bits.number(2 * round(coordinate * 1e6), COORDINATE)
    bits.put(curve in _GAMMAS)
    if curve in _GAMMAS:
        bits.put(round(1e7 / _GAMMAS[curve]), 24)
    else:
        bits.number(1 if curve in _LIKE_BT709 else curve)
    bits.number(_RELATIVE)


def _put_profile(bits: _BitWriter, icc: bytes) -> None:
    """In the simplest form allowed: no prediction past its header, and 8 bits for every byte."""
    head = bytes((a - b) % 256 for a, b in zip(icc, _predicted(icc), strict=False))
    rest = icc[_ICC_HEAD:]
    commands = b"\0\1" + _varint(len(rest)) if rest else b""  # no table of tags; insert the rest
    coded = _varint(len(icc)) + _varint(len(commands)) + commands + head + rest
    bits.put(3, 2)  # its length, in 12 bits and then 8 at a time
    bits.put(len(coded), 12)
    for shift in range(12, len(coded).bit_length(), 8):
        bits.put(1 | len(coded) >> shift << 1, 9)
    bits.put(0)
    bits.put(0b1_00_1_0, 5)  # no LZ77; a simple map of 0 bits to one context; a prefix code
    bits.put(15, 4)  # each symbol is its own value
    bits.put(1 | 7 << 1 | 127 << 5, 12)  # there are 1 + 2⁷ + 127 of them
    # RFC 7932, 3.5: of the 18 code lengths only the eleventh occurs, which is 8.
    bits.put(0b0111 << 22, 2 + 2 * 17 + 4)
    bits.put(int.from_bytes(coded.translate(_REVERSED), "little"), 8 * len(coded))


def _predicted(icc: bytes) -> bytes:
    """The header that a decoder expects, given the bytes that it has seen."""
    head = bytearray(_ICC_HEAD)
    head[:4], head[8], head[12:24], head[36:40] = len(icc).to_bytes(4), 4, b"mntrRGB XYZ ", b"acsp"
    head[68:80], head[80:84] = b"\0\0\xf6\xd6\0\1\0\0\0\0\xd3\x2d", icc[4:8].ljust(4)
    for platform, known in ((b"APPL", 1), (b"MSFT", 1), (b"SGI ", 2), (b"SUNW", 2)):
        if icc[40 : 40 + known] == platform[:known]:
            head[40 + known : 44] = platform[known:]
    return bytes(head)


def _varint(number: int) -> bytes:
    low, high = number & 127, number >> 7
    return bytes([low | 128]) + _varint(high) if high else bytes([low])
