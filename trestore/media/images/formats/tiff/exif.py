"""EXIF in a TIFF, where it is spread over the page's own tags and two directories below it."""

import io
import struct
from typing import Any, BinaryIO

import tifffile

_TEXTS = (270, 271, 272, 305, 306, 315, 33432)  # description, make, model, ..., copyright
_DIRECTORIES = (34665, 34853)  # EXIF proper, GPS
_CAMERA_TAGS = (271, 272, 315, 33432, *_DIRECTORIES)
_DESCRIPTION = 270
_MAKER_NOTES, _INTEROPERABILITY = 37500, 40965  # these hold offsets, so they cannot be moved
_ASCII, _LONG, _LONG8 = 2, 4, 16
_BLOCK_HEAD = b"II*\0\x08\0\0\0"

Entries = dict[int, tuple[int, Any]]  # tag: type, value


def read_exif(file: BinaryIO, page: Any, notes: list[str]) -> bytes | None:
    """The EXIF of a page, as other formats hold it."""
    if not any(code in page.tags for code in _CAMERA_TAGS):
        return None
    return ExifTags(file, notes, page.offset).block()


class ExifTags:
    """EXIF on its way out of one TIFF structure and into another.

    tifffile writes no subdirectories, so a page gets stand-in tags, numbered one below the real
    ones to keep the order, which `attach` turns into pointers.
    """

    def __init__(self, file: BinaryIO, notes: list[str], offset: int | None = None) -> None:
        try:
            top = _load(file, offset)
            self._texts = {c: top[c] for c in _TEXTS if c in top and top[c][0] == _ASCII}
            self._below = {c: _load(file, top[c][1], c) for c in _DIRECTORIES if c in top}
            for entries in self._below.values():
                entries.pop(_INTEROPERABILITY, None)
                if entries.pop(_MAKER_NOTES, None):
                    notes.append("the EXIF maker notes cannot be moved to or from a TIFF")
            self.block()
        except Exception:  # of any kind; damaged EXIF is no reason to refuse the picture
            self._texts, self._below = {}, {}
            notes.append("the EXIF could not be read, and was left out")

    def block(self) -> bytes | None:
        """On its own, as JPEG and PNG hold it."""
        top = self._texts | dict.fromkeys(self._below, (_LONG, 0))
        start = len(_BLOCK_HEAD) + len(_packed(top, _BLOCK_HEAD, 0))
        tail = b""
        for code, entries in self._below.items():
            top[code] = (_LONG, start + len(tail))
            tail += _packed(entries, _BLOCK_HEAD, start + len(tail), code)
        return _BLOCK_HEAD + _packed(top, _BLOCK_HEAD, len(_BLOCK_HEAD)) + tail if top else None

    def extratags(self, described: bool) -> list[tuple[Any, ...]]:
        """Tags for a page; `described` says that it has a description already."""
        texts = [
            (code, _ASCII, 0, text.encode("latin-1"), True)
            for code, (_, text) in self._texts.items()
            if not (described and code == _DESCRIPTION)
        ]
        return [*texts, *((code - 1, _LONG, 1, 0, True) for code in self._below)]

    def attach(self, buffer: io.BytesIO, index: int) -> None:
        """Append the subdirectories to a finished file, and point page `index` at them."""
        if not self._below:
            return
        buffer.seek(0)
        with tifffile.TiffFile(buffer) as tiff:
            order, big, tags = tiff.byteorder, tiff.is_bigtiff, tiff.pages[index].aspage().tags
            places = {code: tags[code - 1].offset for code in self._below}
        layout, kind = ("HHQQ", _LONG8) if big else ("HHII", _LONG)
        for code, place in places.items():
            head, end = _head(buffer), buffer.seek(0, io.SEEK_END)
            end += buffer.write(b"\0" * (end % 2))
            buffer.write(_packed(self._below[code], head, end, code))
            buffer.seek(place)
            buffer.write(struct.pack(order + layout, code, kind, 1, end))


def _head(file: BinaryIO) -> bytes:
    file.seek(0)
    head = file.read(16)
    return head if b"+" in head[2:4] else head[:8]  # BigTIFF's is longer


def _load(file: BinaryIO, offset: int | None, group: int | None = None) -> Entries:
    """The directory at `offset`, or else the first."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    directory = ImageFileDirectory_v2(_head(file), group=group)
    file.seek(offset or directory.next)
    directory.load(file)
    return {code: (directory.tagtype[code], directory[code]) for code in list(directory)}


def _packed(entries: Entries, head: bytes, offset: int, group: int | None = None) -> bytes:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    directory = ImageFileDirectory_v2(head, group=group)
    for code, (kind, value) in entries.items():
        directory.tagtype[code] = kind
        # Pillow decodes text as Latin-1 but would encode it as ASCII; as bytes it is untouched.
        directory[code] = value.encode("latin-1") if isinstance(value, str) else value
    return directory.tobytes(offset)
