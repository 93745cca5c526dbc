"""Decide whether a frame is a field of stars, and if so make a blur of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from trestore.errors import InputError
from trestore.estimate.finding import Finding, Removal
from trestore.estimate.stars.stacking import stack
from trestore.estimate.stars.stamps import Stars, find_stars
from trestore.operators.kernels import from_grid
from trestore.operators.widths import fwhm
from trestore.solvers.photon.blocks import block_means
from trestore.solvers.photon.signs import brightness, star_binning

_FEWEST = 4
_PLENTY = 15  # so many are not alike by chance; fewer must be a fair share of the bright points
_SHARE = 0.3
_BLUNT = 0.19  # a Gaussian's area above 80 % of its peak is 0.14 of that above 20 %
_SCATTER = 0.25  # the most that they may differ from the kernel
_CRISP = 3.0  # pixels: 8 bits mean a stretched picture, whose stars look wider than they are
_NEARLY = 0.95  # a sensor is no longer linear this close to its ceiling


def star_blur(
    samples: Sequence[np.ndarray],
    ceiling: float | None = None,
    insist: bool = False,
    uniform: bool = False,
) -> Finding | None:
    """From rows × columns × channels samples; None unless their detail is points that are alike.

    To `insist` is to take whatever stars there are, or fail.
    """
    sample = samples[len(samples) // 2]
    binning = star_binning(sample)
    if binning is None and not insist:
        return None
    stars, share = stars_of(sample, ceiling, binning)
    if len(stars) < (1 if insist else _FEWEST):
        if insist:
            raise InputError(
                "no unsaturated stars or beads were found, and --estimate stars needs three; "
                "drop it, or give --psf"
            )
        return None
    found = _stacked(stars, sample, uniform)
    blur = found.blur
    alike = (found.removal.scatter or 0) < _SCATTER and (share >= _SHARE or len(stars) >= _PLENTY)
    finished = sample.dtype.itemsize == 1 and fwhm(blur.kernel).mean() < _CRISP
    if not insist and (not alike or finished or _blunt(blur.kernel)):
        return None
    # Lenses and seeing differ with the wavelength. A colour with too few stars takes the mean's.
    planes = np.split(sample, 3, 2) if sample.shape[2] == 3 else ()
    colours = (stars_of(plane, ceiling, binning)[0] for plane in planes)
    channels = (_stacked(own, sample, uniform) if len(own) >= _FEWEST else found for own in colours)
    return replace(found, channels=tuple(channels))


def _stacked(stars: Stars, sample: np.ndarray, uniform: bool) -> Finding:
    kernels, scatter = stack(stars, sample.shape[:2], uniform)
    blur, varies = from_grid(kernels, "stars"), len(kernels) > 1
    parameters: dict[str, Any] = {
        "fwhm": round(float(fwhm(blur.kernel).mean()), 2),
        "stars": len(stars),
    }
    if varies:
        parameters["nodes"] = [len(kernels)] * 2
    blur = replace(blur, parameters=parameters, grid=blur.grid if varies else None)
    return Finding(blur, Removal(scatter=scatter), estimated=True)


def stars_of(sample: np.ndarray, ceiling: float | None, binning: int | None) -> tuple[Stars, float]:
    """At this binning, or else at the one that finds the most."""
    plane = brightness(sample)
    if ceiling:
        plane[(np.ma.getdata(sample) >= _NEARLY * ceiling).any(axis=-1)] = np.nan
    tried = [binning] if binning else [1, 2, 4]
    found = [find_stars(plane, n, block_means(plane, (n, n))) for n in tried]
    return max(found, key=lambda pair: len(pair[0]))


def _blunt(kernel: np.ndarray) -> bool:
    """Lamps, nuclei and polka dots may be alike too, but they have a size, and so a flat top."""
    fine = ndimage.zoom(kernel, 6)
    return bool(np.sum(fine > 0.8 * fine.max()) > _BLUNT * np.sum(fine > 0.2 * fine.max()))
