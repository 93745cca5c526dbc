"""Whittle's likelihood of a power spectrum, as scene × (|K|² + kernel error) + noise.

A scene is near a power law, may favour some directions, may hold parallel lines, and is as soft as
a lens leaves it. Each of those terms has a Gaussian prior.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft, ndimage

FIDELITY = 0.012  # at standard contrast; finer differences are compression's, and not described
FITTED = 4000  # about as many frequencies fix scene and noise
TILT, KNEE = 1.75, 0.03  # octaves count about alike, down to this many cycles a pixel
LOUD = 5.0  # times the expected power; beyond it a frequency holds a pattern, and costs less

# The terms of log scene, log noise and log kernel error: typical value, and cost of a unit off.
_TYPICAL, _COSTS = np.array(
    [
        (0.0, 0.0),  # the scene's level
        (0.3, 0.05),  # the variance of the lens's own softness, in pixels²
        (-1.15, 0.25),  # slope against log |D|²
        (0.0, 0.025),  # cos 2θ
        (0.0, 0.025),  # sin 2θ
        (0.0, 0.008),  # cos 4θ
        *[(0.0, 0.002)] * 4,  # ridges from upright and level edges, broad and narrow
        (0.0, 0.001),  # and a narrow one at any angle; a broad one would explain shake away
        (0.0, 0.0),  # the noise's level
        (0.0, 0.0002),  # and its slopes, which cameras and codecs steepen
        (0.0, 0.005),
        (-7.0, 0.0004),  # the kernel error
    ]
).T
_SCENE, _SLOPE = 11, 2
# Print, and any scene of small marks, falls less steeply than usual. No blur makes a spectrum
# flatter, so that costs only this share. At less, a sharp scene passes for a blurred flat one.
_FLATTER = 0.3


@dataclass(frozen=True, eq=False)
class Description:
    """The least cost per frequency, with the half spectra of scene and picture that give it."""

    cost: float
    scene: np.ndarray
    total: np.ndarray
    kernel_error: float


class Whittle:
    """For a half spectrum in which white noise gives its variance. `laplacian` is |D|² there."""

    def __init__(self, power: np.ndarray, laplacian: np.ndarray) -> None:
        rows, columns = len(power), 2 * power.shape[1] - 2
        down = fft.fftfreq(rows).astype(np.float32)[:, None]
        across = fft.rfftfreq(columns).astype(np.float32)
        self.frequencies, self._power = (down, across), power + FIDELITY**2
        square, lowest = down**2 + across**2 + 1e-9, 1 / min(rows, columns)
        cos, sin, radius = (across**2 - down**2) / square, 2 * down * across / square, square**0.5
        widths = radius / 10, radius / 60 + lowest
        ridges = [1 / (1 + (f / width) ** 2) for width in widths for f in (down, across)]
        slanted = _off_ridge(self._power * laplacian, down, across, radius)
        ridges.append(1 / (1 + (slanted / widths[1]) ** 2))
        level = np.ones_like(square)
        scene = [level, -4 * np.pi**2 * square, np.log(laplacian / 0.3), cos, sin, 2 * cos**2 - 1]
        self._terms = np.reshape([*scene, *ridges, level, radius, scene[2]], (-1, power.size))
        # High frequencies are many, but hold mostly noise and matter little to the result.
        self.weights = (radius > 3 * lowest) / (radius + KNEE) ** TILT
        self.weights /= self.weights.sum()
        counted = np.floor(self.weights.cumsum(dtype=float) * FITTED)
        self._some = some = np.flatnonzero(np.diff(counted, prepend=0))
        self._sample = _Sample(self._terms.take(some, 1), self._power.take(some))

    def describe(self, gain: np.ndarray, envelope: np.ndarray) -> Description:
        """Under a blur with |K|² = `gain`, to which a share of `envelope` may be added."""
        values = self._sample.fit(gain.take(self._some), envelope.take(self._some))
        scene, noise, error = _powers(self._terms, values, envelope)
        total = scene * gain + error + noise + FIDELITY**2
        cost = np.vdot(self.weights, _costs(self._power / total, total))
        cost += _penalties(values) @ (values - _TYPICAL) ** 2
        return Description(float(cost), scene, total, float(np.exp(values[-1] / 2)))

    def cost(self, total: np.ndarray) -> tuple[float, np.ndarray]:
        """Per frequency, where this half spectrum is expected; and its gradient in that."""
        ratio = self._power / total
        slope = self.weights * (1 - np.minimum(ratio, LOUD)) / total
        return float(np.vdot(self.weights, _costs(ratio, total))), slope


def _off_ridge(
    whitened: np.ndarray, down: np.ndarray, across: np.ndarray, radius: np.ndarray
) -> np.ndarray:
    """Each frequency's distance from the ray that most stands out from those beside it.

    A scene's parallel lines make such a ray. Unexplained, it would pay a kernel to grow along them.
    """
    rows, columns = band = np.nonzero((radius > KNEE) & (radius < 0.25))
    degrees = (np.degrees(np.arctan2(down[rows, 0], across[columns])) % 180).astype(int) % 180
    sums, counts = (
        np.bincount(degrees, w, 180) for w in (np.log(whitened[band]), np.ones(len(rows)))
    )
    near, far = (
        ndimage.gaussian_filter1d(sums, spread, mode="wrap")
        / (ndimage.gaussian_filter1d(counts, spread, mode="wrap") + 1e-9)
        for spread in (2, 15)
    )
    angle = math.radians(np.argmax(near - far) + 0.5)
    return down * math.cos(angle) - across * math.sin(angle)


def _powers(terms: np.ndarray, values: np.ndarray, envelope: np.ndarray) -> tuple[np.ndarray, ...]:
    """Of the scene, the noise and the kernel error."""
    weights = np.zeros((2, len(terms)), np.float32)
    weights[0, :_SCENE], weights[1, _SCENE:] = values[:_SCENE], values[_SCENE:-1]
    scene, noise = cv2.exp((weights @ terms).clip(-30, 30)).reshape(2, *envelope.shape)
    return scene, noise, scene * envelope * math.exp(values[-1])


class _Sample:
    """The terms and the power at the frequencies that are fitted."""

    def __init__(self, terms: np.ndarray, power: np.ndarray) -> None:
        self._terms, self._power = terms, power
        self._typical = _powers(terms, _TYPICAL, power)[0]
        self._start = _TYPICAL.copy()
        self._start[_SCENE] = np.log(np.quantile(power, 0.2))
        self._start[-1] += 2  # from too low a kernel error the slope is too gentle to follow

    def fit(self, gain: np.ndarray, envelope: np.ndarray) -> np.ndarray:
        """The values that cost least, by Fisher scoring."""
        terms, values, count = self._terms, self._start.copy(), len(gain)
        typical = self._typical * gain + 1e-20
        strong = typical.argpartition(9 * count // 10)[9 * count // 10 :]
        values[0] = math.log(np.sort(self._power[strong] / typical[strong])[len(strong) // 2])
        least, step = np.inf, np.zeros_like(values)
        slopes = np.empty((len(values), count), np.float32)
        for _ in range(30):
            scene, noise, error = _powers(terms, tried := values + step, envelope)
            signal = scene * gain + error
            total = signal + noise + FIDELITY**2
            ratio, penalties = self._power / total, _penalties(tried)
            cost = float(_costs(ratio, total).sum()) / count + penalties @ (tried - _TYPICAL) ** 2
            if cost > least + 1e-5:
                step /= 3
                continue
            least, values, precision = cost, tried, 2 * penalties * count
            np.multiply(terms[:_SCENE], signal / total, out=slopes[:_SCENE])
            np.multiply(terms[_SCENE:], noise / total, out=slopes[_SCENE:-1])
            np.divide(error, total, out=slopes[-1])
            pull = slopes @ (np.minimum(ratio, LOUD) - 1) - precision * (values - _TYPICAL)
            normal = np.dot(slopes, slopes.T)  # `@` would hold the GIL for so small a result
            step = np.linalg.solve(normal + np.diag(precision + 0.5), pull)
            if pull @ step < 2e-4 * count:
                break
            step /= max(1, np.abs(step).max() / 2)
        return values


def _penalties(values: np.ndarray) -> np.ndarray:
    """Of each term's squared departure, on the side where its value lies."""
    penalties = _COSTS.copy()
    penalties[_SLOPE] *= _FLATTER if values[_SLOPE] > _TYPICAL[_SLOPE] else 1
    return penalties


def _costs(ratio: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """`ratio` is the power over what is `expected`."""
    held = np.minimum(ratio, LOUD)
    return (cv2.log(expected) + LOUD * cv2.log(ratio / held)).reshape(held.shape) + held
