"""EXIF in a TIFF, where it is spread over the page's own tags and two directories below it."""

import io
import struct
from typing import Any, BinaryIO

import tifffile

_TEXTS = (270, 271, 272, 305, 306, 315, 33432)  # description, make, model, ..., copyright
_DIRECTORIES = (34665, 34853)  # EXIF proper, GPS
_INTEROPERABILITY = 40965
_CAMERA_TAGS = (271, 272, 315, 33432, *_DIRECTORIES)
_DESCRIPTION = 270
_ASCII, _LONG = 2, 4


def read_exif(file: BinaryIO, page: Any) -> bytes | None:
    """The EXIF of a page, as other formats hold it."""
    if not any(code in page.tags for code in _CAMERA_TAGS):
        return None
    from PIL import Image

    stored, exif = Image.Exif(), Image.Exif()
    stored.bigtiff, stored.endian = page.parent.is_bigtiff, page.parent.byteorder
    try:
        stored.load_from_fp(file, page.offset)
        exif.update(_entries(stored))
        return exif.tobytes().removeprefix(b"Exif\0\0")
    except Exception:  # damaged EXIF is no reason to refuse the picture
        return None


class ExifTags:
    """EXIF on its way into a page.

    tifffile writes no subdirectories, so the page gets stand-in tags, numbered one below the real
    ones to keep the order, which `attach` turns into pointers.
    """

    def __init__(self, block: bytes, notes: list[str]) -> None:
        from PIL import Image

        self._notes = notes
        exif = Image.Exif()
        try:
            exif.load(block)
            self._entries = _entries(exif)
        except Exception:  # Pillow raises all kinds of errors on damaged EXIF
            self._entries = {}
            notes.append("the EXIF is damaged, and was left out")

    def extratags(self, described: bool) -> list[tuple[Any, ...]]:
        """Tags for the page; `described` says that it has a description already."""
        return [
            (code - 1, _LONG, 1, 0, True)
            if code in _DIRECTORIES
            else (code, _ASCII, 0, value.encode("latin-1", "replace"), True)
            for code, value in self._entries.items()
            if not (described and code == _DESCRIPTION)
        ]

    def attach(self, buffer: io.BytesIO, index: int) -> None:
        """Append the subdirectories to a finished file, and point page `index` at them."""
        buffer.seek(0)
        with tifffile.TiffFile(buffer) as tiff:
            order, big, tags = tiff.byteorder, tiff.is_bigtiff, tiff.pages[index].aspage().tags
            places = {code: tags[code - 1].offset for code in _DIRECTORIES if code - 1 in tags}
        for code, place in places.items():
            end = buffer.seek(0, io.SEEK_END)
            end += buffer.write(b"\0" * (end % 2))
            buffer.write(self._directory(code, order, big, end))
            buffer.seek(place)
            layout, kind = ("HHQQ", 16) if big else ("HHII", _LONG)
            buffer.write(struct.pack(order + layout, code, kind, 1, end))

    def _directory(self, code: int, order: str, big: bool, offset: int) -> bytes:
        from PIL.TiffImagePlugin import ImageFileDirectory_v2

        head = b"II+\0" if big else b"II*\0" if order == "<" else b"MM\0*"
        directory = ImageFileDirectory_v2(head + bytes(12 if big else 4), group=code)
        try:
            directory.update(self._entries[code])
            return directory.tobytes(offset)
        except Exception:  # a value that does not suit its tag
            self._notes.append("part of the EXIF is damaged, and was left out")
            directory.clear()
            return directory.tobytes(offset)


def _entries(exif: Any) -> dict[int, Any]:
    entries: dict[int, Any] = {c: exif[c] for c in _TEXTS if isinstance(exif.get(c), str)}
    for code in _DIRECTORIES:
        if directory := exif.get_ifd(code):
            entries[code] = {k: v for k, v in directory.items() if k != _INTEROPERABILITY}
    return entries
