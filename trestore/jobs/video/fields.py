"""The two fields of an interlaced frame were taken at different times, so each is a picture."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice, pairwise

import numpy as np

from trestore.estimate.clips.combs import find_fields, moving
from trestore.media.video.frames import Frame, FrameFormat, FrameSource

_HEAD, _PLACES = 4, 6  # frames that are searched for combs; other places, if those stand still
_FOUND = "its frames are interlaced, although it does not say so; each field is restored singly"


def with_found_fields(source: FrameSource, frames: Iterator[Frame]) -> Iterator[Frame]:
    """The source's `frames`. If they show combs, its format is changed to say so."""
    head, white = deque(islice(frames, _HEAD)), source.format.levels[1]
    pairs = moving(pairwise(frame.planes[0] for frame in head), white)
    if not pairs and len(source.numbers) > _HEAD + 1:
        later = {n - step for n in source.spread(_PLACES) for step in (0, 1)}
        with closing(source.pick(sorted(n for n in later if n in source.numbers))) as picked:
            near = ((a, b) for a, b in pairwise(picked) if b.number == a.number + 1)
            pairs = moving(((a.planes[0], b.planes[0]) for a, b in near), white)
    if found := find_fields(pairs):
        source.format = replace(source.format, field_order=found[0], field_axis=found[1])
        source.warnings.append(_FOUND)
    return chain((head.popleft() for _ in range(len(head))), frames)


class Fields:
    """Splits and weaves the frames of one format. `format` is that of a field.

    `step` is how many rows and columns of the frame there are to one of a field.
    """

    def __init__(self, whole: FrameFormat) -> None:
        self._whole, self._axis = whole, whole.field_axis
        self.step = down, across = (1, 2) if self._axis else (2, 1)
        height, width = -(-whole.height // down), -(-whole.width // across)
        self.format = replace(whole, height=height, width=width, field_order=None, field_axis=0)
        self._order = (0, 1) if whole.field_order == "tff" else (1, 0)
        self._counts = [shape[self._axis] for shape in whole.layout.shapes(height, width)]

    def split(self, frame: Frame) -> list[Frame]:
        """In the order of their times, and with the frame's own number."""
        halves = map(self.lines, frame.planes, self._counts)
        return [replace(frame, planes=planes) for planes in zip(*halves, strict=True)]

    def lines(self, picture: np.ndarray, count: int | None = None) -> list[np.ndarray]:
        """The two fields of any picture. One that is a line short repeats its last."""
        wanted = np.arange(count or self._counts[0])
        return [self._field(picture, n).take(wanted, self._axis, mode="clip") for n in self._order]

    def woven(self, fields: Iterator[Frame]) -> Iterator[Frame]:
        whole = self._whole
        for pair in zip(fields, fields, strict=True):
            shapes = whole.layout.shapes(whole.height, whole.width)
            planes = tuple(np.empty(shape, whole.layout.dtype) for shape in shapes)
            for first, field in zip(self._order, pair, strict=True):
                for plane, lines in zip(planes, field.planes, strict=True):
                    place = self._field(plane, first)
                    place[...] = lines[: place.shape[0], : place.shape[1]]
            yield replace(pair[0], planes=planes)

    def _field(self, picture: np.ndarray, first: int) -> np.ndarray:
        return picture[:, first::2] if self._axis else picture[first::2]
