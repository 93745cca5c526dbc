"""What the numbers in a picture mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trestore.errors import InputError
from trestore.estimate.faults.ceiling import find_ceiling
from trestore.restore.options import Options

NEAR_CEILING = 0.95  # compression leaves a clipped area some levels short of the ceiling
_BRIGHTEST = 4.0  # times white: where the tables of a camera's curve end
_SAMPLED = 1e6


@dataclass(frozen=True)
class Encoding:
    """How to read the samples of a height × width × channels array.

    `full_scale` is the range of an integer file (255, 1023, 65535): the unit of `noise_std` and
    the peak of PSNR. It is None for float data, which keeps its own units. `ceiling` is the value
    at which highlights clip, if they can. `rgb` says that the three channels are red, green, blue.
    Ink and colour differences reach the top of their range, but that is not light that `clips`.
    `camera` is what the file says about its sensor. A ceiling that was found in samples lies under
    the `stated` one. `measured` samples are data, such as a scanner's or a telescope's.
    """

    full_scale: float | None = None
    ceiling: float | None = None
    rgb: bool = False
    clips: bool = True
    camera: Any = None
    stated: float | None = None
    measured: bool = False

    @classmethod
    def of(
        cls, dtype: np.dtype, rgb: bool, maxval: int | None = None, clips: bool = True
    ) -> "Encoding":
        """For samples of `dtype`; an integer type's top is `maxval` if that is given."""
        if dtype.kind == "f":
            return cls(rgb=rgb, clips=clips)
        limits = np.iinfo(dtype)
        top = maxval or limits.max
        return cls(float(top - limits.min), float(top) if clips else None, rgb, clips)

    @property
    def unit(self) -> float:
        """The sample value that a `noise_std` of 1, or white on the sRGB curve, stands for."""
        return self.full_scale or 1.0

    def white(self, linear: bool) -> float | None:
        """As `operators.tone` takes it, for a blur that acts on light or does not."""
        return self.unit if linear else None

    def holds(self, low: float, high: float, least: float = 0.25) -> bool:
        """Whether such samples lie from black to white, and reach the `least` share of white.

        A photograph's do, since it is made to be seen.
        """
        return low >= -0.1 * self.unit and least < high / self.unit < 1.1

    def is_picture(self, frame: np.ndarray) -> bool:
        """Whether it is grey or RGB and made to be looked at, so that the network may touch it."""
        plain = frame.ndim == 3 and (self.rgb or frame.shape[2] == 1)
        return plain and self.clips and not self.measured

    def seen_in(self, samples: Sequence[np.ndarray]) -> "Encoding":
        """With the ceiling that the samples show, if that is lower than the type's."""
        if not self.clips:
            return self
        found = [level for sample in samples if (level := find_ceiling(sample))]
        top = max(map(_brightest, samples)) if found else 0.0
        if not found or max(found) < NEAR_CEILING * top or max(found) <= 0:
            return self
        stated = self.stated or self.ceiling or math.inf
        return replace(self, ceiling=min(max(found), self.ceiling or math.inf), stated=stated)

    def clipped(self, pixels: np.ndarray) -> np.ndarray | None:
        """Which samples are at the ceiling; None if there are none."""
        if not self.ceiling or (top := pixels.max()) < self.ceiling:
            return None
        if self.stated and self.ceiling < NEAR_CEILING * top:  # the samples missed a brighter scene
            return replace(self, ceiling=self.stated, stated=None).clipped(pixels)
        # A level that was found may lie on a large offset.
        black = 0.0 if self.ceiling == self.full_scale else max(float(pixels.min()), 0.0)
        level = black + NEAR_CEILING * (self.ceiling - black)
        return pixels > (level if pixels.dtype.kind == "f" else math.floor(level))


def check_for_network(options: Options, encoding: Encoding, frame: np.ndarray) -> None:
    if options.learned and not encoding.is_picture(frame):
        raise InputError(
            "--method learned is for grey and RGB photographs, and never for volumes or for "
            "medical, astronomical or other measurements; use --method auto, which leaves those to "
            "the solvers"
        )


def check_for_curve(encoding: Encoding, frame: np.ndarray) -> None:
    """A tone curve runs from 0 to white. Floats and wide integers may have quite another white."""
    if frame.dtype.kind != "f" and frame.itemsize <= 2:
        return
    step = int((frame.size / _SAMPLED) ** (1 / (frame.ndim - 1))) + 1
    some = np.ma.masked_invalid(frame[(np.s_[::step],) * (frame.ndim - 1)]).compressed()
    if not some.size:
        return
    typical, top = float(np.median(some.astype(float))), float(some.max())
    if typical > _BRIGHTEST * encoding.unit or 0 < top < encoding.unit / 255:
        raise InputError(
            f"in linear light, white is {encoding.unit:g} for {frame.dtype}, and these samples "
            f"reach {top:g}; convert them to uint8, uint16 or floats from 0 to 1, or give "
            "--no-linear-light"
        )


def _brightest(sample: np.ndarray) -> float:
    """Band by band, because a masked array copies itself to find its maximum."""
    bands = (np.ma.max(sample[top : top + 64]) for top in range(0, len(sample), 64))
    return max((float(most) for most in bands if most is not np.ma.masked), default=-math.inf)


def in_units(
    truth: np.ndarray, its_white: float | None, pixels: np.ndarray, white: float | None
) -> np.ndarray:
    """A truth on the input's scale, so that an 8-bit original can score a 16-bit or float copy.

    Floats have no white. Beside integers it is 1 if they keep near 0..1, and else they match.
    """
    if its_white == white:
        return truth
    theirs, ours = its_white or _near_unit(truth), white or _near_unit(pixels)
    return truth * (ours / theirs) if theirs and ours else truth


def _near_unit(values: np.ndarray) -> bool:
    valid = np.ma.masked_invalid(values).compressed()
    return bool(valid.size and valid.min() >= -0.5 and 0.01 <= valid.max() <= 1.5)
