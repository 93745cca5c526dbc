"""Reading FITS."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.capture import Capture, positions, positive
from trestore.media.images.formats.fits.roles import images_of, pictures, unexplained
from trestore.media.images.formats.fits.scaling import is_scaled, physical
from trestore.media.images.formats.fits.units import checked, open_units, row_step
from trestore.media.images.picture import Page, Picture

_NO_FILTER = ("", "NONE", "MONO", "MONOCHROME", "GRAY", "GREY", "RGB", "N/A", "FALSE", "0")


def decode(file: BinaryIO, budget: Budget) -> Picture:
    source = checked(file, budget)
    budget.borrow(4 * len(source))  # astropy's copy, in our byte order, unsigned, and upright
    with open_units(source) as units:
        for unit in images_of(units):
            if isinstance(unit, fits.CompImageHDU):  # larger than the bytes that were admitted
                _admit(unit, abs(unit.header["BITPIX"]) // 8, budget)
        images = pictures(units)
        ancillary = [unit for unit in images_of(units) if unit not in images]
        native = source, [units.index(unit) for unit in images]
        picture = Picture([], native=native, private=["the FITS header"])
        for series, unit in enumerate(images):
            height, width = (1, *unit.shape)[-2:]
            if is_scaled(unit.header):
                _admit(unit, 8, budget)
            values, nodata = physical(unit.data, unit.header)
            rows = values.reshape(-1, height, width)[:, :: row_step(unit.header)]
            for plane, capture in zip(
                rows, _captures(unit, units[0], series, picture.notes), strict=True
            ):
                pixels = np.ascontiguousarray(plane)
                picture.pages.append(Page.of(pixels, nodata=nodata, capture=capture))
        if ancillary:
            names = ", ".join(sorted({u.name or f"number {units.index(u)}" for u in ancillary}))
            picture.notes.append(f"these extensions are not restored: {names}")
        if unknown := ", ".join(unexplained(images)):
            picture.notes.append(f"these extensions are taken for pictures too: {unknown}")
        if any(unit not in images for unit in units[1:]):
            picture.private.append("the other FITS extensions")
    return picture


def _admit(unit: Any, sample_bytes: int, budget: Budget) -> None:
    height, width = (1, *unit.shape)[-2:]
    budget.admit(width, height, sample_bytes, math.prod(unit.shape[:-2]))


def _captures(unit: Any, primary: Any, series: int, notes: list[str]) -> Iterator[Capture]:
    def stated(*keys: str) -> Iterator[Any]:
        for header in (unit.header, primary.header):
            for key in keys:
                with suppress(KeyError, fits.VerifyError):
                    yield header[key]

    def number(*keys: str) -> float | None:
        return next(filter(None, map(positive, stated(*keys))), None)

    planes = unit.shape[:-2]
    colours = planes == (3,)  # as astrophotography programs store RGB
    pattern = "" if colours else _pattern(stated("BAYERPAT", "COLORTYP", "CFAPAT"), notes)
    bayer = None
    if pattern:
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
        measured=True,
    )
    return positions(base, "C" if colours else "Q" * len(planes), planes)


def _pattern(stated: Iterator[Any], notes: list[str]) -> str:
    """The four letters of a 2 × 2 colour filter; none for a sensor without one."""
    for value in stated:
        text = re.sub(r"[\s,_-]", "", str(value).upper())
        letters = re.fullmatch("[RGBCMYEWI]{4,}", text)
        if letters and len(text) == 4:
            return text
        if letters or "XTRANS" in text:
            raise InputError(
                f"its colour filter ({text}) does not repeat every 2 x 2 pixels, and deblurring "
                "would mix its colours; demosaic it first"
            )
        if text not in _NO_FILTER:
            notes.append(f"the colour filter {value!r} is not understood, so it is taken for grey")
    return ""


def _odd(offset: object) -> bool:
    return str(offset).strip().removesuffix(".0").endswith(tuple("13579"))
