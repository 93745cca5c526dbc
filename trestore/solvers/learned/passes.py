"""The network's change to a whole picture's luminance, at the sizes that suit the blur."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from trestore.operators.boxes import Box, middle
from trestore.operators.kernels import Blur, reduced
from trestore.operators.varying import Field
from trestore.operators.widths import covariance, extent, width_and_elongation
from trestore.progress import span
from trestore.solvers.learned import bank
from trestore.solvers.learned.network import CELL, Prediction, predict
from trestore.solvers.learned.tiling import Pyramid, Tiling, enlarged

# What the network was trained for, in pixels: the longest path, and the widest σ of a spot.
LONGEST, WIDEST = 44, 5.0
_SHORTEST = 4
_HANDED_OVER = 2.2, 2.8  # σ at which a place is restored at this size, and not at twice the size
_FADE = 0.85, 1.15  # of the reach: where defocus starts to be left, and is left wholly
_ALIGNED = 0.25, 0.5  # the elongation along a path at which that path's bank takes over
_VARYING_SIDE = 320  # of tiles that each take one kernel from a field


@dataclass(frozen=True, eq=False)
class Change:
    """own + kept · (a solver's change), as planes that are `factor` times too small."""

    factor: int
    own: np.ndarray
    kept: np.ndarray | None = None


def is_round(blur: Blur) -> bool:
    """Whether the bank of disks suits it better than its own kernel at several scales."""
    elongation = width_and_elongation(covariance(blur.envelope))[1]
    return blur.kind not in ("motion", "shake", "roll") and float(abs(elongation)) < 0.6


def excess(blur: Blur) -> float:
    """How many times a picture has to be reduced for the network to have met such a blur."""
    width = float(width_and_elongation(covariance(blur.envelope))[0])
    return max(width / WIDEST if is_round(blur) else extent(blur.envelope) / LONGEST, 1e-3)


def after_solver(seen: Pyramid, solved: Pyramid, blur: Blur, tiling: Tiling) -> Change:
    """The solver's result is one more member of the bank. The network keeps it where it holds."""
    factor, spot = math.ceil(excess(blur)), is_round(blur)
    varies = blur.grid is not None and not spot
    field = Field.over(blur.grid, seen.shape(1)) if blur.grid is not None and varies else None
    shared = bank.disks() if spot else bank.Family.along(reduced(blur.kernel, 1 / factor))

    def work(box: Box) -> np.ndarray:
        family = shared
        if field:
            kernel = field.at(*(np.array([factor * n]) for n in middle(box)))[0, 0]
            family = bank.Family.along(reduced(kernel, 1 / factor))
        picture = seen.window(box, factor)
        theirs = bank.luminance(solved.window(box, factor) - picture)
        result = look(picture, family, theirs)
        # The share that is kept tells the colours, and the finer sizes, what to do.
        agreed, energy = (_nearby(theirs * x, 4) for x in (result.change, theirs))
        kept = ((agreed + 1e-6) / (energy + 1e-6)).clip(0, 1)
        near = _within_reach(result, blur.reach / factor)[1] if spot else 1
        return near * result.gate * np.array([result.change - kept * theirs, kept])

    if varies:
        tiling = replace(tiling, side=min(tiling.side, _VARYING_SIDE))
    return Change(factor, *tiling.blended(seen.shape(factor), work))


def place_by_place(seen: Pyramid, blur: Blur, tiling: Tiling) -> Change:
    """From coarse to fine. Each place is restored at the coarsest size that resolves its blur."""
    most = max([blur.reach / WIDEST, *(extent(path) / LONGEST for path in blur.paths)])
    most = min(most, max(seen.shape(1)) / 64)
    factors = [2**n for n in range(max(math.ceil(math.log2(most)), 0), -1, -1)]
    coarser, whole, done = None, sum(f**-2 for f in factors), 0.0
    for factor in factors:
        share = factor**-2 / whole
        paths = (reduced(path, 1 / factor) for path in blur.paths)
        families = [
            bank.Family.along(path) for path in paths if _SHORTEST <= extent(path) <= LONGEST
        ]
        work = partial(_level, seen, factor, families, blur.reach / factor, coarser)
        own = replace(tiling, progress=span(tiling.progress, done, share))
        coarser, done = own.blended(seen.shape(factor), work), done + share
    assert coarser is not None
    return Change(1, coarser[0])


def look(picture: np.ndarray, family: bank.Family, solved: np.ndarray | None = None) -> Prediction:
    members = bank.deconvolutions(picture, family)
    return predict(bank.luminance(picture), members, family.is_path, solved)


def _level(
    seen: Pyramid,
    factor: int,
    families: list[bank.Family],
    reach: float,
    coarser: np.ndarray | None,
    box: Box,
) -> np.ndarray:
    """The change in a box; and, but at the finest size, the share that finer sizes leave alone."""
    planes = 1 + (factor > 1)
    if coarser is not None:
        inherited, settled = enlarged(coarser[0], box, 2), enlarged(coarser[1], box, 2, False)
        if settled.min() > 0.5:
            return np.array([inherited, settled][:planes])
    picture = seen.window(box, factor)
    defocus = look(picture, bank.disks())
    full = partial(_pixels, shape=picture.shape)
    (width, near), gate = _within_reach(defocus, reach), defocus.gate
    change = defocus.gated * near
    elongation = _nearby(defocus.elongation.real, 2) + 1j * _nearby(defocus.elongation.imag, 2)
    for family in families:
        along = width_and_elongation(covariance(family.kernels[-5]))[1]
        share = _ramp((elongation * np.conj(along)).real / (abs(along) + 1e-9), _ALIGNED)
        if share.max() == 1:
            motion = look(picture, family)
            change += full(share) * (motion.gated - change)
    own = full(_ramp(width, _HANDED_OVER))
    if coarser is not None:
        change += settled * (gate * inherited - change)
        own = np.maximum(own, gate * settled)
    return np.array([change, own][:planes])


def _within_reach(defocus: Prediction, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The smoothed width of each cell; and each pixel's share, which is 0 beyond the reach."""
    width = np.exp(_nearby(np.log(defocus.width), 1.5))
    return width, _pixels(1 - _ramp(width / reach, _FADE), defocus.change.shape)


def _pixels(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(cells, None, fx=CELL, fy=CELL)[: shape[0], : shape[1]]


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return ((values - ends[0]) / (ends[1] - ends[0])).clip(0, 1).astype(np.float32)


def _nearby(plane: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(np.ascontiguousarray(plane), (0, 0), sigma)
