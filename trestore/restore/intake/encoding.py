"""What the numbers in a picture mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trestore.errors import InputError

_NEARLY = 0.95  # compression leaves a clipped area some levels short of the ceiling


@dataclass(frozen=True)
class Encoding:
    """How to read the samples of a height × width × channels array.

    `full_scale` is the range of an integer file (255, 1023, 65535): the unit of `noise_std` and
    the peak of PSNR. It is None for float data, which keeps its own units. `ceiling` is the value
    at which highlights clip, if they can. `rgb` says that the three channels are red, green, blue.
    """

    full_scale: float | None = None
    ceiling: float | None = None
    rgb: bool = False

    @classmethod
    def of(
        cls, dtype: np.dtype, rgb: bool, maxval: int | None = None, clips: bool = True
    ) -> "Encoding":
        """For samples of `dtype`; an integer type's top is `maxval` if that is given."""
        if dtype.kind == "f":
            return cls(rgb=rgb)
        limits = np.iinfo(dtype)
        top = maxval or limits.max
        return cls(float(top - limits.min), float(top) if clips else None, rgb)

    @property
    def unit(self) -> float:
        """The sample value that a `noise_std` of 1, or white on the sRGB curve, stands for."""
        return self.full_scale or 1.0

    def clipped(self, pixels: np.ndarray) -> np.ndarray | None:
        """Which samples are at the ceiling; None if there are none."""
        if not self.ceiling or pixels.max() < self.ceiling:
            return None
        return pixels > int(_NEARLY * self.ceiling)


def check_finite(frames: Sequence[np.ndarray]) -> None:
    for frame in frames:
        if frame.dtype.kind == "f" and not math.isfinite(float(frame.max()) - float(frame.min())):
            raise InputError(
                f"{np.count_nonzero(~np.isfinite(frame))} pixel values are NaN or infinite; "
                "replace them, for example with their neighbours' median"
            )
