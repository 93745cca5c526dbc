"""What a DNG asks of its developer that LibRaw leaves undone (DNG 1.4, chapters 4 to 7)."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

_BLACK_REPEAT, _BLACK, _CROP_ORIGIN, _CROP_SIZE, _ACTIVE_AREA = 50713, 50714, 50719, 50720, 50829
_CFA_REPEAT = 33421
_OPCODE_LISTS = _, _LINEAR, _ = 51008, 51009, 51022  # as stored, once linear, once demosaiced
_GAIN_MAP = 9
_OPCODES = {
    **dict.fromkeys((1, 2, 14), "the lens's distortion correction"),
    3: "the vignetting correction",
    **dict.fromkeys((4, 5), "the repair of bad pixels"),
    6: "the trim",
    **dict.fromkeys((7, 8), "the mapping of values"),
    _GAIN_MAP: "the gain map",
    **dict.fromkeys((10, 11, 12, 13), "the correction of rows and columns"),
}
_OTHERS = {51125: "the user's crop", 52525: "the local tone map", 52544: "the local tone map"}
_SHORT, _FRACTIONS = 3, (5, 10)  # types
_ROWS = 256


@dataclass(frozen=True)
class Dng:
    """`page` is tifffile's, of the sensor's samples."""

    page: Any

    @classmethod
    def of(cls, tiff: Any) -> "Dng | None":
        first = tiff.pages.first
        pages = [page.aspage() for page in (first, *(first.pages or ()), *tiff.pages[1:3])]
        return next((cls(page) for page in pages if tiff.is_dng and not page.subfiletype), None)

    def aligned(self, file: BinaryIO) -> BinaryIO:
        """The file for LibRaw, which would trim an active area that starts within a colour filter's
        period. The area is moved to the start of that, and `correct` moves the samples after it.
        """
        if not self._shift().any():
            return file
        tag = self.page.tags[_ACTIVE_AREA]
        file.seek(0)
        data = bytearray(file.read())
        layout = f"{self.page.parent.byteorder}4{'H' if tag.dtype == _SHORT else 'I'}"
        struct.pack_into(layout, data, tag.valueoffset, *self._active_area())
        return io.BytesIO(data)

    def correct(self, raw: Any) -> list[str]:
        """Apply the gain maps to LibRaw's unpacked samples. Returns what is not applied."""
        tags = {*self.page.tags.keys(), *self.page.parent.pages.first.tags.keys()}
        left = [name for code, name in _OTHERS.items() if code in tags]
        top, left_edge, bottom, right = self._active_area()
        if (shift := self._shift()).any():
            raw.raw_image[...] = np.roll(raw.raw_image, tuple(-shift), (0, 1))
        for code in _OPCODE_LISTS:
            for number, body in _opcodes(self.page.tags.valueof(code, b"")):
                if (code, number) == (_LINEAR, _GAIN_MAP) and self.page.dtype.kind == "u":
                    samples = np.atleast_3d(raw.raw_image)[top:bottom, left_edge:right]
                    _amplify(samples, body, self._black(), raw.white_level)
                else:
                    left.append(_OPCODES.get(number, f"the opcode {number}"))
        return left

    def crop(self, sizes: Any, shape: tuple[int, ...]) -> tuple[slice, ...]:
        """The default crop, in a picture of this shape that LibRaw made and has not turned."""
        size = self._numbers(_CROP_SIZE, [])[::-1]
        if len(size) != 2 or not (size > 0).all():
            return ()
        origin = self._numbers(_CROP_ORIGIN, [0, 0])[::-1] + self._active_area()[:2]
        origin -= sizes.top_margin, sizes.left_margin
        zoom = np.divide(shape[:2], (sizes.height, sizes.width))  # pixels that are not square
        start, stop = (np.rint(zoom * end).clip(0, shape[:2]) for end in (origin, origin + size))
        if (stop <= start).any():
            return ()
        return tuple(map(slice, start.astype(int), stop.astype(int)))

    def _active_area(self) -> np.ndarray:
        """Top, left, bottom and right, as LibRaw is told them."""
        whole = [0, 0, self.page.imagelength, self.page.imagewidth]
        return self._numbers(_ACTIVE_AREA, whole).astype(int) - np.tile(self._shift(), 2)

    def _shift(self) -> np.ndarray:
        corner = self._numbers(_ACTIVE_AREA, [0, 0])[:2]
        return (corner % self._numbers(_CFA_REPEAT, [1, 1]).clip(1)).astype(int)

    def _black(self) -> np.ndarray:
        """Rows × columns × planes, which repeat from the active area's corner."""
        shape = *self._numbers(_BLACK_REPEAT, [1, 1]).astype(int), self.page.samplesperpixel
        return np.resize(self._numbers(_BLACK, [0]), shape)

    def _numbers(self, code: int, default: list[int]) -> np.ndarray:
        if code not in self.page.tags:
            return np.array(default, float)
        tag = self.page.tags[code]
        values = np.array(tag.value, float, ndmin=1).ravel()
        return values[::2] / np.maximum(values[1::2], 1) if tag.dtype in _FRACTIONS else values


def _opcodes(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each one's number and parameters, which are big-endian in any file."""
    start = 4
    for _ in range(int.from_bytes(data[:4])):
        number, size = struct.unpack_from(">I8xI", data, start)
        yield number, data[start + 16 : start + 16 + size]
        start += 16 + size


def _amplify(samples: np.ndarray, body: bytes, black: np.ndarray, white: int) -> None:
    """A GainMap, in place. It is bilinear between nodes that are placed in shares of the sides."""
    top, left, bottom, right, first, planes, down, across = struct.unpack_from(">4i4I", body)
    *counts, row_step, column_step, row_origin, column_origin, depth = struct.unpack_from(
        ">2I4dI", body, 32
    )
    gains = np.frombuffer(body, ">f4", counts[0] * counts[1] * depth, 76).reshape(*counts, depth)
    if not np.isfinite(gains).all():
        raise ValueError("its gain map is not finite")
    height, width = samples.shape[:2]
    if bottom <= top or right <= left:  # an empty area stands for all
        top, left, bottom, right = 0, 0, height, width
    rows = np.arange(max(top, 0), min(bottom, height), down)
    columns = np.arange(max(left, 0), min(right, width), across)
    by_column = _weights(columns, width, column_origin, column_step, counts[1])
    for plane in range(first, min(first + planes, black.shape[2])):
        nodes = gains[..., min(plane, depth - 1)] @ by_column.T
        for band in np.array_split(rows, len(rows) // _ROWS + 1):
            gain = _weights(band, height, row_origin, row_step, counts[0]) @ nodes
            zero = black[band[:, None] % black.shape[0], columns % black.shape[1], plane]
            place = band[:, None], columns, plane
            samples[place] = np.rint(zero + gain * (samples[place] - zero)).clip(0, white)


def _weights(places: np.ndarray, side: int, origin: float, step: float, count: int) -> np.ndarray:
    """places × nodes, for linear interpolation at the pixels' centres."""
    index = (((places + 0.5) / side - origin) / (step or 1.0)).clip(0, count - 1)
    return (1 - np.abs(index[:, None] - np.arange(count))).clip(0)
