"""A blur that varies, drawn over the frame that it blurs."""

import numpy as np
from PIL import Image

from trestore.operators.varying import Field

_WIDTH, _CELLS = 900, 7  # of the view's longer side: pixels, and kernels
_DIMMED = 0.35
_INK = np.array([255, 230, 90])


def kernels_over(frame: Image.Image, grid: np.ndarray) -> Image.Image:
    """The dimmed frame with a kernel in the middle of each cell, all enlarged alike."""
    width, height = (max(round(n * _WIDTH / max(frame.size)), 1) for n in frame.size)
    view = _DIMMED * np.asarray(frame.convert("RGB").resize((width, height)), float)
    cell = min(_WIDTH // _CELLS, width, height)
    rows, columns = ((np.arange(n // cell) + 0.5) * n / (n // cell) for n in (height, width))
    kernels = Field.over(grid, (height, width)).at(rows, columns)
    tall, wide = (max(n * cell // max(*kernels.shape[2:], 9), 1) for n in kernels.shape[2:])
    for i, j in np.ndindex(kernels.shape[:2]):
        taps = Image.fromarray((kernels[i, j] / kernels[i, j].max()).clip(0).astype(np.float32))
        cover = np.asarray(taps.resize((wide, tall), Image.Resampling.NEAREST))[..., None] ** 0.7
        top, left = int(rows[i] - tall / 2), int(columns[j] - wide / 2)
        spot = view[top : top + tall, left : left + wide]
        spot += cover * (_INK - spot)
    return Image.fromarray(np.rint(view).astype(np.uint8))
