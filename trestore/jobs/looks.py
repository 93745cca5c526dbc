"""A part's arrays as pictures to look at."""

import numpy as np
from PIL.Image import Image

from trestore.jobs.parts import Mosaic, without_sentinels
from trestore.jobs.problems import RestoredPart
from trestore.media.images.picture import Page
from trestore.media.images.views import BeforeAfter, projections, view
from trestore.operators.boxes import Box

_FULL_SIDE = 16384  # browsers fail on pictures much larger than this
_MARGIN = 0.1  # of a region's longer side, that is shown round it


def before_and_after(solved: RestoredPart, room: int) -> BeforeAfter:
    caption = ""
    if solved.observed.ndim == 4:
        caption = "The brightest voxels from above and the side, each in its own tones"
    elif max(solved.observed.shape) > _FULL_SIDE:
        caption = f"Reduced to {_FULL_SIDE} pixels"
    before, after = (look(solved, each, _FULL_SIDE) for each in (solved.observed, solved.restored))
    boxed = not (caption or isinstance(solved.part, Mosaic))
    return BeforeAfter.of(caption, before, after, before.size if boxed else None, room)


def look(solved: RestoredPart, values: np.ndarray, side: int, crop: bool = False) -> Image:
    """Within `side` pixels. A volume is shown from above, and below that from the side.

    Pictures all get the input's tones. Each volume gets its own: gathering up the haze makes the
    specimen several times brighter.
    """
    page = solved.part.page
    if values.ndim == 3:
        window = _window(values.shape[:2], side, solved.plan.options.regions) if crop else ()
        return view(without_sentinels(page), np.ma.getdata(values), side, window)
    stated = page.capture.z_step and page.capture.pixel_size
    voxel = (page.capture.z_step, page.capture.pixel_size) if stated else (1, 1)
    step, pixel = solved.record.blur.parameters.get("voxel", voxel)
    shown = projections(values, step / pixel).astype(np.float32)
    return view(Page(shown, page.colour, lut=page.lut), shown, side)


def _window(size: tuple[int, ...], side: int, regions: list[tuple[int, ...]]) -> Box:
    """The middle of the picture; or of all regions, or of the first if they lie too far apart."""
    boxes = np.array([(y, x, y + h, x + w) for x, y, w, h in regions or [(0, 0, *size[::-1])]])
    first, last = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    if (last - first).max() > side:
        first, last = boxes[0, :2], boxes[0, 2:]
    lengths = np.minimum(last - first + 2 * int(_MARGIN * (last - first).max()), size).clip(1, side)
    starts = np.clip((first + last - lengths) // 2, 0, np.subtract(size, lengths))
    return tuple(slice(start, start + n) for start, n in zip(starts, lengths, strict=True))
