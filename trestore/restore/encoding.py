"""What the numbers in a picture mean."""

from dataclasses import dataclass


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
