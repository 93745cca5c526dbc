"""The image of a point in an ideal microscope, by scalar diffraction at any aperture.

The field at radius r and defocus z is ∫ J₀(2πkr) exp(2πiz √(n²/λ² − k²)) k dk, over the pupil
k < NA/λ. The specimen is taken to have the immersion's refractive index.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from trestore.errors import InputError
from trestore.operators.kernels import disk

_DEPTHS = {"widefield": 4.5, "confocal": 3.0}  # the reach along the axis, in depths of focus
_HAZY = 20, 56  # how far lasting haze is followed, in planes and pixels; more would cost dearly
_FADED = 0.27
_RINGS = 4  # the reach beyond the cone of light, in Airy radii
_STEEPEST = 1.6  # tan θ of the rays that are followed; steeper ones spread too thinly to matter
_STOKES = 0.93  # the exciting wavelength over the emitted one, for common dyes
_MOST_TAPS = 3e7


@dataclass(frozen=True)
class Objective:
    """Lengths are in nanometres."""

    na: float
    wavelength: float
    immersion: float

    @property
    def airy(self) -> float:
        """The radius of the first dark ring."""
        return 0.61 * self.wavelength / self.na

    @property
    def depth(self) -> float:
        """From the focus to the first dark point on the axis."""
        return self.wavelength / (self.immersion - self._axial)

    @property
    def slope(self) -> float:
        return min(self.na / self._axial, _STEEPEST)

    @property
    def _axial(self) -> float:
        return math.sqrt(self.immersion**2 - self.na**2)

    def intensity(self, depths: np.ndarray, places: np.ndarray) -> np.ndarray:
        """depths × places × places."""
        radii = np.arange(0, 1.42 * np.abs(places).max() + self.airy, self.airy / 24)
        turns = radii[-1] / self.airy + np.abs(depths).max() / self.depth
        nodes, weights = special.roots_legendre(32 + int(6 * turns))
        angles = (nodes + 1) / 2 * math.asin(self.na / self.immersion)
        k, axial = self.immersion / self.wavelength * np.array([np.sin(angles), np.cos(angles)])
        waves = np.exp(2j * np.pi * np.outer(depths, axial)) * (weights * np.sin(2 * angles))
        profiles = np.abs(waves @ special.j0(2 * np.pi * np.outer(k, radii))) ** 2
        distances = np.hypot(places[:, None], places)
        return np.array([np.interp(distances, radii, profile) for profile in profiles])


def microscope(
    kind: str,
    objective: Objective,
    voxel: tuple[float, float],
    size: tuple[int, ...],
    hazy: bool = False,
) -> np.ndarray:
    """The kernel for a volume of this size, or for one plane; `voxel` is (along the axis, across).

    A confocal's pinhole is one Airy disc. A widefield kernel reaches further in a `hazy` stack.
    """
    if objective.na >= objective.immersion:
        raise InputError(
            f"the NA ({objective.na:g}) must be below the immersion's refractive index "
            f"({objective.immersion:g}); check --na and --immersion"
        )
    (step, pixel), planes = voxel, size[0] if len(size) == 3 else 1
    deep, wide = round(_DEPTHS[kind] * objective.depth / step), _RINGS * objective.airy / pixel
    if kind == "widefield":
        deep = min(max(deep, hazy * min(planes // 2, _HAZY[0])), planes - 1)
        wide = max(wide, min(deep * step * objective.slope / pixel, _HAZY[1]))
    deep, wide = min(deep, planes - 1), math.ceil(wide)
    # Voxels that are coarser than the finest detail collect light over their extent.
    finer = math.ceil(step / (objective.depth / 2)) if planes > 1 else 1
    closer = math.ceil(pixel / (objective.wavelength / objective.na / 4))
    if (2 * deep + 1) * finer * ((2 * wide + 1) * closer) ** 2 > _MOST_TAPS:
        raise InputError(
            f"voxels of {step:g} × {pixel:g} nm are out of all proportion to this objective's "
            f"resolution of {objective.airy:.0f} nm; --voxel and --wavelength are in nanometres"
        )
    depths, places = step * _samples(deep, finer), pixel * _samples(wide, closer)
    light = objective.intensity(depths, places)
    if kind == "confocal":
        from scipy import signal

        exciting = replace(objective, wavelength=_STOKES * objective.wavelength)
        pinhole = disk(objective.airy * closer / pixel).kernel
        light = signal.fftconvolve(light, pinhole[None], "same", axes=(1, 2)).clip(0)
        light *= exciting.intensity(depths, places)
    side = 2 * wide + 1
    kernel = light.reshape(-1, finer, side, closer, side, closer).sum(axis=(1, 3, 5))
    kernel /= kernel.sum()
    return kernel if len(size) == 3 else kernel[0]


def is_hazy(volume: np.ndarray) -> bool:
    """Whether the first and last planes hold nearly as much light as the brightest.

    An ideal widefield microscope spreads light without losing any. Where it fades with defocus, a
    far-reaching kernel would remove haze that is not there, which is far worse than leaving some.
    """
    planes = np.ma.compressed(volume.mean(axis=(1, 2, 3), dtype=np.float64))
    some = np.ma.compressed(volume[:, ::4].mean(axis=3, dtype=np.float32))
    if not some.size:
        return False
    # Short runs along the rows are averaged, so that the darkest is not mere noise.
    rows = some[: some.size // 16 * 16].reshape(-1, 16).mean(axis=1) if some.size > 16 else some
    light = planes - np.quantile(rows, 0.002)
    return bool(light[0] + light[-1] >= 2 * (1 - _FADED) * light.max())


def _samples(reach: int, each: int) -> np.ndarray:
    """`each` evenly spread places in every voxel from −reach to reach."""
    count = (2 * reach + 1) * each
    return (np.arange(count) - (count - 1) / 2) / each
