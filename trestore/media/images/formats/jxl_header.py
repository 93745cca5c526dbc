"""The start of a JPEG XL codestream (ISO 18181-1), which no decoder at hand reports."""

from dataclasses import dataclass

from trestore.media.images.formats.boxes import boxes

CODESTREAM = b"\xff\x0a"

# A number's first two bits choose one of four (count of bits, offset).
_SIDE = (9, 1), (13, 1), (18, 1), (30, 1)
ENUM = (0, 0), (0, 1), (4, 2), (6, 18)
_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)
_ALPHA, _SPOT, _SENSOR = 0, 2, 5
COORDINATE = (19, 0), (19, 1 << 19), (20, 1 << 20), (21, 1 << 21)
_GREY, _RGB = 1, 0

# Colours are named here as H.273 names them, by primaries and curve.
SRGB, LINEAR_SRGB = (1, 13), (1, 8)
D65, CUSTOM = 1, 2
#: The format's white point and primaries, by H.273's primaries.
GAMUTS = {1: (D65, 1), 9: (D65, 9), 11: (11, 11), 12: (D65, 11)}
#: The curves, which have H.273's numbers, and the nits of white under PQ and HLG.
CURVES, HDR_CURVES = (1, 8, 13, 16, 17, 18), {16: 10_000, 18: 1000}


@dataclass
class Header:
    """`tags` is None for an `icc` profile, and for a space that H.273 has no name for.

    `places` are in bits: the end of the size, the start of the depth, and both ends of the colour.
    """

    width: int
    height: int
    animated: bool = False
    plays: int = 0
    bits: int = 8
    floating: bool = False
    channels: int = 3  # with alpha
    others: int = 0  # channels that are neither colour nor alpha
    premultiplied: bool = False
    xyb: bool = True
    repacked: bool = False  # from a JPEG
    icc: bool = False
    tags: tuple[int, int] | None = SRGB
    places: tuple[int, ...] = ()

    @property
    def pixel_bytes(self) -> int:
        return (self.channels + self.others) * (
            1 if self.bits <= 8 else 2 if self.bits <= 16 else 4
        )


class _BitReader:
    def __init__(self, data: bytes) -> None:
        self._rest, self._length, self.place = int.from_bytes(data, "little"), 8 * len(data), 0

    def take(self, count: int = 1) -> int:
        self.place += count
        if self.place > self._length:
            raise ValueError("it ends in its header")
        value, self._rest = self._rest & ((1 << count) - 1), self._rest >> count
        return value

    def number(self, *choices: tuple[int, int]) -> int:
        count, offset = choices[self.take(2)]
        return self.take(count) + offset


def codestream(data: bytes, most: int | None = None) -> bytes:
    """Of a file, with no more than `most` bytes from each box."""
    if data.startswith(CODESTREAM):
        return data[:most]
    parts = ((name, body) for name, body in boxes(data) if name in (b"jxlc", b"jxlp"))
    return b"".join(body[4 * (name == b"jxlp") :][:most] for name, body in parts)


def read_header(data: bytes) -> Header:
    """From a file or its start. Raises ValueError if the header is not all there."""
    bits = _BitReader(codestream(data, 4096)[2:])
    header, size = Header(*_size(bits)), bits.place
    if bits.take():  # all is as by default
        return header
    if bits.take():
        _extra_fields(bits, header)
    depth = bits.place
    header.floating, header.bits = _depth(bits)
    bits.take()
    extras = [_extra_channel(bits) for _ in range(bits.number((0, 0), (0, 1), (4, 2), (12, 1)))]
    alphas = [premultiplied for kind, premultiplied in extras if kind == _ALPHA][:1]
    header.others, header.premultiplied = len(extras) - len(alphas), any(alphas)
    header.xyb = bool(bits.take())
    header.repacked = not data.startswith(CODESTREAM) and b"jbrd" in dict(boxes(data))
    colour = bits.place
    _colour(bits, header)
    header.channels += len(alphas)
    header.places = size, depth, colour, bits.place
    return header


def is_plain_and_lossless(head: bytes) -> bool:
    """Whether a result belongs in JPEG XL again, rather than in PNG."""
    try:
        header = read_header(head)
    except ValueError:
        return False
    return not header.animated and (header.floating or not (header.xyb or header.repacked))


def _size(bits: _BitReader) -> tuple[int, int]:
    small = bits.take()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if small else bits.number(*_SIDE)

    height, ratio = side(), bits.take(3)
    return height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side(), height


def _extra_fields(bits: _BitReader, header: Header) -> None:
    bits.take(3)  # orientation
    if bits.take():
        _size(bits)  # to be shown at
    if bits.take():  # a preview's size
        eighths = bits.take()
        side = (
            ((0, 16), (0, 32), (5, 1), (9, 33))
            if eighths
            else ((6, 1), (8, 65), (10, 321), (12, 1345))
        )
        bits.number(*side)
        if not bits.take(3):
            bits.number(*side)
    if bits.take():
        header.animated = True
        bits.number((0, 100), (0, 1000), (10, 1), (30, 1))
        bits.number((0, 1), (0, 1001), (8, 1), (10, 1))
        header.plays = bits.number((0, 0), (3, 0), (16, 0), (32, 0))
        bits.take()


def _depth(bits: _BitReader) -> tuple[bool, int]:
    """Whether samples are floats, and their bits."""
    if not bits.take():
        return False, bits.number((0, 8), (0, 10), (0, 12), (6, 1))
    count = bits.number((0, 32), (0, 16), (0, 24), (6, 1))
    bits.take(4)
    return True, count


def _extra_channel(bits: _BitReader) -> tuple[int, bool]:
    """Its kind, and whether the colours are multiplied by it."""
    if bits.take():
        return _ALPHA, False
    kind = bits.number(*ENUM)
    _depth(bits)
    bits.number((0, 0), (0, 3), (0, 4), (3, 1))
    bits.take(8 * bits.number((0, 0), (4, 0), (5, 16), (10, 48)))  # its name
    more = bits.take({_ALPHA: 1, _SPOT: 64}.get(kind, 0))
    if kind == _SENSOR:
        bits.number((0, 1), (2, 0), (4, 3), (8, 19))
    return kind, kind == _ALPHA and bool(more)


def _colour(bits: _BitReader, header: Header) -> None:
    """Reads only as far as the space can be named."""
    if bits.take():
        return
    header.icc, space, header.tags = bool(bits.take()), bits.number(*ENUM), None
    header.channels = 1 if space == _GREY else 3
    if header.icc or space not in (_RGB, _GREY) or (white := bits.number(*ENUM)) == CUSTOM:
        return
    gamut = white, 1 if space == _GREY else bits.number(*ENUM)
    primaries = next((code for code, its in GAMUTS.items() if its == gamut), None)
    if primaries and not bits.take() and (curve := bits.number(*ENUM)) in CURVES:
        header.tags = primaries, curve
        bits.number(*ENUM)  # the rendering intent
