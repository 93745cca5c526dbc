"""Pictures for looking at: 8-bit views of pages, and labelled sheets of them."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageChops, ImageDraw, ImageFont

from trestore.media.images import colours
from trestore.media.images.levels import natural_span, rescale
from trestore.media.images.picture import Page

_SMALLEST_PANEL = 240
_GAP = 8
_QUALITIES = 95, 92, 88, 83, 77, 70, 60
_LEAST_BYTES = 0.2  # for a pixel, however many pictures share a page
_OVERVIEW = 900
_SKY = 0.2  # the least grey that a stretch gives the median
_MOST_STRETCH = 1e4


@dataclass(frozen=True)
class Embedded:
    """A view as the bytes of a file that browsers show."""

    content: bytes
    format: str
    size: tuple[int, int]

    @classmethod
    def of(cls, image: Image.Image, quality: int | None = None) -> "Embedded":
        """Without a `quality`, exactly."""
        buffer = io.BytesIO()
        if quality:
            image.save(buffer, "JPEG", quality=quality, subsampling=0)
        else:
            image.save(buffer, "PNG", compress_level=3)
        return cls(buffer.getvalue(), "jpeg" if quality else "png", image.size)


@dataclass(frozen=True)
class BeforeAfter:
    """For the HTML page. There is no `after` if it is the same. `overview` is `before`, reduced.

    The views are the middle of a `frame` of this width and height, if a region can be given in it.
    """

    caption: str
    before: Embedded
    after: Embedded | None
    overview: Image.Image
    frame: tuple[int, int] | None

    @classmethod
    def of(
        cls,
        caption: str,
        before: Image.Image,
        after: Image.Image,
        frame: tuple[int, int] | None,
        room: int,
    ) -> "BeforeAfter":
        """Both at the best quality that fits in `room` bytes, or in what their size demands."""
        same = ImageChops.difference(before, after).getbbox() is None
        images = [before] if same else [before, after]
        pixels = len(images) * before.width * before.height
        for quality in _QUALITIES if pixels > room else (None, *_QUALITIES):
            coded = [Embedded.of(image, quality) for image in images]
            if sum(len(each.content) for each in coded) <= max(room, _LEAST_BYTES * pixels):
                break
        before.thumbnail((_OVERVIEW, _OVERVIEW), Image.Resampling.LANCZOS)
        return cls(caption, coded[0], None if same else coded[1], before, frame)


def view(page: Page, values: np.ndarray, side: int, window: tuple[slice, ...] = ()) -> Image.Image:
    """A `window` of `values`, shown as `page` would be, and reduced to within `side` pixels.

    All views of one page have the same tones, so that they can be compared.
    """
    toned = _toned(page, values[window])
    if page.colour == "bands":
        toned = toned[..., : 3 if toned.shape[2] > 2 else 1]
        page = replace(page, colour="rgb" if toned.shape[2] == 3 else "grey")
    shown = Page(
        toned,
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


def projections(volume: np.ndarray, aspect: float) -> np.ndarray:
    """The brightest voxels from above, and below that from the side, with planes `aspect` apart."""
    valid = np.ma.masked_invalid(volume, copy=False) if volume.dtype.kind == "f" else volume
    above, beside = (np.ma.filled(valid.max(axis), valid.min()) for axis in (0, 1))
    rows = max(round(len(beside) * min(aspect, 10)), 1)
    beside = beside[np.arange(rows) * len(beside) // rows]
    return np.concatenate([above, np.full_like(above[:1], above.min()).repeat(3, 0), beside])


def _toned(page: Page, values: np.ndarray) -> np.ndarray:
    """In 8 bits. Measurements would look black, so they get a curve that lifts the faint parts."""
    if values.dtype.kind == "f" and not np.isfinite([values.min(), values.max()]).all():
        values = np.nan_to_num(values)
    if page.capture.linear and page.colour == "rgb" and page.white == 65535:  # a raw photograph
        return rescale(colours.with_curve(values), (0, page.white), np.uint8)
    if page.white and page.pixels.itemsize == 1 or not (valid := page.valid()).size:
        return rescale(values, (0, page.white or 1), np.uint8)
    some = valid.ravel()[:: valid.size // 10**6 | 1].astype(float)
    least, usual, bright, most = np.percentile(some, [0.1, 50, 95, 99.9]).tolist()
    black, white = (0, page.white) if page.white else natural_span([valid])
    # A photograph fills its range; stars, or 12-bit data in 16 bits, keep to a sliver of theirs.
    scaled = page.white or (black, white) == (0, 1)
    if least == most or (scaled and bright - least > white / 8):
        return rescale(values, (black, white), np.uint8)
    span = most - least
    stretches = np.geomspace(0.1, _MOST_STRETCH, 100)
    greys = np.arcsinh(stretches * (usual - least) / span) / np.arcsinh(stretches)
    stretch = float(np.interp(_SKY, greys, stretches)) if usual > least else 10.0
    curved = np.arcsinh((values - least) * (stretch / span))
    return rescale(curved, (0, math.asinh(stretch)), np.uint8)
