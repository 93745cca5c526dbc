"""A first look for a camera that turned about a point within the frame.

Such a picture is crisp at that point, so it passes for sharp, and no one kernel fits it. But each
block is softer round the point than towards it, and the more so the farther away it lies.

Two other things look like that. A scene of rings runs round the point at every scale, and not only
at those that the streaks blur. A lens that swirls its background blurs across the streaks too.
"""

from __future__ import annotations

from functools import cache

import cv2
import numpy as np
from scipy import special

from trestore.estimate.field import shapes
from trestore.estimate.field.excess import least_excess
from trestore.estimate.field.path import Path, levers
from trestore.estimate.field.survey import SIDE, Survey, gains
from trestore.operators.tone import to_linear

_LENGTHS, _DIRECTIONS = np.array([0, 2.5, 4, 6.3, 10, 16, 24]), 8
# How the camera sped up and slowed is not known yet. So a streak has no valleys: it rests for
# this share of the time, and is a Gaussian for the remainder.
_REST, _PEN = 0.3, 0.5
_SWIRL = 0.15  # the σ of a swirling background, across its streaks, as a share of their length
_LEAD, _EXPLAINED = 2.5, 0.15  # the excess removed: for each block, and as a share
_SIDES = 200, 400, 800  # at which the shorter side is surveyed
_COARSE, _RINGED = 2, 0.45  # σ in pixels; rings align by 0.7 or more, and other scenes by under 0.3


def first_turn(plane: np.ndarray, linear: bool) -> tuple[Path, float] | None:
    """A straight path that the blocks of a plane show, and the scale at which they show it."""
    for scale in (side / min(plane.shape) for side in _SIDES if side <= min(plane.shape)):
        small = cv2.resize(plane, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        survey = Survey(to_linear(small, 1.0 if linear else None))
        thin = survey.costs(_streak_gains(0))
        ends, excess, even = _fit(survey, thin, thin)
        if even - excess > max(_LEAD, _EXPLAINED * even):
            if _alignment(small, ends) > _RINGED:
                return None
            both = thin, survey.costs(_streak_gains(_SWIRL))
            turn, swirl = (_fit(survey, costs, np.vstack(both))[1] for costs in both)
            return (Path(ends[None] / 2), scale) if turn < swirl else None
    return None


def _fit(survey: Survey, costs: np.ndarray, rivals: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The turn and the two shifts from one end of the path to the other; see `least_excess`."""
    arms, turns, shifts = levers(survey.places), np.arange(0, 21, 2.0), np.arange(-16, 17, 2.0)

    def index(values: np.ndarray) -> np.ndarray:
        down, across = np.einsum("abp,...p->a...b", arms, values)
        length = np.interp(np.hypot(down, across), _LENGTHS, np.arange(len(_LENGTHS)))
        return np.array([length, np.arctan2(down, across) / np.pi % 1 * _DIRECTIONS])

    table = costs.reshape(len(_LENGTHS), _DIRECTIONS, -1)
    table = np.concatenate([table, table[:, :1]], axis=1)  # directions come round again
    return least_excess(table, rivals, index, turns, shifts, shifts)


def _alignment(plane: np.ndarray, ends: np.ndarray) -> float:
    """How far edges that are too coarse for the streaks to have drawn run along them: −1 to 1."""
    down, across = levers(shapes.places(plane.shape, plane.shape)) @ ends
    slopes = np.gradient(cv2.GaussianBlur(plane, (0, 0), _COARSE))
    near = np.hypot(down, across) < 2 * _COARSE
    dy, dx = (slope.ravel()[near] for slope in slopes)
    apart, strength = np.arctan2(dy, dx) - np.arctan2(down, across)[near], np.hypot(dy, dx)
    return float(-strength @ np.cos(2 * apart) / (strength.sum() + 1e-9))


@cache
def _streak_gains(width: float) -> np.ndarray:
    """For each length, in each direction."""
    moments = special.ndtri(np.linspace(0.02, 0.98, 45)) / np.sqrt(12)
    moments = np.r_[moments, np.zeros(round(len(moments) * _REST / (1 - _REST)))]
    angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    tracks = np.einsum("l,ad,t->aldt", _LENGTHS, [np.sin(angles), np.cos(angles)], moments)
    away = np.arange(1 - SIDE // 4, SIDE // 4) - tracks[..., None]
    pens = np.hypot(_PEN, width * _LENGTHS)[:, None, None, None]
    down, across = special.softmax(-((away / pens) ** 2) / 2, axis=-1)
    return gains(down.mT @ across / len(moments)).reshape(len(_LENGTHS) * _DIRECTIONS, 1, -1)
