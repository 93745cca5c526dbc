"""What a file says about how a page was taken. Hints only: files can be wrong."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal


@dataclass(frozen=True)
class Capture:
    """None is "not stated". Lengths are in nanometres."""

    series: int = 0  # tells apart the images of one file: positions, extensions, thumbnails
    z: int = 0
    channel: int = 0
    time: int = 0
    z_step: float | None = None
    pixel_size: float | None = None
    na: float | None = None
    immersion: float | None = None  # refractive index
    wavelength: float | None = None  # of emission, in this page's channel
    excitation: float | None = None
    optics: Literal["widefield", "confocal"] | None = None
    gain: float | None = None  # electrons for one unit of the samples
    read_noise: float | None = None  # electrons
    saturation: float | None = None  # in the units of the samples
    bayer: str | None = None  # the top left 2 × 2 sites as displayed, row by row, as in "RGGB"
    linear: bool = False  # whether the samples are known to be proportional to light
    measured: bool = False  # whether the format is one for science or medicine


def positions(base: Capture, axes: str, sizes: Sequence[int]) -> Iterator[Capture]:
    """`base` at each place of a stack, last axis fastest.

    Without a Z, the last axis that is neither C nor T stands for it. Any others count as time.
    """
    unnamed = [i for i, axis in enumerate(axes) if axis not in "CT" and sizes[i] > 1]
    depth = axes.index("Z") if "Z" in axes else unnamed[-1] if unnamed else None
    for place in product(*map(range, sizes)):
        z = channel = time = 0
        for axis, index in enumerate(place):
            if axis == depth:
                z = index
            elif axes[axis] == "C":
                channel = index
            else:
                time = time * sizes[axis] + index
        yield replace(base, z=z, channel=channel, time=time)


def positive(value: object) -> float | None:
    """A stated quantity, or None for whatever writers put in place of one."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf and not isinstance(value, bool) else None


_NANOMETRES = {"pm": 1e-3, "å": 0.1, "nm": 1, "µm": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}
_MICRONS = ("um", "μm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre")


def nanometres(value: object, unit: object) -> float | None:
    name = str(unit).strip().lower()
    number, scale = positive(value), _NANOMETRES.get("µm" if name in _MICRONS else name)
    return number * scale if number and scale else None
