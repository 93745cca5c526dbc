"""TIFF directories as bare entries, to move them between files of any byte order and size."""

import struct
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

#: By type: the bytes of one number, and how many numbers make a value.
_TYPES = {1: (1, 1), 2: (1, 1), 3: (2, 1), 4: (4, 1), 5: (4, 2), 6: (1, 1), 7: (1, 1), 8: (2, 1)}
_TYPES |= {9: (4, 1), 10: (4, 2), 11: (4, 1), 12: (8, 1), 13: (4, 1), 129: (1, 1)}
_TYPES |= dict.fromkeys((16, 17, 18), (8, 1))
_LONG, _LONG8 = 4, 16
_MOST_BYTES = 1 << 24
_MOST_ENTRIES = 4096

EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965
_BELOW: dict[int | None, tuple[int, ...]] = {None: (EXIF, GPS), EXIF: (INTEROPERABILITY,)}


class Entry(NamedTuple):
    kind: int
    data: bytes  # little-endian

    @property
    def values(self) -> int:
        size, numbers = _TYPES[self.kind]
        return len(self.data) // (size * numbers)

    def in_order(self, order: str) -> bytes:
        """Also turns bytes of that order into little-endian ones."""
        size = _TYPES[self.kind][0]
        return np.frombuffer(self.data, f"<u{size}").astype(f"{order}u{size}").tobytes()


Directory = dict[int, "Entry | Directory"]


@dataclass(frozen=True)
class Flavour:
    order: str = "<"
    big: bool = False

    @classmethod
    def of(cls, file: BinaryIO) -> "Flavour":
        file.seek(0)
        head = file.read(4)
        return cls({b"II": "<", b"MM": ">"}[head[:2]], b"+" in head)

    def load(
        self,
        file: BinaryIO,
        offset: int | None,
        only: frozenset[int] | None = None,
        code: int | None = None,
    ) -> Directory:
        """The directory at `offset`, or else the first, with those of EXIF below it."""
        if offset is None:
            file.seek(self._word.size)
            (offset,) = self._word.unpack(file.read(self._word.size))
        file.seek(offset)
        (count,) = self._count.unpack(file.read(self._count.size))
        rows = file.read(min(count, _MOST_ENTRIES) * self._row.size)
        found: Directory = {}
        room = _MOST_BYTES
        for tag, kind, values, field in self._row.iter_unpack(rows):
            if kind not in _TYPES or only is not None and tag not in only:
                continue
            size = values * _TYPES[kind][0] * _TYPES[kind][1]
            if (room := room - size) < 0:
                raise ValueError("its tags are too large")
            if size > len(field):
                file.seek(*self._word.unpack(field))
                field = file.read(size)
            entry = Entry(kind, Entry(kind, field[:size]).in_order(self.order))
            if tag in _BELOW.get(code, ()):
                found[tag] = self.load(file, int.from_bytes(entry.data, "little"), code=tag)
            else:
                found[tag] = entry
        return found

    def packed(self, directory: Directory, offset: int) -> bytes:
        """The directory and all that it points to, for that place in a file."""
        start = offset + self._count.size + len(directory) * self._row.size + self._word.size
        rows, tail = [self._count.pack(len(directory))], b""
        for tag, entry in sorted(directory.items()):
            place = start + len(tail)
            if isinstance(entry, dict):
                rows.append(self.pointer(tag, place))
                tail += self.packed(entry, place)
                continue
            field = entry.in_order(self.order)
            if len(field) > self._word.size:
                tail, field = tail + field + bytes(len(field) % 2), self._word.pack(place)
            rows.append(self._row.pack(tag, entry.kind, entry.values, field))
        return b"".join([*rows, self._word.pack(0), tail])

    def pointer(self, tag: int, offset: int) -> bytes:
        return self._row.pack(tag, _LONG8 if self.big else _LONG, 1, self._word.pack(offset))

    @property
    def _word(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def _count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def _row(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))
