"""How a page was stored, so that its result is stored the same way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from trestore.media.images.picture import Colour

COLOURS: dict[int, Colour] = {
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
    PHOTOMETRIC.CIELAB: "lab",
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.ICCLAB: "lab",
}


@dataclass(frozen=True)
class TiffLayout:
    """`tags` are tifffile's extratags, with values in the byte order of the source."""

    photometric: int
    alpha_index: int | None = None  # among the samples; None is last
    dtype: np.dtype | None = None
    nodata: str | None = None  # as it was spelt
    planar: bool = False
    compression: int | None = None
    description: bytes | None = None
    subfiletype: int = 0
    resolution: tuple[Any, Any, int] | None = None  # across, down, unit
    tags: tuple[tuple[Any, ...], ...] = ()


def recoded(pixels: np.ndarray, photometric: int) -> np.ndarray:
    """Stored samples as a Page holds them, and back: it is its own inverse."""
    if pixels.dtype.kind != "u":
        return pixels
    if photometric == PHOTOMETRIC.MINISWHITE:
        return ~pixels
    if photometric == PHOTOMETRIC.CIELAB and pixels.shape[2] == 3:  # a and b are signed
        sign = 1 << (8 * pixels.dtype.itemsize - 1)
        return pixels ^ np.array([0, sign, sign], pixels.dtype)
    return pixels
