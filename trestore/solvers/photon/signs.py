"""Whether a picture is light counted on a dark floor, and whether its detail is points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trestore.solvers.photon.blocks import block_means
from trestore.solvers.photon.camera import calibrate

_LOOKED_AT = 640  # the side of the central part that is searched, after binning
_BINNINGS = (1, 2, 4)
_SMOOTHING = 1.3
_SIGNIFICANT = 7  # deviations of the noise
_QUIET = 12  # the side of the blocks in which the noise is measured
_JUDGED = 100  # features
_FEWEST = 5
_ROUND = 0.3  # the least ratio of a point's two curvatures
_MOSTLY = 0.75
_EMPTY = 2.4  # the most that sky varies, over its noise from pixel to pixel; grain has clumps
_SKY = 0.15  # the least share of a star field that is empty
_SHOT_NOISE = 50  # the log of the odds
_DARK = 0.25  # the highest that the median may be in the range


@dataclass(frozen=True)
class Features:
    """Places of strong curvature, strongest first; `bright` marks the round and bright ones."""

    places: np.ndarray
    bright: np.ndarray

    @property
    def starry(self) -> bool:
        """A photograph's strongest features are edges, lines and corners, dark as often as not."""
        judged = self.bright[:_JUDGED]
        return bool(judged.sum() >= max(_FEWEST, _MOSTLY * len(judged)))


def counts_photons(samples: Sequence[np.ndarray], kernel: np.ndarray) -> bool:
    """A field of stars; or a dark frame, not a colour photograph, whose noise grows as √light."""
    sample = samples[len(samples) // 2]
    if star_binning(sample):
        return True
    if sample.dtype.itemsize == 1 or sample.shape[-1] == 3:
        return False
    values = np.ma.compressed(sample[:: 1 + sample.size // 10**6, :, 0]).astype(np.float64)
    if not values.size:
        return False
    dark, usual, bright = np.quantile(values, [0.01, 0.5, 0.999])
    mostly_dark = usual - dark < _DARK * (bright - dark)
    return bool(mostly_dark and calibrate([sample[..., 0]], kernel).evidence > _SHOT_NOISE)


def star_binning(sample: np.ndarray) -> int | None:
    """The binning at which a rows × columns × channels picture's detail is points, if any."""
    for binning in _BINNINGS:
        side = binning * _LOOKED_AT
        centre = sample[*(slice(max(n - side, 0) // 2, (n + side) // 2) for n in sample.shape[:2])]
        plane = brightness(centre, binning)
        found = features(plane)
        if found.starry:
            return binning if _has_sky(plane) else None
        if len(found.places) >= _JUDGED and found.bright[:_JUDGED].mean() < _MOSTLY / 3:
            break  # much detail, and no hint of points too wide for this scale
    return None


def _has_sky(plane: np.ndarray) -> bool:
    """Whether some of it is empty, with little but noise. Lamps stand in a scene; stars do not."""
    rows, columns = (n // _QUIET for n in plane.shape)
    tiled = plane[: rows * _QUIET, : columns * _QUIET].reshape(rows, _QUIET, columns, _QUIET)
    blocks = tiled.swapaxes(1, 2).reshape(-1, _QUIET, _QUIET)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    slopes = blocks[:, 3:] - blocks[:, :-3]  # their spread, since a gradient is no detail
    noise = np.diff(blocks, 2, axis=1).std(axis=(1, 2)) / 6**0.5
    empty = slopes.std(axis=(1, 2)) / 2**0.5 <= _EMPTY * noise
    return bool(empty.sum() >= max(_SKY * len(blocks), 1))


def brightness(sample: np.ndarray, binning: int = 1) -> np.ndarray:
    """The mean of the channels, in float32 and less its typical level; NaN where masked."""
    values = np.ma.getdata(sample)
    usual = np.ma.compressed(sample[::8, ::8])
    level = np.float64(np.median(usual) if usual.size else 0)
    plane = np.zeros(sample.shape[:2], np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        for channel in np.moveaxis(values, -1, 0):
            plane += channel - (level if channel.itemsize > 2 else np.float32(level))
    if np.ma.is_masked(sample):
        plane[np.ma.getmaskarray(sample).any(axis=-1)] = np.nan
    return block_means(plane / sample.shape[-1], (binning, binning))


def features(plane: np.ndarray) -> Features:
    """Peaks of the larger curvature that stand clear of the noise and of stronger ones."""
    from scipy import ndimage

    if min(plane.shape) < 16:
        return Features(np.empty((0, 2), int), np.empty(0, bool))
    smooth = ndimage.gaussian_filter(plane, _SMOOTHING, truncate=3)
    down, across = np.diff(smooth[:, 1:-1], 2, 0), np.diff(smooth[1:-1], 2, 1)
    twist = (smooth[2:, 2:] + smooth[:-2, :-2] - smooth[2:, :-2] - smooth[:-2, 2:]) / 4
    mean, split = (down + across) / 2, np.hypot((down - across) / 2, twist)
    strength = np.nan_to_num(np.abs(mean) + split, posinf=0)
    # The noise is judged where nothing else is: a night scene's walls must count beside its lamps.
    usual = block_means(strength, (_QUIET, _QUIET))
    noise = float(np.quantile(usual[usual > 0], 0.05)) if usual.any() else 0.0
    least = max(_SIGNIFICANT * noise, 1e-5 * float(strength.max()))
    peaks = np.argwhere((strength > least) & (strength == ndimage.maximum_filter(strength, 7)))
    # The skirt of a star curves the other way, less strongly.
    near = ndimage.maximum_filter(strength, 17)[*peaks.T]
    peaks = peaks[strength[*peaks.T] > 0.5 * near]
    peaks = peaks[np.argsort(-strength[*peaks.T], kind="stable")]
    mean, split = mean[*peaks.T], split[*peaks.T]
    return Features(peaks + 1, -mean - split > _ROUND * (split - mean))
