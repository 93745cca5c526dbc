"""The evidence for a field: that of its local kernels, on tiles all over the frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from trestore.estimate.evidence import Evidence
from trestore.estimate.field.tiles import tiles
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import SIDE, WIDEST, reduced_kernel
from trestore.operators.kernels import Blur
from trestore.operators.support import trimmed
from trestore.operators.varying import Field

JUDGES = 12
SMALLEST = 200  # pixels a side; a smaller picture's tiles show too little


class Jury:
    """Tiles of the picture reduced by `scale`, at `places`."""

    def __init__(self, picture: Picture, scale: float, linear: bool) -> None:
        views, self.places = tiles(picture.view(scale, max(picture.shape)), JUDGES, 0)
        self._judges = [Evidence(view, linear) for view in views]

    def weigh(self, kernels: Iterable[np.ndarray]) -> np.ndarray:
        """Each tile's evidence for its own kernel."""
        pairs = zip(self._judges, kernels, strict=True)
        return np.array([judge(trimmed(kernel)).total for judge, kernel in pairs])


def refuted(blur: Blur, plane: np.ndarray, ceiling: float) -> bool:
    """Whether the rest of a large picture speaks against a kernel that was found on one view of it.

    A free kernel can learn a pattern that fills the view, such as the bars of windows.
    """
    scale = min(1.0, WIDEST / max(blur.kernel.shape))
    if plane.size < (2 * SIDE) ** 2 or scale * min(plane.shape) < SMALLEST:
        return False
    jury = Jury(Picture(plane, ceiling), scale, blur.linear)
    votes = jury.weigh([reduced_kernel(blur.kernel, scale)] * len(jury.places))
    return len(votes) >= JUDGES / 3 and bool(max(np.median(votes), votes.mean()) < 0)


def field_on_light(
    blur: Blur, plane: np.ndarray, curves: Mapping[bool, float], ceiling: float
) -> bool:
    """Whether a known field acted before the sRGB curve. `curves` has the price of each answer."""
    assert blur.grid is not None
    likely, scale = min(curves, key=curves.__getitem__), min(1.0, WIDEST / max(blur.kernel.shape))
    if len(curves) == 1 or scale * min(plane.shape) < SMALLEST:
        return likely
    picture, field = Picture(plane, ceiling), Field.over(blur.grid, plane.shape)

    def votes(linear: bool) -> np.ndarray:
        jury = Jury(picture, scale, linear)
        centres = (jury.places * np.hypot(*plane.shape) + plane.shape) / 2
        found = jury.weigh(reduced_kernel(field.at(*at[:, None])[0, 0], scale) for at in centres)
        return np.maximum(found, -1) - curves[linear]

    # A smooth kernel has no valleys for a wrong curve to fill, and then the tiles disagree.
    against = votes(not likely) - votes(likely)
    if len(against) < JUDGES / 3:
        return likely
    return likely != bool(against.mean() > 2 * against.std() / len(against) ** 0.5)
