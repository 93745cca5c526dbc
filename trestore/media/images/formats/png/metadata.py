"""The chunks beside the pixels. Whatever is not known to go stale is copied."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from trestore.media.images.derived import exif_without_pictures, left_out
from trestore.media.images.formats import photoshop
from trestore.media.images.picture import INCHES_PER_METRE, Page, Picture, colour_tags
from trestore.media.images.xmp import without_pictures

Chunk = tuple[bytes, bytes]

_XMP = b"XML:com.adobe.xmp\0"
_RAW = b"Raw profile type "  # in hexadecimal, as ImageMagick and ExifTool have it
_COMMENT = b"Comment\0"
_STRUCTURE = (b"IHDR", b"PLTE", b"tRNS", b"IEND", b"acTL", b"fcTL", b"iDOT", b"hIST", b"sBIT")
#: A capital last letter forbids copying a chunk that is not understood. These are.
_UNDERSTOOD = b"gAMA cHRM sRGB cICP mDCV cLLI sCAL pCAL sTER sPLT tIME bKGD".split()  # noqa: SIM905
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_MOST_BYTES = 1 << 26


def read_metadata(chunks: list[Chunk], same_samples: bool, picture: Picture) -> dict[str, Any]:
    """The fields of a page. What else there is to say goes to the lists of `picture`."""
    fields: dict[str, Any] = {"native": []}
    for name, body in chunks:
        label = name.decode("latin-1")
        field = _field(name, body)
        if field and not field.keys() & fields.keys():
            fields |= field
        elif field.keys() & {"exif", "xmp"}:  # a copy would keep its thumbnail and orientation
            picture.notes.append(f"the PNG's second {next(iter(field)).upper()} is left out")
        elif name in _STRUCTURE:
            continue
        elif name[3:].isupper() and name not in _UNDERSTOOD or name == b"bKGD" and not same_samples:
            picture.notes.append(f"the PNG's {label} chunk would be stale and is left out")
        else:
            fields["native"].append(_without_thumbnail(name, body, picture.notes))
            if name not in (b"sRGB", b"tIME"):  # no loss: the default, and the date of another file
                picture.private.append(
                    "the PNG's text" if name in _TEXTS else f"the PNG's {label} chunk"
                )
    return fields


def metadata_chunks(page: Page) -> Iterator[Chunk]:
    if page.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(page.icc)
    if page.cicp:
        yield b"cICP", bytes([*page.cicp, 0, 1])
    if page.exif:
        yield b"eXIf", page.exif
    if page.xmp:
        yield b"iTXt", _XMP + bytes(4) + page.xmp  # not compressed; no language
    if page.iptc:
        yield _raw_chunk(b"iptc", photoshop.iptc_resource(page.iptc))
    if page.comment:
        yield b"tEXt", _COMMENT + page.comment.replace(b"\0", b"")
    if page.dpi:
        per_metre = (min(round(value * INCHES_PER_METRE), 2**31 - 1) for value in page.dpi)
        yield b"pHYs", struct.pack(">IIB", *per_metre, 1)
    yield from page.native or ()


def _field(name: bytes, body: bytes) -> dict[str, Any]:
    """What a chunk means to other formats too. Viewers ignore a damaged one, and so do we."""
    with suppress(zlib.error, struct.error, ValueError, IndexError):
        if name == b"iCCP":
            return {"icc": _inflated(body) or None}
        if name == b"eXIf":
            return {"exif": body}
        if name == b"cICP" and body[2:] == b"\0\1" and (tags := colour_tags(*body[:2])):
            return {"cicp": tags}
        if name == b"iTXt" and body.startswith(_XMP):
            text = body[len(_XMP) + 2 :].split(b"\0", 2)[2]
            return {"xmp": _inflated(b"\0\0" + text) if body[len(_XMP)] else text}
        if name == b"tEXt" and body.startswith(_COMMENT):
            return {"comment": body.removeprefix(_COMMENT)}
        kind, data = _raw_profile(name, body)
        if kind == b"iptc":
            iptc, more = (data, False) if data[0] == 0x1C else photoshop.read_iptc(data)
            return {} if more else {"iptc": iptc}
        if name == b"pHYs":
            across, down, metric = struct.unpack(">IIB", body)
            if across and down and metric:
                return {"dpi": (across / INCHES_PER_METRE, down / INCHES_PER_METRE)}
            return {"dpi": None} if across == down else {}  # square pixels go without saying
    return {"icc": None} if name == b"iCCP" else {}


def _without_thumbnail(name: bytes, body: bytes, notes: list[str]) -> Chunk:
    kind, old = _raw_profile(name, body)
    if kind in (b"exif", b"app1"):
        new = old[: 6 * old.startswith(b"Exif\0\0")] + exif_without_pictures(old)
    else:
        new = without_pictures(old) if kind == b"xmp" else photoshop.without_thumbnails(old)
    if new == old:
        return name, body
    notes += left_out([f"the thumbnail in the PNG's {kind.decode('latin-1')} profile"])
    return _raw_chunk(kind, new)


def _raw_profile(name: bytes, body: bytes) -> tuple[bytes, bytes]:
    """Its kind and its content; empty for any other chunk."""
    keyword, _, text = body.partition(b"\0")
    with suppress(zlib.error, ValueError, IndexError):
        if name in (b"tEXt", b"zTXt") and keyword.startswith(_RAW):
            digits = (_inflated(body) if name == b"zTXt" else text).split(b"\n", 3)[3]
            return keyword.removeprefix(_RAW).lower(), bytes.fromhex(digits.decode())
    return b"", b""


def _raw_chunk(kind: bytes, data: bytes) -> Chunk:
    lines = data.hex("\n", -36).encode()
    return b"tEXt", b"%s%s\0\n%s\n%8d\n%s\n" % (_RAW, kind, kind, len(data), lines)


def _inflated(body: bytes) -> bytes:
    """What follows a keyword and the byte that names the compression."""
    return zlib.decompressobj().decompress(body.partition(b"\0")[2][1:], _MOST_BYTES)
