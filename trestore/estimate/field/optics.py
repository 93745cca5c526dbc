"""Find a slanted plane of focus, or a lens's soft corners.

A field is proposed when it removes much of the `excess` that the best single kernel leaves, and
when no block holds detail that the field would have wiped out. A subject in front of a soft
background fails both: its blur is a step, and no smooth field.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from trestore.estimate.field import shapes
from trestore.estimate.field.excess import least_excess
from trestore.estimate.field.survey import SIDE, Survey, gains
from trestore.estimate.region import binned
from trestore.operators.kernels import Blur

_SCENE = 0.45  # the softness of a sharp photograph, in pixels: it is seen, and is not removed
_RADII = np.arange(0, 12.1, 0.5)
_WIDTH_STEP, _WIDTHS, _DIRECTIONS = 1.3, 10, 12  # of the Gaussians, from _SCENE up
_LONGEST = 3  # steps from one width of an ellipse to the other
_REACH = SIDE // 4 - 1
_LEAD, _EXPLAINED = 3.0, 0.3  # the excess removed: for each block, and as a share
_SMALLEST, _WORKING_SIDE = 3 * SIDE, 700


@dataclass(frozen=True)
class _Fit:
    """The mean excess under the field and under the best single kernel, and each block's blur."""

    values: np.ndarray
    excess: float
    even: float
    log_gains: np.ndarray

    @property
    def lead(self) -> float:
        return self.even - self.excess


def optical_field(plane: np.ndarray) -> Blur | None:
    """The field that a luminance plane in about 0..1 shows, if any."""
    best, lead, factor = None, _LEAD, 1
    while min(plane.shape) >= factor * _SMALLEST:
        survey = Survey(binned(plane, factor) if factor > 1 else plane)
        fits = {shapes.slant: _fit_slant(survey)}
        if fits[shapes.slant].even > _LEAD:  # or else one kernel leaves nothing to explain
            fits[shapes.lens] = _fit_lens(survey)
        for shape, fit in fits.items():
            if fit.lead > max(lead, _EXPLAINED * fit.even) and not survey.refutes(fit.log_gains):
                best, lead = shape(factor * fit.values, plane.shape), fit.lead
        factor *= 2  # a blur too wide for the blocks shows in a reduced picture
        if max(plane.shape) < factor * _WORKING_SIDE:
            break
    return best


def _fit_slant(survey: Survey) -> _Fit:
    def index(values: np.ndarray) -> np.ndarray:
        return shapes.slant_radius(values, *survey.places.T)[None] / _RADII[1]

    table, slopes = survey.costs(_disk_gains()[:, None]), np.arange(-14, 15, 2.0)
    values, excess, even = least_excess(table, table, index, np.arange(0, 10, 0.7), slopes, slopes)
    # A slope that no block can feel is dropped: then the blur has faces, and is quicker to remove.
    values[1:] *= np.abs(values[1:]) * np.abs(survey.places).max(0) > _RADII[1] / 4
    nearest = np.rint(index(values)[0]).astype(int).clip(0, len(_RADII) - 1)
    return _Fit(values, excess, even, _disk_gains()[nearest])


def _fit_lens(survey: Survey) -> _Fit:
    v, u = survey.places.T

    def index(values: np.ndarray) -> np.ndarray:
        return np.log1p((shapes.lens_widths(values, v, u) / _SCENE) ** 2) / np.log(_WIDTH_STEP**2)

    direction = np.rint(np.arctan2(v, u) / np.pi * _DIRECTIONS).astype(int) % _DIRECTIONS
    entry, log_gains = _ellipse_gains()
    table, corner = survey.costs(log_gains[:, direction])[entry], np.arange(0.2, 5, 0.4)
    round_ones, centre = table.diagonal().T, np.arange(0.2, 3, 0.3)
    values, excess, even = least_excess(table, round_ones, index, centre, corner, corner)
    along, across = np.rint(index(values)).astype(int).clip(0, _WIDTHS - 1)
    return _Fit(values, excess, even, log_gains[entry[along, across], direction])


@cache
def _disk_gains() -> np.ndarray:
    return gains(ndimage.gaussian_filter(shapes.disks(_RADII, _REACH), _SCENE, axes=(1, 2)))


@cache
def _ellipse_gains() -> tuple[np.ndarray, np.ndarray]:
    """The entry for each pair of widths, and entries × directions × cells."""
    along, across = np.indices((_WIDTHS, _WIDTHS)).reshape(2, -1)
    pairs = np.array([along, across.clip(along - _LONGEST, along + _LONGEST)])
    pairs, entry = np.unique(pairs, axis=1, return_inverse=True)
    long, short = _SCENE * _WIDTH_STEP ** pairs[..., None]
    kernels = shapes.ellipses(long, short, np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS, _REACH)
    return entry.reshape(_WIDTHS, _WIDTHS), gains(kernels)
