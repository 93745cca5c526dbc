"""Which images of a file show the scene, and which describe one: flags, errors and weights."""

import math
import re
from typing import Any

import numpy as np

from trestore.media.images.formats.fits.scaling import physical

_ANCILLARY = re.compile(
    r"(?<![A-Z])([A-Z]*(DQ|MASKS?|FLAGS?|WEIGHTS?|WHT|WGT)|MSK|BPM|BADPIX|FLG|QUAL(ITY)?|ERRS?"
    r"|ERRORS?|UNC(ERT(AINTY)?)?|(I|INV)?VAR(IANCE)?|STAT|STD(DEV)?|SIGMA|RMS|NOISE|RNOISE|WT"
    r"|WMAP|CTX|CON|COV(ERAGE)?|EXP(MAP|TIME)|SEG(MAP|MENTATION)|SAMP|TIME|AREA|PAM"
    r"|WAVE(LENGTH)?|PSF|WCSDVARR|D2IMARR)(?![A-Z])"
)
_SCIENCE = re.compile(r"(?<![A-Z])SCI(ENCE)?(?![A-Z])")
_PICTURE = re.compile(r"(?<![A-Z])(SCI(ENCE)?|IMAGE|IMG?|DATA|FLUX|CCD|CHIP|AMP|DET)(?![A-Z])")

_SOME = 50_000  # samples that are looked at
_FEW, _MANY = 16, 64  # levels
_FLAT = 0.8  # of neighbours are equal
_SMOOTH = 0.01  # of the picture's roughness
_WHITE = 0.1  # the correlation of neighbours
_HOLES = 10  # times as deep as anything is high
_OPPOSED, _FUNCTION = -0.7, 0.9999  # correlations of ranks


def images_of(units: Any) -> list[Any]:
    return [unit for unit in units if unit.is_image and unit.shape and math.prod(unit.shape)]


def pictures(units: Any) -> list[Any]:
    """The images to restore. A list of names will always miss some, so the samples speak too."""
    named = [u for u in images_of(units) if u is units[0] or not _is(_ANCILLARY, u)]
    doubtful = [u for u in named if u is not units[0] and not _is(_PICTURE, u)]

    def describes(unit: Any) -> bool:
        others = [u for u in named if u is not unit and u.shape[-2:] == unit.shape[-2:]]
        if not others:
            return False
        other = next((each for each in others if each not in doubtful), others[0])
        follows = named.index(other) < named.index(unit) or other not in doubtful
        return _describes(_sample(unit), _sample(other), follows)

    return [unit for unit in named if unit not in doubtful or not describes(unit)]


def unexplained(restored: list[Any]) -> list[str]:
    """The names of those that are restored beside a science image without saying what they are."""
    beside = any(_is(_SCIENCE, unit) for unit in restored)
    names = (unit.name for unit in restored if beside and not _is(_PICTURE, unit))
    return sorted(set(names) - {"", "PRIMARY"})


def _is(role: re.Pattern[str], unit: Any) -> bool:
    names = (str(unit.header.get(key, "")).upper() for key in ("EXTNAME", "EXTTYPE", "HDUCLAS2"))
    return any(map(role.search, names))


def _sample(unit: Any) -> np.ndarray:
    """Some whole rows of the first plane, with NaN for what is missing."""
    plane = unit.data.reshape(-1, *(1, *unit.shape)[-2:])[0]
    values, nodata = physical(plane[:: plane.size // _SOME + 1], unit.header)
    return np.where(values == nodata, np.nan, values.astype(float))


def _describes(image: np.ndarray, picture: np.ndarray, follows: bool) -> bool:
    """Whether `image` is no exposure as `picture` is, or `follows` it and was made from it."""
    valid = np.isfinite(image) & np.isfinite(picture)
    values, scene = image[valid], picture[valid]
    if len(np.unique(scene)) < _MANY or np.mean(np.diff(scene) == 0) > _FLAT / 2:
        return False
    if len(np.unique(values)) <= _FEW or np.mean(np.diff(values) == 0) > _FLAT:
        return True  # flags, labels, a count of exposures
    if _roughness(values) < _SMOOTH * _roughness(scene):
        return True  # a model of the flat field or the background
    if (
        abs(_correlation(values[1:], values[:-1]))
        < _WHITE
        < _correlation(scene[1:], scene[:-1]) / 5
    ):
        return True  # nothing in it is wider than a pixel
    if _has_plateau(values) and not _has_plateau(scene):
        return True  # a weight, with holes; light has a floor and rises from it
    if not follows:
        return False
    ranks = [np.unique(x, return_inverse=True)[1] for x in (values, scene)]
    agreement = _correlation(*ranks)
    # A weight falls as the light rises. An error rises with it, but not in proportion.
    curved = _correlation(values, scene)
    return bool(agreement < _OPPOSED or agreement > _FUNCTION > curved)


def _has_plateau(values: np.ndarray) -> bool:
    low, usual, high = np.quantile(values, [0, 0.5, 1])
    return bool(low >= 0 and usual - low > _HOLES * (high - usual))


def _roughness(values: np.ndarray) -> float:
    """The usual second difference, in the spread of the values."""
    low, high = np.quantile(values, [0.05, 0.95])
    return float(np.median(np.abs(np.diff(values, 2))) / (high - low or 1.0))


def _correlation(*pair: np.ndarray) -> float:
    return float(np.asarray(np.corrcoef([x / np.abs(x).max() for x in pair]))[0, 1])
