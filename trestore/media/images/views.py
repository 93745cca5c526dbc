"""Pictures for looking at: 8-bit views of pages, and labelled sheets of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from trestore.media.images import colours
from trestore.media.images.levels import Span, natural_span, rescale
from trestore.media.images.picture import Page

_SMALLEST_PANEL = 240
_GAP = 8


def view(page: Page, values: np.ndarray, side: int, crop: bool = False) -> Image.Image:
    """`values` shown as `page` would be, within `side` pixels: reduced, or cropped to the centre.

    All views of one page have the same black and white, so that they can be compared.
    """
    window = tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in values.shape[:2])
    window = window if crop else ()
    if page.colour == "bands":
        values = values[..., : 3 if values.shape[2] > 2 else 1]
        page = replace(page, colour="rgb" if values.shape[2] == 3 else "grey")
    shown = Page(
        rescale(values[window], _span(page), np.uint8),
        page.colour,
        None if page.alpha is None else rescale(page.alpha[window], (0, page.opaque), np.uint8),
        lut=page.lut,
        icc=page.icc,
    )
    if page.colour != "grey" or page.lut is not None:
        shown = colours.to_rgb(shown)
    if page.alpha is not None:
        shown = colours.flattened(colours.straightened(shown) if page.premultiplied else shown)
    image = Image.fromarray(shown.samples())
    image.thumbnail((side, side), Image.Resampling.LANCZOS)
    return image


def sheet(panels: Sequence[tuple[str, Image.Image]]) -> Page:
    """Same-size views side by side, each under its label of up to two lines."""
    zoom = math.ceil(_SMALLEST_PANEL / max(panels[0][1].size))
    size = (zoom * panels[0][1].width, zoom * panels[0][1].height)
    letters = max(14, size[0] // 30)
    font, heading = ImageFont.load_default(letters), 5 * letters // 2 + _GAP
    width, height = max(size[0], _SMALLEST_PANEL) + _GAP, size[1] + heading + _GAP
    rows = math.ceil(len(panels) / 4)
    columns = math.ceil(len(panels) / rows)
    canvas = Image.new("RGB", (columns * width + _GAP, rows * height + _GAP), "white")
    for index, (label, image) in enumerate(panels):
        left, top = _GAP + index % columns * width, _GAP + index // columns * height
        ImageDraw.Draw(canvas).text((left, top), label, "black", font)
        canvas.paste(image.resize(size, Image.Resampling.NEAREST), (left, top + heading))
    return Page.of(np.asarray(canvas))


def _span(page: Page) -> Span:
    """Measurements, and 12-bit data in 16 bits, are stretched; they would look black."""
    dim = page.pixels.itemsize > 1 and page.white and page.pixels.max() < page.white / 8
    if page.white and not dim:
        return 0, page.white
    whole = natural_span([page.pixels])
    step = max(math.isqrt(page.pixels.size // 10**6), 1)
    least, most = np.percentile(page.pixels[::step, ::step].astype(float), [0.1, 99.9])
    return whole if whole == (0, 1) or least == most else (float(least), float(most))
