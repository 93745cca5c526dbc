"""The gain map that makes a JPEG an HDR picture: a second JPEG, which follows the first.

Apple, Adobe, Android's Ultra HDR and ISO 21496-1 differ only in the metadata, most of which lies in
the map itself. All find the map through a multi-picture index (MPF, CIPA DC-007).
"""

import io
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

from PIL import Image

from trestore.media.images.budget import Budget
from trestore.media.images.derived import exif_without_pictures
from trestore.media.images.formats import pillow
from trestore.media.images.formats.jpeg import segments
from trestore.media.images.formats.jpeg.segments import APP0, APP2, APP14, EXIF, XMP, Segment
from trestore.media.images.orientation import upright
from trestore.media.images.picture import Page

ISO, INDEX = b"urn:iso:std:iso:ts:21496:-1\0", b"MPF\0"
_SIGNS = {
    "adobe": re.compile(rb":(?:GainMapMax|HDRCapacityMax)\b"),
    "apple": re.compile(rb":HDRGainMapVersion\b|:aux:hdrgainmap"),
}
_ISO_VERSIONS = 4  # bytes; a main picture's segment has no more, and a map's goes on
_VERSION, _COUNT, _ENTRIES = 0xB000, 0xB001, 0xB002
_PRIMARY, _TYPE = 0x030000, 0xFFFFFF
_QUALITY = 98


@dataclass(frozen=True)
class GainMap:
    """A whole JPEG stream, its type in the index, and the conventions that it follows."""

    content: bytes
    type: int
    conventions: frozenset[str]


@dataclass(frozen=True)
class Trailer:
    """What follows the main picture: gain maps, so many other pictures, and perhaps more."""

    maps: list[GainMap]
    others: int
    more: bool


def read_trailer(data: bytes, budget: Budget) -> Trailer:
    """By what each stream says of itself, because editors leave the index's offsets stale."""
    place, maps, others, more = segments.end_of(data) or len(data), list[GainMap](), 0, False
    types, ours = _types(data, segments.split(data[:place])[0]), True
    for start, end in segments.streams(data, place):
        more |= _is_data(data[place:start])
        content, place = data[start:end], end
        own = segments.split(content)[0]
        ours &= not _entries(own)  # a picture with an index of its own owns the maps after it
        conventions = _conventions(own).difference(*(found.conventions for found in maps))
        if ours and conventions and (at := segments.size_field(content)):
            height, width = struct.unpack_from(">HH", content, at)
            budget.admit(width, height, 3)
            maps.append(GainMap(content, types.get(start, 0), conventions))
        else:
            others += 1
    return Trailer(maps, others, more or _is_data(data[place:]))


def turned(found: GainMap, orientation: int) -> GainMap:
    """A map lies as the stored pixels do, so it is turned upright with them."""
    if orientation not in range(2, 9):
        return found
    with pillow.opened(io.BytesIO(found.content), "JPEG", Budget()) as image:
        (page,) = pillow.read_still(image, Budget(), orientation).pages
    bare = Page(page.pixels, page.colour)
    new = pillow.save(pillow.to_image(bare), "JPEG", bare, quality=_QUALITY, subsampling=0)
    old = [_reset(bare, *s) for s in segments.split(found.content)[0] if s[0] not in (APP0, APP14)]
    return replace(found, content=segments.header(old) + segments.split(new)[1])


def attached(leading: Sequence[Segment], coding: bytes, maps: Sequence[GainMap]) -> bytes:
    """A whole file: the main picture with an index after its `leading` segments, and the maps."""
    origin = len(segments.header(leading)) + 4 + len(INDEX)  # from which offsets count
    count = 1 + len(maps)
    index = b"MM\0*" + struct.pack(">IH", 8, 3)
    index += struct.pack(">HHI4s", _VERSION, 7, 4, b"0100")
    index += struct.pack(">HHII", _COUNT, 4, 1, count)
    index += struct.pack(">HHII4x", _ENTRIES, 7, 16 * count, len(index) + 16)
    end = origin + len(index) + 16 * count + len(coding)
    index += struct.pack(">III4x", _PRIMARY, end, 0)
    for found in maps:
        index += struct.pack(">III4x", found.type, len(found.content), end - origin)
        end += len(found.content)
    main = segments.header([*leading, (APP2, INDEX + index)])
    return b"".join([main, coding, *(found.content for found in maps)])


def _conventions(own: Sequence[Segment]) -> frozenset[str]:
    xmp = b"".join(body for _, body in own if body.startswith(XMP))
    iso = any(body.startswith(ISO) and body[len(ISO) + _ISO_VERSIONS :] for _, body in own)
    return frozenset([name for name, sign in _SIGNS.items() if sign.search(xmp)] + ["iso"] * iso)


def _entries(own: Sequence[Segment]) -> list[tuple[int, ...]]:
    """The type, size and offset of each picture in the index, if there is a sound one."""
    index = next((body[len(INDEX) :] for _, body in own if body.startswith(INDEX)), b"")
    try:
        (tags := Image.Exif()).load(index)
        return list(struct.iter_unpack("<>"[index[:2] == b"MM"] + "III4x", tags[_ENTRIES]))
    except (KeyError, SyntaxError, TypeError, struct.error):
        return []


def _types(data: bytes, own: Sequence[Segment]) -> dict[int, int]:
    """By where each picture starts in the file."""
    origin = data.find(INDEX) + len(INDEX)
    return {origin + offset: kind & _TYPE for kind, _, offset in _entries(own)}


def _reset(page: Page, marker: int, body: bytes) -> Segment:
    """Without an orientation."""
    if body.startswith(EXIF):
        return marker, EXIF + exif_without_pictures(
            upright(replace(page, exif=body), 1).exif or b""
        )
    if body.startswith(XMP):
        return marker, upright(replace(page, xmp=body), 1).xmp or body
    return marker, body


def _is_data(content: bytes) -> bool:
    return bool(content.strip(b"\0\xff\r\n "))
