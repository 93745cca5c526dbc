"""Photoshop's resource blocks, in which JPEG and PNG hold IPTC."""

import struct
from collections.abc import Iterator

_IPTC, _DIGEST = 0x0404, 0x0425
_THUMBNAILS = 0x0409, 0x040C
_MARK = b"8BIM"


def read_iptc(resources: bytes) -> tuple[bytes | None, bool]:
    """The IPTC records, and whether there is anything else."""
    iptc, more, end = None, False, 0
    for kind, body, whole in _blocks(resources):
        if kind == _IPTC:
            iptc = body or None
        more |= kind not in (_IPTC, _DIGEST)
        end += len(whole)
    return iptc, more or bool(resources[end:].strip(b"\0"))


def without_thumbnails(resources: bytes) -> bytes:
    blocks = list(_blocks(resources))
    rest = resources[sum(len(whole) for _, _, whole in blocks) :]
    return b"".join(whole for kind, _, whole in blocks if kind not in _THUMBNAILS) + rest


def _blocks(resources: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """The kind of each, its content, and all its bytes."""
    end = 0
    while resources.startswith(_MARK, start := end) and start + 12 <= len(resources):
        kind, name = struct.unpack_from(">HB", resources, start + 4)
        body = start + 6 + (name + 2 & ~1) + 4
        size = int.from_bytes(resources[body - 4 : body])
        end = body + size + size % 2
        yield kind, resources[body : body + size], resources[start:end]


def iptc_resource(iptc: bytes) -> bytes:
    return _MARK + struct.pack(">H2xI", _IPTC, len(iptc)) + iptc + bytes(len(iptc) % 2)
