"""Blurs that can be read off the map."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import cv2
import numpy as np

from trestore.estimate.likelihood import WIDEST, Likelihood
from trestore.estimate.observation import Observation
from trestore.estimate.picture import View
from trestore.estimate.proposal import Proposal
from trestore.estimate.refiners.tone_curve import with_likeliest_curve
from trestore.estimate.verdict import blurred_places, reach
from trestore.operators import kernels
from trestore.operators.kernels import Blur
from trestore.operators.transforms import even_size

_NARROWEST = 0.5  # σ of the spot that stands for a local blur
_STREAKED = 0.5  # elongation
_SPREAD = 0.35  # radians of twice the angle, over which streaks count as one thing's
_TILE = 192
# Lengths, as ratios, and angles round the best so far.
_SCANS = (1.12 ** np.arange(-7, 5), (-8, -4, 0, 4, 8)), ((0.95, 1, 1.05), (-6, -3, 0, 3, 6))
_MOST_PATHS = 3
_STILL = 0.1  # the share that has to be sharp, or else it is the camera that moved
_MINOR, _SMALL = 0.2, 0.04  # the least share that a thing has of the streaked detail, and of all


def local(seen: Observation) -> Iterator[Proposal]:
    """Defocus that the network is to find for itself, place by place."""
    yield Proposal(_local(seen))


def moving_things(seen: Observation) -> Iterator[Proposal]:
    """The line along which most is streaked, which the gate confines to the blurred places.

    If things moved in several directions, the network is also offered a path for each.
    """
    found = seen.map
    if found.mean(~blurred_places(found)) <= _STILL:
        return
    weights = found.detail * blurred_places(found) * (np.abs(found.elongation) > _STREAKED)
    turns, paths = np.exp(1j * np.angle(found.elongation)), list[Blur]()
    least = max(_MINOR * weights.sum(), _SMALL * found.detail.sum())
    ways = np.exp(1j * np.linspace(0, 2 * np.pi, 36, endpoint=False))
    while len(paths) < _MOST_PATHS and weights.sum() > least:
        near = np.exp(((turns[..., None] * ways.conj()).real - 1) / _SPREAD**2)
        own = near[..., np.tensordot(weights, near, 2).argmax()]
        angle = -math.degrees(np.angle(np.sum(weights * own * turns))) / 2
        length = math.sqrt(12) * found.quantile(0.6, weights * own / found.detail)
        paths.append(_likeliest_line(seen, weights * own, length, angle))
        weights = weights * (own < 0.1)
    if paths[1:]:
        blur = _local(seen)
        motions = [[path.parameters["length"], path.parameters["angle"]] for path in paths]
        parameters = blur.parameters | {"motions": motions}
        yield Proposal(replace(blur, paths=tuple(p.kernel for p in paths), parameters=parameters))
    if paths:
        yield Proposal(with_likeliest_curve(seen.where_blurred, paths[0]))


def round_spots(seen: Observation) -> Iterator[Proposal]:
    """A Gaussian and a disk of the typical width. Patterns do not mislead these as they do fits."""
    for blur in kernels.gaussian(round(seen.width, 2)), kernels.disk(round(2 * seen.width, 2)):
        yield Proposal(with_likeliest_curve(seen.where_blurred, blur))


def _likeliest_line(seen: Observation, weights: np.ndarray, length: float, angle: float) -> Blur:
    """Near the map's, on the tile that has most of the `weights`, without its sharp places."""
    factor = seen.factor(length / WIDEST)
    view = seen.where_blurred.picture.whole_view(1 / factor)
    shares = cv2.resize((weights / weights.max()).astype(np.float32), view.plane.shape[::-1])
    sides = [even_size(min(n, _TILE), up=False) for n in shares.shape]
    sums = cv2.boxFilter(shares, -1, sides[::-1], anchor=(0, 0))
    sums = sums[: len(sums) - sides[0] + 1, : sums.shape[1] - sides[1] + 1]
    corner = np.unravel_index(sums.argmax(), sums.shape)
    box = tuple(slice(at, at + n) for at, n in zip(corner, sides, strict=True))
    likelihood = Likelihood(View(view.plane[box], view.hidden[box]), seen.linear)

    def score(line: tuple[float, float]) -> float:
        return likelihood.spectrum(kernels.motion(line[0] / factor, line[1]).kernel)

    for ratios, turns in _SCANS:
        lines = product(np.maximum(length * np.array(ratios), 2 * factor), np.add(angle, turns))
        length, angle = max(lines, key=score)
    return kernels.motion(round(float(length), 1), round(float(angle)) % 180)


def _local(seen: Observation) -> Blur:
    found, width = seen.map, seen.width
    spot = kernels.disk(min(2 * max(width, _NARROWEST), min(found.frame) / 4)).kernel
    return Blur(
        "local",
        spot,
        {"width": round(width, 2)},
        reach=reach(found, seen.request.all_in_focus),
    )
