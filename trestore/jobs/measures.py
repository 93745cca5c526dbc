"""What the report adds for those who measure from a result."""

import math
from typing import Any

import numpy as np

from trestore.jobs.problems import ImageJob, RestoredPart

_OVER = 1.02  # times the top of the range: less is a ripple at the edge of a white area


def measures(problem: ImageJob, solved: RestoredPart) -> dict[str, Any]:
    """Each channel's blur if they differ; for counts, the camera and the width of the stars."""
    entries = channel_blurs(problem)
    if solved.record.method == "photon" and (prepared := solved.plan.settings.prepared):
        entries["camera"] = {  # a gain and an offset are both in the samples' units
            name: [value and math.ldexp(value, solved.plan.exponent) for value in values]
            for name, values in prepared.describe().items()
        }
    if solved.record.method == "photon" or problem.found.blur.kind == "stars":
        entries |= _widths(problem, solved)
    return entries


def channel_blurs(problem: ImageJob) -> dict[str, Any]:
    """The report's entry for channels that differ in their blur."""
    blurs = [own.describe() for own in problem.found.channels or problem.find_blurs().values()]
    differ = problem.found.channels or any(blur != blurs[0] for blur in blurs)
    return {"channel_blurs": blurs} if differ else {}


def overflow(solved: RestoredPart) -> int:
    """How many samples of a measurement have outgrown the file's type."""
    page = solved.part.page
    photograph = page.pixels.itemsize == 1 or page.colour not in ("grey", "bands")
    if page.pixels.dtype.kind == "f" or (photograph and solved.record.method != "photon"):
        return 0
    top = page.maxval or np.iinfo(page.pixels.dtype).max
    return int(np.count_nonzero(solved.restored > _OVER * top))


def _widths(problem: ImageJob, solved: RestoredPart) -> dict[str, float]:
    from trestore.estimate.stars import star_widths

    part, observed = solved.part, solved.observation
    pictures = [observed.even[0], observed.alike(part.frame(solved.restored, problem.options))]
    if pictures[0].ndim == 4:  # beads, from above
        pictures = [volume.max(axis=0) for volume in pictures]
    widths = star_widths(pictures[0], pictures[1], observed.stated.ceiling)
    if widths is None:
        return {}
    pixels = round(part.page.pixels.shape[1] / pictures[0].shape[1])  # a mosaic's sites are two
    return {"input_fwhm": pixels * widths[0], "fwhm": pixels * widths[1]}
