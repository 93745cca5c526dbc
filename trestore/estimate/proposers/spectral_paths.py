"""The camera's path, fitted to the valleys of the power spectrum.

A search that grows a kernel from a point tends to keep a bright point in it. A path is lit evenly
in time, and so few numbers describe it that many starts can be tried at once: arcs in every
direction, and the double images that the cepstrum suggests. The spectrum cannot tell a path from
the same path turned half a circle, and its details are rough; the rest is left to the edges.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import count

import cv2
import numpy as np
from scipy import fft

from trestore.estimate.likelihood import CHANCE
from trestore.estimate.observation import Observation
from trestore.estimate.picture import View
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.variational import pyramid
from trestore.estimate.proposers.variational.propose import proposal
from trestore.estimate.proposers.variational.pyramid import ScaledPsf
from trestore.estimate.refiners.variational import refined
from trestore.estimate.spectrum import cosine_taper
from trestore.operators.transforms import forward, power

GRID = 48  # frequencies a side; paths of about 8 to 16 pixels across are found
SIDE = 384  # of the view
POINTS, CONTROLS = 24, 8
STEPS, STRIDES = 40, (1.1, 0.15)  # the first and last, in pixels
FLOORS = 0.03, 0.004  # how far valleys are filled; at first more, which smooths the way
STIFFNESS, JUMPY = 7e-3, 0.2  # the cost of a bend; a path in jumps pays this share of it
DIRECTIONS, ECHOES = 8, 4
_FIRST_LONG_OCTAVE = 2  # a path that is found at a quarter of the size, or less, is long
LENGTHS, BENDS = (12, 19), (0.4, 1.2, 2.4)  # of the arcs


def short_paths(seen: Observation) -> Iterator[Proposal]:
    """The likelier of those at the first octaves, as it is."""
    yield from seen.likeliest([*_paths(seen, range(_FIRST_LONG_OCTAVE))])


def long_paths(seen: Observation, rival: Proposal, share: float) -> Iterator[Proposal]:
    """Corrected, since they are broad when upsampled. That is dear, so a path has first to reach a
    `share` of the `rival`'s likelihood, at the size at which it was found."""
    for halvings, path in enumerate(_paths(seen, count(_FIRST_LONG_OCTAVE)), _FIRST_LONG_OCTAVE):
        own, other = (seen.likelihood(x.blur, seen.factor(2**halvings)) for x in (path, rival))
        if own > max(share * other, CHANCE):
            yield corrected(seen, path)


def corrected(seen: Observation, path: Proposal) -> Proposal:
    """By the edges."""
    picture, linear, limit = seen.picture, seen.linear, seen.limit
    psf = pyramid.grow(picture, pyramid.settle(picture, path.state, linear, limit), linear, limit)
    return refined(seen, proposal(seen, psf, linear), pyramid.RIVAL)


def _paths(seen: Observation, octaves: Iterable[int]) -> Iterator[Proposal]:
    """The best path at each octave that the picture has, turned the way that its phase favours."""
    for halvings in octaves:
        if 2**halvings > min(max(seen.limit / 10, 1), min(seen.picture.shape) / (2 * GRID)):
            return
        kernel = best_path(seen.picture.view(0.5**halvings, SIDE), seen.linear)
        turns = (ScaledPsf(k, 2 * halvings) for k in (kernel, kernel[::-1, ::-1].copy()))
        both = [proposal(seen, psf, seen.linear) for psf in turns]
        yield max(both, key=lambda each: seen.likelihood(each.blur, seen.factor(2**halvings)))


