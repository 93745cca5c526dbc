"""The map's network on a whole picture, at the sizes that suit the blur."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from trestore.operators.boxes import Box
from trestore.operators.kernels import Blur, Gate, reduced
from trestore.operators.widths import covariance, extent, principal_widths, width_and_elongation
from trestore.progress import span
from trestore.solvers.learned import bank
from trestore.solvers.learned.network import CELL, Prediction, look
from trestore.solvers.learned.tiling import Pyramid, Tiling, enlarged

# What the network was trained for, in pixels: the longest path, and the widest σ of a spot.
LONGEST, WIDEST = 44, 5.0
_SHORTEST = 4
_HANDED_OVER = 2.2, 2.8  # σ at which a place is restored at this size, and not at twice the size
_FADE = 0.85, 1.15  # of the reach: where defocus starts to be left, and is left wholly
_ALIGNED = 0.25, 0.5  # the elongation along a path at which that path's bank takes over
_SHOWN = 1.25  # the σ that a reduced picture still has to show


def gate(seen: Pyramid, blur: Blur, tiling: Tiling, known: Gate | None = None) -> Gate:
    """At a size that suits the blur. The search's own serves, if it is for this picture."""
    factor = gate_reduction(blur, seen.shape(1))
    if known and known.cell == 2 * factor and known.checksum == checksum(seen.pixels):
        return known
    (shares,) = tiling.blended(
        seen.shape(factor), lambda box: look(seen.window(box, factor), bank.disks()).opened[None], 2
    )
    return Gate(shares, 2 * factor)


def gate_reduction(blur: Blur, frame: tuple[int, ...]) -> int:
    """The blur still has to show; and the ends of too long a path would pass for sharp edges."""
    kernels = [blur.kernel] if blur.grid is None else blur.grid.reshape(-1, *blur.grid.shape[2:])
    least = min(principal_widths(kernel)[1] for kernel in kernels)
    long = 1 if blur.is_round else math.ceil(extent(blur.envelope) / LONGEST)
    return max(min(int(least / _SHOWN), map_reduction(frame)), min(long, min(frame) // 32), 1)


def checksum(pixels: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(np.ma.getdata(pixels)).data)


def map_reduction(frame: tuple[int, ...]) -> int:
    """That leaves about a megapixel, and room for the network."""
    return min(math.ceil(math.sqrt(math.prod(frame) / 1e6)), max(min(frame) // 32, 1))


def place_by_place(seen: Pyramid, blur: Blur, tiling: Tiling) -> np.ndarray:
    """The change of luminance. Each place is restored at the coarsest size that resolves it."""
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
    return coarser[0]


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
