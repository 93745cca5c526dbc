"""The nested boxes of which AVIF, HEIC, JPEG 2000 and JPEG XL files are made."""

import struct
from collections.abc import Iterator

_HEIF = (b"meta", b"mdat", b"free", b"skip")
_BESIDE = dict.fromkeys((b"mpvd", b"ftyp"), "the motion photo's clip") | {b"moov": "the sequence"}


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The name and the content of each box, the last perhaps cut short."""
    start = 0
    while start + 8 <= len(data):
        size, name = struct.unpack_from(">I4s", data, start)
        head = 8
        if size == 1:
            size, head = int.from_bytes(data[start + 8 : start + 16]), 16
        end = start + max(size, head) if size else len(data)
        yield name, data[start + head : end]
        start = end


def box(name: bytes, *content: bytes) -> bytes:
    return b"".join([(8 + sum(map(len, content))).to_bytes(4), name, *content])


def exif_in(item: bytes) -> bytes:
    """Both formats put the distance to the TIFF structure before it."""
    return item[4 + int.from_bytes(item[:4]) :]


def beside_items(data: bytes) -> list[str]:
    """Names for what a HEIC or AVIF file holds outside its pictures and their metadata."""
    _, *names = (name for name, _ in boxes(data))
    other = "the data after the picture"
    return list(dict.fromkeys(_BESIDE.get(name, other) for name in names if name not in _HEIF))


def without_profile(data: bytes) -> bytes:
    """JPEG 2000 that calls its colours sRGB or grey, or imagecodecs would convert the samples."""

    def plain(name: bytes, body: bytes) -> bytes:
        if name == b"jp2h":
            body = b"".join(plain(*inner) for inner in boxes(body))
        elif name == b"colr" and body[:1] in (b"\2", b"\3"):
            body = b"\1\0\0" + (17 if body[19:23] == b"GRAY" else 16).to_bytes(4)
        return box(name, body)

    return b"".join(plain(*outer) for outer in boxes(data)) if data[4:8] == b"jP  " else data
