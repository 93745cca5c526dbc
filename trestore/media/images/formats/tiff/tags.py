"""What becomes of each tag. Whatever is not known to go stale is copied."""

import re
from typing import Any

from trestore.media.images.derived import is_statistic, left_out
from trestore.media.images.formats import photoshop
from trestore.media.images.formats.tiff.directories import EXIF, GPS

DESCRIPTION, ORIENTATION, XMP, IPTC, ICC, NODATA = 270, 274, 700, 33723, 34675, 42113

#: Tags that say how the old pixels were stored, or that are written from the fields of a page.
REWRITTEN = frozenset(
    {*range(254, 267), 273, 277, 278, 279, 282, 283, 284, 288, 289, 290, 291, 292, 293, 296}
    | {317, 320, *range(322, 329), 330, 338, 339, 346, 347, *range(512, 522), *range(529, 533)}
    | {
        32995,
        32996,
        32997,
        32998,
        50674,
        DESCRIPTION,
        ORIENTATION,
        XMP,
        IPTC,
        ICC,
        NODATA,
        EXIF,
        GPS,
    }
)
#: Tags of a page that other formats hold in their EXIF: texts, dates, ratings, exposure.
AS_EXIF = frozenset(
    {269, 271, 272, 305, 306, 315, 316, 33432, 18246, 18249, *range(40091, 40096), EXIF, GPS}
    | {33434, 33437, 34850, 34855, 36867, 37385, 37386}
)
#: Tags that hold offsets into the old file, or copies of its pixels.
_STALE = frozenset(
    {400, 33424, *range(33628, 33632), 33471, 33560, 34361, 34362, 34412, 37500, 37724, 40965}
    | {50740, 52545, 65426, 65432}
)
_POINTERS = (13, 18)  # types
_RANGE = (280, 281, 340, 341)  # the least and the greatest sample
_PAGE_NUMBER, _PHOTOSHOP, _GDAL = 297, 34377, 42112
_GDAL_ITEM = re.compile(
    rb"""\s*<Item\s[^>]*?\bname=["']([^"']*)[^>]*?(?:/>|>.*?</Item>)""", re.DOTALL
)


def copied_tags(page: Any, notes: list[str], private: list[str]) -> tuple[tuple[Any, ...], ...]:
    """As tifffile's extratags, with values in the byte order of the source."""
    copied, names, stale = [], [], []
    for tag in page.tags:
        if tag.code == DESCRIPTION and tag is not page.tags[DESCRIPTION]:
            notes.append("the second description is left out")
        elif tag.code in REWRITTEN:
            continue
        elif tag.code in _STALE or tag.dtype in _POINTERS:
            notes.append(f"the TIFF tag {tag.name} would be stale and is left out")
        elif tag.code in _RANGE:
            stale.append(tag.name)
        else:
            copied.append(_without_derived(tag.astuple(), stale))
            if tag.code not in AS_EXIF | {_PAGE_NUMBER}:
                names.append(tag.name)
    notes += left_out(stale)
    if names:
        private.append(f"the TIFF tags {' '.join(names)}")
    if page.description and not page.is_shaped:
        private.append("the TIFF's description")
    return tuple(copied)


def _without_derived(tag: tuple[Any, ...], stale: list[str]) -> tuple[Any, ...]:
    """GDAL's metadata without its statistics, and Photoshop's without its thumbnail."""
    code, kind, _, value, once = tag

    def kept(item: re.Match[bytes]) -> bytes:
        if is_statistic(item[1].decode("latin-1")):
            stale.append("GDAL's statistics")
            return b""
        return item[0]

    if code == _GDAL:
        new = _GDAL_ITEM.sub(kept, value)
    elif code == _PHOTOSHOP and (new := photoshop.without_thumbnails(value)) != value:
        stale.append("Photoshop's thumbnail")
    else:
        return tag
    return code, kind, len(new), new, once


def raw_value(page: Any, code: int) -> bytes | None:
    return page.tags[code].astuple()[3] if code in page.tags else None
