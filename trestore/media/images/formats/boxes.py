"""The nested boxes of which AVIF and JPEG XL files are made."""

import struct
from collections.abc import Iterator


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
