"""Reading FITS."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from trestore.media.images.budget import Budget
from trestore.media.images.capture import Capture, positions, positive
from trestore.media.images.formats.fits.scaling import physical
from trestore.media.images.formats.fits.units import checked, open_units, pictures, row_step
from trestore.media.images.picture import Page, Picture


def decode(file: BinaryIO, budget: Budget) -> Picture:
    source = checked(file, budget)
    picture = Picture([], native=source, private=["the FITS header"])
    with open_units(source) as units:
        images, ancillary = pictures(units)
        for series, unit in enumerate(images):
            planes, (height, width) = unit.shape[:-2], (1, *unit.shape)[-2:]
            if isinstance(unit, fits.CompImageHDU):  # larger than the bytes that were admitted
                budget.admit(width, height, abs(unit.header["BITPIX"]) // 8, math.prod(planes))
            values, nodata = physical(unit.data, unit.header)
            rows = values.reshape(-1, height, width)[:, :: row_step(unit.header)]
            for plane, capture in zip(rows, _captures(unit, units[0], series), strict=True):
                pixels = np.ascontiguousarray(plane)
                picture.pages.append(Page.of(pixels, nodata=nodata, capture=capture))
        if ancillary:
            names = ", ".join(sorted({unit.name for unit in ancillary}))
            picture.notes.append(f"these extensions are not restored: {names}")
        if any(unit not in images for unit in units[1:]):
            picture.private.append("the other FITS extensions")
    return picture


def _captures(unit: Any, primary: Any, series: int) -> Iterator[Capture]:
    def stated(*keys: str) -> Iterator[Any]:
        for header in (unit.header, primary.header):
            for key in keys:
                with suppress(KeyError, fits.VerifyError):
                    yield header[key]

    def number(*keys: str) -> float | None:
        return next(filter(None, map(positive, stated(*keys))), None)

    planes = unit.shape[:-2]
    colours = planes == (3,)  # as astrophotography programs store RGB
    pattern = "" if colours else str(next(stated("BAYERPAT"), "")).strip().upper()
    bayer = None
    if sorted(pattern) in (list("BGGR"), list("CGMY")):
        down, across = (next(stated(f"{a}BAYROFF", f"BAYOFF{a}"), 0) for a in "YX")
        top = 0 if row_step(unit.header) > 0 else (1, *unit.shape)[-2] - 1
        row, column = top + _odd(down), _odd(across)
        bayer = "".join(
            pattern[(row + y) % 2 * 2 + (column + x) % 2] for y in (0, 1) for x in (0, 1)
        )
    base = Capture(
        series,
        gain=number("EGAIN", "GAIN"),  # beside EGAIN, GAIN is the setting of a camera's dial
        read_noise=number("RDNOISE", "READNOIS", "RON"),
        saturation=number("SATURATE", "SATLEVEL"),
        bayer=bayer,
    )
    return positions(base, "C" if colours else "Q" * len(planes), planes)


def _odd(offset: object) -> bool:
    return str(offset).strip().removesuffix(".0").endswith(tuple("13579"))