def best_path(view: View, linear: bool) -> np.ndarray:
    """The kernel of the path that best explains the ripple of the view's log spectrum."""
    misfit = _Misfit(_log_spectrum(view.light(linear)))
    arcs, echoes = _arcs(), _echoes(misfit.cepstrum())
    controls = np.concatenate([arcs, echoes]).astype(np.float32)
    jumps = np.arange(len(controls)) >= len(arcs)
    times, bend = np.array([_times(POINTS, j) for j in jumps]), np.diff(np.eye(CONTROLS), 2, 0)
    speed, size = np.zeros_like(controls), np.zeros_like(controls[:, :1, :1])
    schedule = zip(np.geomspace(*STRIDES, STEPS), np.geomspace(*FLOORS, STEPS), strict=True)
    for step, (stride, floor) in enumerate(schedule):
        cost, slope = misfit(times @ controls, float(floor))
        # Charged by its length, a bend may be one sharp jump.
        bends = bend @ controls
        lengths = np.sqrt(1 + np.sum(bends**2, 2, keepdims=True))
        stiffness = STIFFNESS * np.where(jumps, JUMPY, 1)[:, None, None]
        cost += np.sum(stiffness * (lengths - 1), (1, 2))
        slope = times.mT @ slope + stiffness * bend.T @ (bends / lengths)
        speed = 0.7 * speed + 0.3 * slope
        size = np.maximum(0.8 * size, np.sqrt(np.mean(slope**2, (1, 2), keepdims=True)))
        controls -= float(stride) * speed / (size + 1e-9)
        if step in (STEPS // 3, 2 * STEPS // 3):
            kept = np.argsort(cost)[: len(cost) // 2]
            controls, speed, size = controls[kept], speed[kept], size[kept]
            times, jumps = times[kept], jumps[kept]
    best = cost.argmin()
    return _drawn(_times(8 * POINTS, jumps[best]) @ controls[best])


class _Misfit:
    """‖log spectrum − log(|K|² + floor)‖², apart from what a scene and noise may add smoothly."""

    def __init__(self, measured: np.ndarray) -> None:
        down, across = fft.fftfreq(GRID)[:, None], fft.rfftfreq(GRID)
        self._down, self._across = (2 * np.pi * f.astype(np.float32) for f in (down, across))
        radius, angle = np.hypot(down, across) + 1e-9, np.arctan2(down, across)
        weight = (radius > 1.2 / GRID) * (radius < 0.5) / (radius + 0.1) ** 0.5
        weight[:, 0] *= 0.5**0.5
        ridges = [np.exp(-((f * GRID) ** 2)) + 0 * radius for f in (down, across)]
        waves = [wave(n * angle) for n in (2, 4) for wave in (np.cos, np.sin)]
        free = [radius**0, np.log(radius), radius**2, *ridges, *waves]
        spreads = np.array([10, 0.3, 5, 2, 2, 0.1, 0.1, 0.1, 0.1]) / 4
        self._weight = weight.ravel().astype(np.float32)
        self._free = (np.reshape(free, (len(free), -1)) * self._weight).astype(np.float32)
        normal = self._free @ self._free.T + np.diag(spreads**-2.0)
        self._solve = np.linalg.solve(normal, self._free).T.astype(np.float32)
        self._measured = measured.ravel() * self._weight
        self._ripple = self._measured - self._measured @ self._solve @ self._free
        self._scale = 1 / (float(self._ripple @ self._measured) + 1e-9)

    def cepstrum(self) -> np.ndarray:
        ripple = (self._ripple * self._weight).reshape(GRID, -1)
        return fft.fftshift(fft.irfft2(ripple))

    def __call__(self, paths: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
        """The cost of each of paths × points × 2, and its gradient."""
        down = _turns(self._down * paths[:, None, :, 0])
        across = _turns(paths[:, :, 1:] * self._across) / POINTS
        blur = down @ across
        gain = (power(blur) + floor).reshape(len(paths), -1)
        error = self._measured - np.log(gain) * self._weight
        left = error - error @ self._solve @ self._free
        pull = blur.conj() * (left * self._weight / gain).reshape(blur.shape)
        slopes = [
            np.sum((down.mT @ (pull * f)) * across, 2).imag for f in (self._down, self._across)
        ]
        return self._scale * np.vecdot(left, error), 4 * self._scale * np.stack(slopes, 2)


def _turns(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles)], -1).view(np.complex64)[..., 0]


def _log_spectrum(light: np.ndarray) -> np.ndarray:
    """Of the gradients, on the grid. Faint parts of the picture are raised so that they count."""
    slopes = np.array(np.gradient(light))
    local = cv2.blur(np.sum(slopes**2, 0), (GRID + 1, GRID + 1))
    window = np.outer(*(cosine_taper(n, 0.08).astype(np.float32) for n in light.shape))
    window /= np.sqrt(local + local.mean() + 1e-12)
    differences = (np.diff(light, axis=a, append=np.take(light, [-1], a)) for a in (0, 1))
    spectrum = sum(power(forward(window * d)) for d in differences)
    spectrum = np.asarray(spectrum) + 0.01 * np.mean(spectrum) + 1e-12
    tall, wide = (n / GRID / 3 for n in light.shape)
    smooth = cv2.GaussianBlur(fft.fftshift(spectrum, 0), (0, 0), wide, sigmaY=tall)
    rows = np.rint(fft.fftfreq(GRID) * len(light)).astype(int) + len(light) // 2
    columns = np.rint(fft.rfftfreq(GRID) * light.shape[1]).astype(int)
    return np.log(smooth[np.ix_(rows, columns)])


def _times(points: int, jumps: bool) -> np.ndarray:
    """From control points to places at even times: by a quadratic B-spline, or in jumps."""
    if jumps:
        return np.eye(CONTROLS, dtype=np.float32).repeat(points // CONTROLS, 0)
    times = 0.5 + (np.arange(points) + 0.5) / points * (CONTROLS - 2)
    away = np.abs(times[:, None] - np.arange(CONTROLS))
    return np.where(away < 0.5, 0.75 - away**2, (1.5 - away).clip(0) ** 2 / 2).astype(np.float32)


def _arcs() -> np.ndarray:
    """Starts × controls × 2: short and long, more or less bent, and hooked."""
    t = np.linspace(-0.6, 0.6, CONTROLS)
    shapes = [length * (t + 1j * bend * t**2) for length in LENGTHS for bend in BENDS]
    shapes += [12 * (t + 2j * sign * np.maximum(t, 0) ** 2) for sign in (1, -1)]
    turned = np.exp(1j * np.pi * (np.arange(DIRECTIONS) + 0.2) / DIRECTIONS)[:, None, None] * shapes
    return np.stack([turned.real, turned.imag], -1).reshape(-1, CONTROLS, 2)


def _echoes(cepstrum: np.ndarray) -> np.ndarray:
    """Starts × controls × 2 that rest at two or three places, as far apart as its peaks say."""
    lags = np.indices(cepstrum.shape).reshape(2, -1).T - GRID // 2
    peaks = (cepstrum == cv2.dilate(cepstrum, np.ones((3, 3), np.uint8))).ravel()
    peaks &= (lags @ [GRID, 1] > 0) & (np.hypot(*lags.T) > 3)
    best = lags[peaks][np.argsort(-cepstrum.ravel()[peaks])[:ECHOES]]
    third = np.arange(CONTROLS)[:, None] * 3 // CONTROLS
    starts = [lag * (np.arange(CONTROLS)[:, None] >= n) for lag in best for n in (4, 6)]
    starts += [
        best[0] * (third == 0) + sign * lag * (third == 2) for lag in best[1:] for sign in (1, -1)
    ]
    return np.reshape(starts, (-1, CONTROLS, 2))


def _drawn(path: np.ndarray) -> np.ndarray:
    path = path - path.mean(0)
    reach = int(np.abs(path).max()) + 3
    offsets = np.arange(-reach, reach + 1)[:, None]
    down, across = (np.exp(-((offsets - places) ** 2) / 0.6) for places in path.T)
    kernel = down @ across.T
    kernel *= kernel > 0.01 * kernel.max()
    return (kernel / kernel.sum()).astype(np.float32)
