"""The two fields of an interlaced frame were taken at different times, so each is a picture."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trestore.media.video.frames import Format, Frame


class Fields:
    """Splits and weaves the frames of one format. `format` is that of a field."""

    def __init__(self, whole: Format) -> None:
        self._whole = whole
        self.format = replace(whole, height=-(-whole.height // 2), field_order=None)
        self._order = (0, 1) if whole.field_order == "tff" else (1, 0)

    def split(self, frame: Frame) -> list[Frame]:
        """In the order of their times, and with the frame's own number."""
        shapes = self.format.layout.shapes(self.format.height, self.format.width)
        halves = [self.lines(p, rows) for p, (rows, _) in zip(frame.planes, shapes, strict=True)]
        return [replace(frame, planes=planes) for planes in zip(*halves, strict=True)]

    def lines(self, picture: np.ndarray, rows: int | None = None) -> list[np.ndarray]:
        """The two fields of any picture. One that is a line short repeats its last."""
        wanted = np.arange(rows or self.format.height)
        return [picture[top::2].take(wanted, axis=0, mode="clip") for top in self._order]

    def woven(self, fields: Iterator[Frame]) -> Iterator[Frame]:
        whole = self._whole
        for pair in zip(fields, fields, strict=True):
            shapes = whole.layout.shapes(whole.height, whole.width)
            planes = tuple(np.empty(shape, whole.layout.dtype) for shape in shapes)
            for top, field in zip(self._order, pair, strict=True):
                for plane, lines in zip(planes, field.planes, strict=True):
                    plane[top::2] = lines[: len(plane[top::2])]
            yield replace(pair[0], planes=planes)
