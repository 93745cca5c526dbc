"""Photoshop's resource blocks, in which JPEG and PNG hold IPTC."""

import struct

_IPTC, _DIGEST = 0x0404, 0x0425
_MARK = b"8BIM"


def read_iptc(resources: bytes) -> tuple[bytes | None, bool]:
    """The IPTC records, and whether there is anything else."""
    iptc, more, start = None, False, 0
    while resources.startswith(_MARK, start) and start + 12 <= len(resources):
        kind, name = struct.unpack_from(">HB", resources, start + 4)
        start += 6 + (name + 2 & ~1) + 4
        size = int.from_bytes(resources[start - 4 : start])
        if kind == _IPTC:
            iptc = resources[start : start + size] or None
        more |= kind not in (_IPTC, _DIGEST)
        start += size + size % 2
    return iptc, more or bool(resources[start:].strip(b"\0"))


def iptc_resource(iptc: bytes) -> bytes:
    return _MARK + struct.pack(">H2xI", _IPTC, len(iptc)) + iptc + bytes(len(iptc) % 2)
