"""EXIF in a TIFF, where it is spread over the page's own tags and the directories below it."""

import io
from typing import Any, BinaryIO

import tifffile

from trestore.media.images.formats.tiff.directories import EXIF, Directory, Entry, Flavour
from trestore.media.images.formats.tiff.tags import AS_EXIF, DESCRIPTION, REWRITTEN

_MAKER_NOTES = 37500  # these hold offsets, so they cannot be moved
_LONG = 4
_BLOCK_HEAD = b"II*\0\x08\0\0\0"


def read_exif(file: BinaryIO, page: Any, notes: list[str]) -> bytes | None:
    """The EXIF of a page, as other formats hold it."""
    if not any(tag.code in AS_EXIF for tag in page.tags):
        return None
    top = _loaded(file, notes, page.offset, AS_EXIF)
    return _BLOCK_HEAD + Flavour().packed(top, len(_BLOCK_HEAD)) if top else None


class ExifTags:
    """EXIF on its way into a TIFF.

    tifffile writes no subdirectories, so a page gets stand-in tags, numbered one below the real
    ones to keep the order, which `attach` turns into pointers.
    """

    def __init__(self, exif: bytes, notes: list[str]) -> None:
        top = _loaded(io.BytesIO(exif), notes)
        self._own = {code: entry for code, entry in top.items() if isinstance(entry, Entry)}
        self._below = {code: entry for code, entry in top.items() if isinstance(entry, dict)}

    def extratags(self, described: bool, order: str) -> list[tuple[Any, ...]]:
        """Tags for a page; `described` says that it has a description already."""
        own = [
            (code, entry.kind, entry.values, entry.in_order(order), True)
            for code, entry in self._own.items()
            if (code not in REWRITTEN or code == DESCRIPTION and not described)
            and entry.data
            and entry.kind in tifffile.TIFF.DATA_FORMATS
        ]
        return [*own, *((code - 1, _LONG, 1, 0, True) for code in self._below)]

    def attach(self, buffer: io.BytesIO, index: int) -> None:
        """Append the subdirectories to a finished file, and point page `index` at them."""
        if not self._below:
            return
        buffer.seek(0)
        with tifffile.TiffFile(buffer) as tiff:
            tags = tiff.pages[index].aspage().tags
            places = {code: tags[code - 1].offset for code in self._below}
        flavour = Flavour.of(buffer)
        for code, place in places.items():
            end = buffer.seek(0, io.SEEK_END)
            end += buffer.write(b"\0" * (end % 2))
            buffer.write(flavour.packed(self._below[code], end))
            buffer.seek(place)
            buffer.write(flavour.pointer(code, end))


def _loaded(
    file: BinaryIO, notes: list[str], offset: int | None = None, only: frozenset[int] | None = None
) -> Directory:
    try:
        top = Flavour.of(file).load(file, offset, only)
    except Exception:  # of any kind; damaged EXIF is no reason to refuse the picture
        notes.append("the EXIF could not be read, and was left out")
        return {}
    proper = top.get(EXIF)
    if isinstance(proper, dict) and _MAKER_NOTES in proper:
        del proper[_MAKER_NOTES]
        notes.append("the EXIF maker notes cannot be moved to or from a TIFF")
    return top
