"""The picture inside letterbox and pillarbox bars.

The restore layer would leave the bars out itself, but cutting them off is far quicker.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trestore.estimate.faults.fill import find_fill
from trestore.media.video.frames import FrameFormat
from trestore.operators.boxes import Box

_DARK = 0.03  # of white: how far above black a bar may be on average
_MOSTLY = 0.9  # of a bar's line is fill, and compression disturbs the rest
_PARTIAL = 0.85  # a first line this much darker than the second is part bar, from rescaling


@dataclass(frozen=True)
class Window:
    """The rows and columns that hold the picture."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def slices(self) -> Box:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def of(self, pixels: np.ndarray) -> np.ndarray:
        return pixels[self.slices]

    def part(self, box: Box) -> Window:
        """A box within it."""
        (rows, columns), top, left = box, self.top, self.left
        return Window(top + rows.start, top + rows.stop, left + columns.start, left + columns.stop)

    def around(self, pixels: np.ndarray) -> list[np.ndarray]:
        """The bars."""
        middle = pixels[self.top : self.bottom]
        bars = (
            pixels[: self.top],
            pixels[self.bottom :],
            middle[:, : self.left],
            middle[:, self.right :],
        )
        return [bar for bar in bars if bar.size]

    def subsampled(self, down: int, across: int) -> Window:
        bottom, right = -(-self.bottom // down), -(-self.right // across)
        return Window(self.top // down, bottom, self.left // across, right)

    def holds(self, pixels: np.ndarray, format: FrameFormat) -> bool:
        """Whether the bars of this frame are dark too; a film may change its shape."""
        black, white = format.levels
        return all(bar.mean() <= black + _DARK * white for bar in self.around(pixels))


def whole(format: FrameFormat) -> Window:
    return Window(0, format.height, 0, format.width)


def find_window(planes: Sequence[np.ndarray], format: FrameFormat) -> Window:
    """What lies inside the bars that the planes show, as far as they are bars in all of them."""
    down, across = format.layout.chroma_step
    for plane in planes:
        if (fill := find_fill(plane.astype(np.float32))) is None:
            continue
        top, bottom = _lit(fill.mean(axis=1), plane.mean(axis=1) - format.levels[0], down)
        inside = np.s_[top:bottom]
        sides = _lit(
            fill[inside].mean(axis=0), plane[inside].mean(axis=0) - format.levels[0], across
        )
        window = Window(top, bottom, *sides)
        if all(window.holds(other, format) for other in planes):
            return window
    return whole(format)


def _lit(filled: np.ndarray, light: np.ndarray, step: int) -> tuple[int, int]:
    """The first line of the picture and the one past its last, on the grid of the chroma."""
    lit, size = np.flatnonzero(filled < _MOSTLY), len(filled)
    if len(lit) < 4 * step:
        return 0, size
    first, last = int(lit[0]), int(lit[-1])
    first += first > 0 and bool(light[first] < _PARTIAL * light[first + 1])
    last -= last < size - 1 and bool(light[last] < _PARTIAL * light[last - 1])
    return -(-first // step) * step, size if last == size - 1 else (last + 1) // step * step
