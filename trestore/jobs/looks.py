"""A part's arrays as pictures to look at, all in the same tones."""

from dataclasses import replace

import numpy as np
from PIL.Image import Image

from trestore.jobs.problems import Solved
from trestore.media.images.views import projections, view

_HEADROOM = 2.0  # the haze that is gathered up makes a restored volume's peaks much brighter


def look(solved: Solved, values: np.ndarray, side: int, crop: bool = False) -> Image:
    """Within `side` pixels. A volume is shown from above, and below that from the side."""
    page = solved.part.page
    if values.ndim == 3:
        return view(page, np.ma.getdata(values), side, crop)
    stated = page.capture.z_step and page.capture.pixel_size
    voxel = (page.capture.z_step, page.capture.pixel_size) if stated else (1, 1)
    step, pixel = solved.record.blur.parameters.get("voxel", voxel)
    before, after = (projections(x, step / pixel) for x in (solved.observed, values))
    page = replace(
        page, pixels=before.astype(page.pixels.dtype), alpha=None, mask=None, nodata=None
    )
    return view(page, after, side, headroom=_HEADROOM)
