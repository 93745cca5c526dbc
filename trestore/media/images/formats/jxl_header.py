"""The start of a JPEG XL codestream (ISO 18181-1), which no decoder at hand reports."""

from dataclasses import dataclass

from trestore.media.images.formats.boxes import boxes

CODESTREAM = b"\xff\x0a"

# A number's first two bits choose one of four (count of bits, offset).
_SIDE = (9, 1), (13, 1), (18, 1), (30, 1)
_ENUM = (0, 0), (0, 1), (4, 2), (6, 18)
_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)
_ALPHA, _SPOT, _SENSOR = 0, 2, 5


@dataclass
class Header:
    width: int
    height: int
    animated: bool = False
    plays: int = 0
    floating: bool = False
    lossy: bool = True
    others: int = 0  # channels that are neither colour nor alpha


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest, self._left = int.from_bytes(data, "little"), 8 * len(data)

    def take(self, count: int = 1) -> int:
        self._left -= count
        if self._left < 0:
            raise ValueError("it ends in its header")
        value, self._rest = self._rest & ((1 << count) - 1), self._rest >> count
        return value

    def number(self, *choices: tuple[int, int]) -> int:
        count, offset = choices[self.take(2)]
        return self.take(count) + offset


def read_header(data: bytes) -> Header:
    """From a file or its start. Raises ValueError if the header is not all there."""
    named = [] if data.startswith(CODESTREAM) else list(boxes(data))
    parts = [body[4 * (name == b"jxlp") :] for name, body in named if name in (b"jxlc", b"jxlp")]
    bits = _Bits(b"".join(part[:4096] for part in parts or [data][: not named])[2:])
    header = Header(*_size(bits))
    if bits.take():  # all is as by default
        return header
    if bits.take():
        _extra_fields(bits, header)
    header.floating = _is_float(bits)
    bits.take()
    count = bits.number((0, 0), (0, 1), (4, 2), (12, 1))
    kinds = [_extra_channel(bits) for _ in range(count)]
    header.others = count - (_ALPHA in kinds)
    header.lossy = bool(bits.take()) or b"jbrd" in dict(named)  # XYB, or a repacked JPEG
    return header


def is_plain_and_lossless(head: bytes) -> bool:
    """Whether a result belongs in JPEG XL again, rather than in PNG."""
    try:
        header = read_header(head)
    except ValueError:
        return False
    return not header.animated and (header.floating or not header.lossy)


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.take()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if small else bits.number(*_SIDE)

    height, ratio = side(), bits.take(3)
    return height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side(), height


def _extra_fields(bits: _Bits, header: Header) -> None:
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


def _is_float(bits: _Bits) -> bool:
    floating = bits.take()
    bits.number((0, 0), (0, 0), (0, 0), (6, 1))
    bits.take(4 * floating)
    return bool(floating)


def _extra_channel(bits: _Bits) -> int:
    if bits.take():
        return _ALPHA
    kind = bits.number(*_ENUM)
    _is_float(bits)
    bits.number((0, 0), (0, 3), (0, 4), (3, 1))
    bits.take(8 * bits.number((0, 0), (4, 0), (5, 16), (10, 48)))  # its name
    bits.take({_ALPHA: 1, _SPOT: 64}.get(kind, 0))
    if kind == _SENSOR:
        bits.number((0, 1), (2, 0), (4, 3), (8, 19))
    return kind
