"""How the values of a frame differ from those expected: in exposure, and where they do not fit."""

import cv2
import numpy as np

from trestore.estimate.clips.flow import brightness, reduced, smoothed
from trestore.estimate.clips.layers import consistency
from trestore.estimate.clips.motion import slope_energy

_BLOCKS, _FEWEST = 48, 8  # along the longer side, for exposure; the fewest that tell it
_BLOCK = 8  # pixels, at the least: in smaller ones blur would pass for a lower gain
_SAMPLES = 128  # along each side, for the noise
_MISFIT = 0.1  # the variance that a good kernel leaves, in units of the squared slope


def matching_line(seen: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's gain and offset in seen = gain · expected + offset, where neither is NaN."""
    step, lines = max(max(seen.shape[:2]) // _BLOCKS, _BLOCK), []
    for pair in zip(np.moveaxis(seen, 2, 0), np.moveaxis(expected, 2, 0), strict=True):
        valid = np.isfinite(pair[0] + pair[1])
        y, x, cover = (smoothed(reduced(np.where(valid, v, 0), step), 0.8) for v in (*pair, 1))
        used = cover > 0.5 * cover.mean()
        enough = used.sum() >= _FEWEST
        lines.append(_line(x[used] / cover[used], y[used] / cover[used]) if enough else (1.0, 0.0))
    gains, offsets = np.array(lines, np.float32).T
    return gains, offsets


def finest_power(plane: np.ndarray) -> np.ndarray:
    """Its mean is the variance of white noise, and a scene adds little to it (Immerkær 1996)."""
    return np.square(cv2.sepFilter2D(plane, -1, *[np.array([1, -2, 1]) / 6**0.5] * 2))


def noise_of(plane: np.ndarray) -> float:
    """A plane's own σ, by its quieter blocks. Clipped ones are flat, and ignored."""
    blocks = reduced(finest_power(plane), 8)
    blocks = blocks[blocks > 1e-14]
    return float(np.quantile(blocks, 0.3)) ** 0.5 if blocks.size else 1e-7


def agreement(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """From 1 where two pictures differ only by blur, to 0 where they show different things."""
    size = [max(round(n / blur_scale(seen.shape)), 1) for n in seen.shape[1::-1]]
    own, other = (
        smoothed(cv2.resize(x, size, interpolation=cv2.INTER_AREA), 1.0)
        for x in (np.where(np.isnan(seen), expected, seen), expected)
    )
    # Either may be far out of focus.
    errors = [own - other]
    errors += [
        smoothed(a, s) - b for a, b in ((own, other), (other, own)) for s in (0.7, 1.1, 1.6, 2.4)
    ]
    squares = np.min([smoothed(brightness(np.atleast_3d(e * e)), 2.0) for e in errors], axis=0)
    present = cv2.resize(np.isfinite(seen[..., 0]).astype(np.float32), size)
    plane = brightness(np.atleast_3d(other))
    # A misfit beyond both the scene's detail and the frame's grain is no noise, however usual.
    most = float(slope_energy(plane).mean()) + noise_of(brightness(seen)) ** 2
    weights, _ = _weights(squares, plane, present, _MISFIT, most)
    return cv2.resize(weights, seen.shape[1::-1])


def blur_scale(shape: tuple[int, ...]) -> float:
    """The σ under which frames are about alike, whatever their blur."""
    return max(max(shape[:2]) / 150, 2.0)


def robust_weights(
    seen: np.ndarray, expected: np.ndarray, misfit: float = _MISFIT
) -> tuple[np.ndarray, float]:
    """Each pixel's weight, and the variance of those that fit. `seen` is NaN where missing."""
    squares = brightness(np.square(seen - expected))
    present = np.isfinite(squares)
    # Where a clipped sample stands for what was expected, it tells nothing of the noise.
    noise_weights = present * np.where(
        (seen == expected).any(axis=2), np.float32(1e-3), np.float32(1)
    )
    squares = smoothed(np.nan_to_num(squares), 2.0)
    weights, noise = _weights(squares, brightness(expected), noise_weights, misfit, np.inf)
    return weights * present, noise


def _weights(
    squares: np.ndarray, expected: np.ndarray, noise_weights: np.ndarray, misfit: float, most: float
) -> tuple[np.ndarray, float]:
    detail = smoothed(slope_energy(expected), 2.0)
    some = tuple(slice(None, None, max(n // _SAMPLES, 1)) for n in squares.shape)
    # The noise is taken where there is detail, since a black sky may have none at all.
    shares = (detail[some] / (detail[some] + 0.05 * detail.mean() + 1e-30) + 1e-9) * noise_weights[
        some
    ]
    if not shares.any():
        return np.zeros_like(squares), 1.0
    usual = np.quantile(squares[some], 0.4, weights=shares.astype(float), method="inverted_cdf")
    noise = max(min(float(usual), most), 1e-12)
    weights = consistency(squares / (noise + misfit * detail))
    # The faint fringe of what does not belong goes with it.
    return np.minimum(weights, 2 * smoothed(cv2.erode(weights, np.ones((7, 7))), 2.0)), noise


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """By reweighted least squares. Without contrast, the gain is that of the levels."""
    x, y = x.astype(float), y.astype(float)
    level = float(np.abs(x).mean()) + 1e-12
    gain, offset = float(np.median((np.abs(y) + 0.1 * level) / (np.abs(x) + 0.1 * level))), 0.0
    for _ in range(5):
        errors = y - gain * x - offset
        weights = 1 / (errors**2 + 9 * np.median(errors**2) + (1e-2 * level) ** 2)
        mx, my = (np.average(each, weights=weights) for each in (x, y))
        xx, xy = (np.average((x - mx) * each, weights=weights) for each in (x - mx, y - my))
        slack = (0.01 * level) ** 2
        gain = float(np.clip((xy + slack * gain) / (xx + slack), 1 / 64, 64))
        offset = my - gain * mx
    return gain, offset
