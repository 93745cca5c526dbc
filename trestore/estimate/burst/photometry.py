"""How the values of a frame differ from those expected: in exposure, and where they do not fit."""

import cv2
import numpy as np

from trestore.estimate.clips.flow import brightness, reduced, smoothed
from trestore.estimate.clips.layers import consistency
from trestore.estimate.clips.motion import slope_energy

_BLOCKS, _FEWEST = 48, 8  # along the longer side, for exposure; the fewest that tell it
_SAMPLES = 128  # along each side, for the noise
_MISFIT = 0.1  # the variance that a good kernel leaves, in units of the squared slope


def matching_line(
    seen: np.ndarray, expected: np.ndarray, ceiling: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's gain and offset in seen = gain · expected + offset, away from highlights."""
    step, lines = max(max(seen.shape[:2]) // _BLOCKS, 1), []
    for channel, top in enumerate(np.broadcast_to(ceiling, seen.shape[2])):
        y, x = (smoothed(reduced(each[..., channel], step), 0.8) for each in (seen, expected))
        used = np.isfinite(x) & (y < 0.9 * top)
        lines.append(_line(x[used], y[used]) if used.sum() >= _FEWEST else (1.0, 0.0))
    gains, offsets = np.array(lines, np.float32).T
    return gains, offsets


def robust_weights(
    seen: np.ndarray, expected: np.ndarray, misfit: float = _MISFIT
) -> tuple[np.ndarray, float]:
    """Each pixel's weight, and the variance of those that fit. `seen` is NaN where missing."""
    squares = brightness(np.square(seen - expected))
    missing = np.isnan(squares)
    squares[missing] = 0
    squares, detail = smoothed(squares, 2.0), smoothed(slope_energy(brightness(expected)), 2.0)
    some = tuple(slice(None, None, max(n // _SAMPLES, 1)) for n in squares.shape)
    # The noise is taken where there is detail, since a black sky may have none at all.
    shares = (detail[some] / (detail[some] + 0.05 * detail.mean() + 1e-30) + 1e-9) * ~missing[some]
    if not shares.any():
        return np.zeros_like(squares), 1.0
    usual = np.quantile(squares[some], 0.4, weights=shares.astype(float), method="inverted_cdf")
    noise = max(float(usual), 1e-12)
    weights = consistency(squares / (noise + misfit * detail))
    # The faint fringe of what does not belong goes with it.
    weights = np.minimum(weights, 2 * smoothed(cv2.erode(weights, np.ones((7, 7))), 2.0))
    weights[missing] = 0
    return weights, noise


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
