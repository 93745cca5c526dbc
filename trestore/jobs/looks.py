"""A part's arrays as pictures to look at."""

import numpy as np
from PIL.Image import Image

from trestore.jobs.parts import without_sentinels
from trestore.jobs.problems import Solved
from trestore.media.images.picture import Page
from trestore.media.images.views import projections, view


def look(solved: Solved, values: np.ndarray, side: int, crop: bool = False) -> Image:
    """Within `side` pixels. A volume is shown from above, and below that from the side.

    Pictures all get the input's tones. Each volume gets its own: gathering up the haze makes the
    specimen several times brighter.
    """
    page = solved.part.page
    if values.ndim == 3:
        return view(without_sentinels(page), np.ma.getdata(values), side, crop)
    stated = page.capture.z_step and page.capture.pixel_size
    voxel = (page.capture.z_step, page.capture.pixel_size) if stated else (1, 1)
    step, pixel = solved.record.blur.parameters.get("voxel", voxel)
    shown = projections(values, step / pixel).astype(np.float32)
    return view(Page(shown, page.colour, lut=page.lut), shown, side)
