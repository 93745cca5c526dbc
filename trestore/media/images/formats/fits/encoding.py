"""Writing FITS."""

import io
import math
from typing import Any

import numpy as np
from astropy.io import fits

from trestore.media.images.derived import is_statistic, left_out
from trestore.media.images.formats.fits.scaling import physical, stored
from trestore.media.images.formats.fits.units import open_units, row_step
from trestore.media.images.picture import Page, Picture

_SCALING = ("BSCALE", "BZERO", "BLANK")


def encode(picture: Picture) -> bytes:
    source, restored = picture.native or (None, [])
    units = open_units(source) if source else _fresh(picture.pages)
    summed = any(key in unit.header for unit in units for key in ("CHECKSUM", "DATASUM"))
    if source:
        _refill(units, restored, picture.pages)
        # An empty primary header speaks for the extensions.
        described = restored if units[0].shape else [0, *restored]
        picture.notes.extend(left_out(key for i in described for key in _restate(units[i])))
    buffer = io.BytesIO()
    units.writeto(buffer, output_verify="ignore", checksum=summed)
    return buffer.getvalue()


def _refill(units: Any, restored: list[int], pages: list[Page]) -> None:
    remaining = iter(pages)
    for unit in [units[index] for index in restored]:
        planes = [next(remaining).samples() for _ in range(math.prod(unit.shape[:-2]))]
        values = np.ascontiguousarray(np.stack(planes)[:, :: row_step(unit.header)])
        values, header = values.reshape(unit.shape), unit.header.copy()
        # Whatever is scaled was read in double precision, so single precision was asked for.
        plain = (header["BITPIX"], header.get("BSCALE", 1), header.get("BZERO", 0)) == (-32, 1, 0)
        floated = values.dtype == np.float32 and not plain
        if floated:
            for key in _SCALING:
                header.remove(key, ignore_missing=True)
        else:
            values = stored(values, unit.data.dtype, header)
        if floated or isinstance(unit, fits.CompImageHDU):  # compressing again could lose precision
            kind = fits.PrimaryHDU if unit is units[0] else fits.ImageHDU
            new = kind(values, header, do_not_scale_image_data=True)
            new.header.update({key: header[key] for key in _SCALING if key in header})
            units[units.index(unit)] = new
        else:
            unit.data[...] = values


def _restate(unit: Any) -> list[str]:
    """Bring the range in a header up to date, and remove other statistics. Returns their names."""
    header = unit.header
    named = filter(is_statistic, dict.fromkeys(header))
    # A word or a flag is a setting, whatever its name.
    stale = [key for key in named if not str(header[key]).strip()[:1].isalpha()]
    if unit.shape and {"DATAMIN", "DATAMAX"} & {*stale}:
        values, nodata = physical(unit.data, header)
        valid = values[np.isfinite(values) & (values != nodata)]
        for key, end in (("DATAMIN", np.min), ("DATAMAX", np.max)):
            if key in stale and valid.size:
                header[key] = float(end(valid))
                stale.remove(key)
    for key in stale:
        header.remove(key, remove_all=True)
    return stale


def _fresh(pages: list[Page]) -> Any:
    """Channels become planes; like pages become a cube, and unlike ones extensions."""
    arrays = [np.moveaxis(page.pixels[::-1], 2, 0) for page in pages]
    arrays = [array[0] if len(array) == 1 else array for array in arrays]
    if len(pages) > 1 and len({(p.pixels.shape, p.pixels.dtype, p.nodata) for p in pages}) == 1:
        arrays = [np.stack(arrays)]
    first, *rest = (np.array(array, order="C") for array in arrays)
    units = fits.HDUList([fits.PrimaryHDU(first), *map(fits.ImageHDU, rest)])
    for unit, page in zip(units, pages, strict=False):
        if page.nodata is not None:
            unit.header["BLANK"] = int(page.nodata) - int(unit.header.get("BZERO", 0))
    return units
