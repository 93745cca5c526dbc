"""The streak that a hand-held camera draws in each frame.

The motion between frames, times the share of the time that the shutter is open, says what to
expect (Cho, Wang and Lee 2012). But the camera turns within a frame and the scene moves too, so
the streaks are then fitted to how the frames differ from their neighbours.
"""

import math
from collections.abc import Sequence

import numpy as np

from trestore.estimate.clips.bends import bent, terms
from trestore.estimate.clips.flow import brightness, reduced
from trestore.estimate.clips.misfit import Misfit
from trestore.estimate.clips.pairs import PairSpectra, compare
from trestore.estimate.clips.tiles import SIDE
from trestore.operators.kernels import Blur

_LARGEST, _REGION = 1100, 480  # about the side that frames are reduced to; a region's at most
_SHUTTERS = np.arange(0, 1.25, 0.1)
_LONG_SHUTTER = 0.8
# Streaks must lower the misfit of some frame's pairs by this much. Steady shots stay under half.
_EVIDENCE = 0.15


def find_streaks(pictures: Sequence[np.ndarray]) -> np.ndarray | None:
    """frames × rows × columns of regions × a path as in `bends`, for consecutive frames of a shot.

    None if the frames do not differ as streaks would make them.
    """
    scale = max(round(max(pictures[0].shape) / _LARGEST), 1)
    planes = [reduced(brightness(picture), scale) for picture in pictures]
    if len(planes) < 3 or min(planes[0].shape) < SIDE:
        return None
    rows, columns = (math.ceil(n / _REGION) for n in planes[0].shape)
    count = len(planes)
    pairs = np.array([(n, n + gap) for gap in (1, 2) for n in range(count - gap)])
    compared = [compare(planes[a], planes[b], (rows, columns)) for a, b in pairs[: count - 1]]
    if _misfit(pairs, compared, 0).without_streaks().max() < _EVIDENCE:
        return None
    compared += [compare(planes[a], planes[b], (rows, columns)) for a, b in pairs[count - 1 :]]
    velocity = _velocity(np.array([each.shift for each in compared[: count - 1]]))
    misfit = _misfit(pairs, compared, 0)
    streaks, shutter = _fit_whole(misfit, velocity[:, 0])
    gains = misfit.without_streaks() - misfit(streaks)
    if max(gains[(pairs == n).any(axis=1)].mean() for n in range(count)) < _EVIDENCE:
        return None
    paths = []
    for region in range(1, rows * columns + 1):
        own_motion = shutter * (velocity[:, region] - velocity[:, 0])
        local = _fit_region(_misfit(pairs, compared, region), streaks, own_motion)
        paths.append(bent(local, pairs, compared, region))
    return scale * np.stack(paths, axis=1).reshape(count, rows, columns, 3, 2)


def extent(paths: np.ndarray) -> np.ndarray:
    """The length of a straight streak that spreads light as far as each path does."""
    return np.sqrt(12 * ((terms(16) @ paths) ** 2).sum(axis=-1).mean(axis=-1))


def streak_blur(path: np.ndarray) -> Blur:
    """Points along the path, spread by Keys's cubic: unlike linear sharing, it adds no width."""
    length, (across, down) = float(extent(path)), path[0]
    taps = []
    for places in (terms(math.ceil(4 * length) + 4) @ path).T:
        reach = math.ceil(np.abs(places).max()) + 1
        x = np.abs(np.arange(-reach, reach + 1)[:, None] - places).clip(0, 2)
        taps.append(np.where(x < 1, 1 + x**2 * (1.5 * x - 2.5), 0.5 * (1 - x) * (2 - x) ** 2))
    kernel, angle = taps[1] @ taps[0].T, math.degrees(math.atan2(-down, across)) % 180
    parameters = {"length": round(length, 1), "angle": round(angle, 1)}
    return Blur("motion", kernel / kernel.sum(), parameters)


def _misfit(pairs: np.ndarray, compared: Sequence[PairSpectra], region: int) -> Misfit:
    angle = np.array([each.angle[region] for each in compared])
    precision = np.array([each.precision[region] for each in compared])
    return Misfit(pairs[: len(compared)], np.cos(angle), np.sin(angle), precision)


def _velocity(shifts: np.ndarray) -> np.ndarray:
    """At each frame, from the shifts between frames: a difference of the fourth order."""
    padded = np.pad(shifts, [(2, 2), (0, 0), (0, 0)], "edge")
    return (7 * (padded[1:-2] + padded[2:-1]) - padded[:-3] - padded[3:]) / 12


def _fit_whole(misfit: Misfit, velocity: np.ndarray) -> tuple[np.ndarray, float]:
    """The streaks and the shutter. A scene's own motion makes that seem short, so two are tried."""
    likeliest = min(_SHUTTERS, key=lambda shutter: misfit(shutter * velocity).mean())
    fits, forwards = [], range(len(velocity))
    for shutter in (likeliest, _LONG_SHUTTER):
        streaks = expected = shutter * velocity
        for order in (forwards, forwards[::-1]):
            streaks = misfit.refined(misfit.searched(streaks, expected, order), expected)
        fits.append((streaks, float(shutter)))
    return min(fits, key=lambda fit: misfit(fit[0]).mean())


def _fit_region(misfit: Misfit, streaks: np.ndarray, own_motion: np.ndarray) -> np.ndarray:
    """A region's own motion blurs it if the camera rolled, but may be that of a sharp scene."""
    fits = [misfit.refined(expected, expected) for expected in (streaks, streaks + own_motion)]
    return min(fits, key=lambda fit: misfit(fit).mean())
