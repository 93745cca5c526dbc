"""Letterbox and pillarbox bars: their edge is sharp, so deblurring it would make it ring."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trestore.media.video.frames import Format

# How far above black a bar's line may be, on average and at its brightest, as a share of white.
_MEAN, _MOST = 0.015, 0.08
_PARTIAL = 0.85  # a first line this much darker than the second is part bar, from rescaling
_SMALLEST = 0.25  # of each side; less is an object on black, not a boxed picture


@dataclass(frozen=True)
class Window:
    """The rows and columns that hold the picture."""

    top: int
    bottom: int
    left: int
    right: int

    def of(self, pixels: np.ndarray) -> np.ndarray:
        return pixels[self.top : self.bottom, self.left : self.right]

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

    def holds(self, pixels: np.ndarray, format: Format) -> bool:
        """Whether the bars of this frame are dark too; a film may change its shape."""
        black, white = format.levels
        return all(bar.mean() <= black + 2 * _MEAN * white for bar in self.around(pixels))


def whole(format: Format) -> Window:
    return Window(0, format.height, 0, format.width)


def find_window(pictures: Sequence[np.ndarray], format: Format) -> Window:
    """What lies inside the lines that are black in every one of `pictures`."""
    down, across = format.layout.chroma_step
    top, bottom = _lit([p[:, :: max(format.width // 256, 1)] for p in pictures], format, down)
    columns = [p[top : bottom : max(format.height // 256, 1)].swapaxes(0, 1) for p in pictures]
    return Window(top, bottom, *_lit(columns, format, across))


def _lit(pictures: Sequence[np.ndarray], format: Format, step: int) -> tuple[int, int]:
    """The first row of the picture and the one past its last, on the grid of the chroma."""
    black, white = format.levels
    lines = np.concatenate(pictures, axis=1)
    means = np.max([picture.mean(axis=(1, 2)) for picture in pictures], axis=0) - black
    lit = np.flatnonzero((means > _MEAN * white) | (lines.max(axis=(1, 2)) > black + _MOST * white))
    size = len(lines)
    if len(lit) < max(_SMALLEST * size, 8):
        return 0, size
    first, last = int(lit[0]), int(lit[-1])
    first += first > 0 and bool(means[first] < _PARTIAL * means[first + 1])
    last -= last < size - 1 and bool(means[last] < _PARTIAL * means[last - 1])
    return -(-first // step) * step, size if last == size - 1 else (last + 1) // step * step
