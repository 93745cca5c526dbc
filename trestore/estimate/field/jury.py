"""The evidence for a field: that of its local kernels, on tiles all over the frame."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from trestore.estimate.evidence import Evidence, Verdict
from trestore.estimate.field.tiles import tiles
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import SIDE, WIDEST, reduced_kernel
from trestore.operators.kernels import Blur
from trestore.operators.support import trimmed
from trestore.operators.varying import Field

JUDGES = 12
SMALLEST = 200  # pixels a side; a smaller picture's tiles show too little
_CHANCE = 0.005  # a mean that the one tile which taught a kernel can reach alone


class Jury:
    """Tiles of the picture reduced by `scale`, at `places`."""

    def __init__(self, picture: Picture, scale: float, linear: bool, toe: float = 0.0) -> None:
        self._frame, self._scale = picture.shape, scale
        views, self.places = tiles(picture.view(scale, max(picture.shape)), JUDGES, 0)
        self.judges = [Evidence(view, linear, toe) for view in views]

    def verdicts(self, kernels: Iterable[np.ndarray]) -> list[Verdict]:
        """Each tile's, on its own kernel."""
        return [judge(trimmed(kernel)) for judge, kernel in zip(self.judges, kernels, strict=True)]

    def weigh(self, kernels: Iterable[np.ndarray]) -> np.ndarray:
        return np.array([verdict.total for verdict in self.verdicts(kernels)])

    def hear(self, blur: Blur) -> np.ndarray:
        """Each tile's evidence for a blur of the whole picture, which may vary over it."""
        return self.weigh(local_kernels(blur, self._frame, self.places, self._scale))


def local_kernels(
    blur: Blur, frame: tuple[int, ...], places: np.ndarray, scale: float
) -> list[np.ndarray]:
    """The kernel at each place, for the picture reduced by `scale`."""
    if blur.grid is None:
        return [reduced_kernel(blur.kernel, scale)] * len(places)
    field = Field.over(blur.grid, frame)
    centres = (places * math.hypot(*frame) + frame) / 2
    return [reduced_kernel(field.at(*at[:, None])[0, 0], scale) for at in centres]


def frame_votes(blur: Blur, picture: Picture) -> np.ndarray:
    """Each tile's evidence for a blur, at a size that suits it; none if too few can tell."""
    scale = min(1.0, WIDEST / max(blur.kernel.shape))
    if scale * min(picture.shape) < SMALLEST:
        return np.empty(0)
    votes = Jury(picture, scale, blur.linear, blur.toe).hear(blur)
    return votes if len(votes) >= JUDGES / 3 else np.empty(0)


def refuted(blur: Blur, plane: np.ndarray, ceiling: float) -> bool:
    """Whether the rest of a large picture speaks against a kernel that was found on one view of it.

    A free kernel can learn a pattern that fills the view, such as the bars of windows.
    """
    if plane.size < (2 * SIDE) ** 2:
        return False
    votes = frame_votes(blur, Picture(plane, ceiling))
    return len(votes) > 0 and bool(max(np.median(votes), votes.mean() - _CHANCE) < 0)
