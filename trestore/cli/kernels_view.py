"""A blur that varies, drawn over the frame that it blurs."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from trestore.operators.varying import Field

_WIDTH, _CELLS = 900, 7  # of the view's longer side: pixels, and kernels
_DIMMED = 0.35
_WIDTHS = np.array([0.7, 1, 2, 4, 8, 16])  # σ, and the colour of each
_COLOURS = np.array(
    [[128] * 3, [70, 130, 230], [40, 200, 150], [245, 220, 50], [240, 120, 30], [200, 30, 90]]
)
_LEGEND = 36  # pixels
_INK = np.array([255, 230, 90])


def kernels_over(frame: Image.Image, grid: np.ndarray) -> Image.Image:
    """The dimmed frame with a kernel in the middle of each cell, all enlarged alike."""
    width, height = _shown_size(frame)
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


def widths_over(frame: Image.Image, widths: np.ndarray) -> Image.Image:
    """The frame in grey, tinted by the width of its blur, over a legend."""
    width, height = size = _shown_size(frame)
    grey = np.asarray(frame.convert("L").resize(size), float)[..., None]
    logs = Image.fromarray(np.log(widths, dtype=np.float32)).resize(size, Image.Resampling.BILINEAR)
    tint = np.dstack([np.interp(np.asarray(logs), np.log(_WIDTHS), c) for c in _COLOURS.T])
    sheet = Image.new("RGB", (max(width, _WIDTH // 2), height + _LEGEND), "white")
    sheet.paste(Image.fromarray(np.rint(0.4 * grey + 0.6 * tint).astype(np.uint8)))
    pen, step = ImageDraw.Draw(sheet), sheet.width / len(_WIDTHS)
    for n, (sigma, colour) in enumerate(zip(_WIDTHS, _COLOURS.tolist(), strict=True)):
        pen.rectangle((n * step, height + 4, (n + 1) * step, sheet.height), tuple(colour))
        place = (n + 0.5) * step, sheet.height - _LEGEND / 2 + 2
        pen.text(place, f"{sigma:g}" if n else "sharp", "black", ImageFont.load_default(22), "mm")
    return sheet


def _shown_size(frame: Image.Image) -> tuple[int, int]:
    width, height = (max(round(n * _WIDTH / max(frame.size)), 1) for n in frame.size)
    return width, height
