"""EXIF, edited in place: maker notes hold absolute offsets that rewriting would break.

Damage is no reason to refuse a picture, so what cannot be read is passed over.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

ORIENTATION = 274
_BELOW = (34665, 34853, 40965)  # pointers to the Exif, GPS and interoperability directories
_PICTURES = ((513, 514), (273, 279))  # the offsets and lengths of a JPEG, and of strips
_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4}  # by type, if not 1
_WHOLE = {3: "H", 4: "I", 13: "I"}


class _Field(NamedTuple):
    kind: int
    span: slice


class Exif:
    """`fields` are those of the main picture. `data` is the TIFF structure, as edited so far."""

    def __init__(self, exif: bytes) -> None:
        self.data = bytearray(exif.removeprefix(b"Exif\0\0"))
        self._order = "<" if self.data.startswith(b"II") else ">"
        self.fields, self._first = self._directory(self._offset(4))
        self._used = [slice(0, 8), self._first]
        for tag in _BELOW:
            for offset in self.numbers(tag)[:1]:
                fields, span = self._directory(offset)
                self.fields = fields | self.fields
                self._used += [span, *(field.span for field in fields.values())]
        self._used += [field.span for field in self.fields.values()]

    def numbers(self, tag: int, fields: dict[int, _Field] | None = None) -> tuple[int, ...]:
        """Empty unless the tag holds whole numbers."""
        with suppress(KeyError, struct.error):
            kind, span = (fields or self.fields)[tag]
            layout = self._order + _WHOLE[kind]
            return tuple(n for (n,) in struct.iter_unpack(layout, self.data[span]))
        return ()

    def restate(self, tag: int, *numbers: int) -> None:
        """Only if the tag is there, with room for them."""
        if len(self.numbers(tag)) == len(numbers) > 0:
            kind, span = self.fields[tag]
            with suppress(struct.error):
                self.data[span] = struct.pack(self._order + _WHOLE[kind] * len(numbers), *numbers)

    def swap(self, one: int, other: int) -> None:
        """The values of two tags of one type."""
        if one in self.fields and other in self.fields:
            a, b = (self.fields[tag].span for tag in (one, other))
            if len(self.data[a]) == len(self.data[b]):
                self.data[a], self.data[b] = self.data[b], self.data[a]

    def erase_thumbnails(self) -> None:
        """The directories after the first and all that only they point to."""
        if not self._first.stop or self.data[:2] not in (b"II", b"MM"):
            return
        stale, data = np.zeros(len(self.data), bool), np.frombuffer(self.data, np.uint8)
        for span in self._after(self._first):
            stale[span] = True
        for span in self._used:
            stale[span] = False
        stale[self._first.stop - 4 : self._first.stop] = True  # the link to them
        data[stale] = 0

    def _after(self, directory: slice) -> Iterator[slice]:
        seen = {0, directory.start}
        while directory.stop and (offset := self._offset(directory.stop - 4)) not in seen:
            seen.add(offset)
            fields, directory = self._directory(offset)
            yield from (directory, *(field.span for field in fields.values()))
            for tags in _PICTURES if fields else ():
                for start, size in zip(*(self.numbers(tag, fields) for tag in tags), strict=False):
                    yield slice(start, start + size)

    def _directory(self, offset: int) -> tuple[dict[int, _Field], slice]:
        """Its fields, and where it lies with its link to the next."""
        fields = {}
        with suppress(struct.error):
            (count,) = struct.unpack_from(self._order + "H", self.data, offset)
            for row in range(offset + 2, offset + 2 + 12 * count, 12):
                tag, kind, values = struct.unpack_from(self._order + "HHI", self.data, row)
                size = values * _BYTES.get(kind, 1)
                start = row + 8 if size <= 4 else self._offset(row + 8)
                fields[tag] = _Field(kind, slice(start, start + size))
            return fields, slice(offset, offset + 6 + 12 * count)
        return fields, slice(0, 0)

    def _offset(self, place: int) -> int:
        return int.from_bytes(
            self.data[place : place + 4], "big" if self._order == ">" else "little"
        )
