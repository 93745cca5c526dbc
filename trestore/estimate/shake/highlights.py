"""Clipped lights, whose hard-edged streaks no kernel explains."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

WHITE = 0.98  # from here up a pixel may have been clipped
PAPER = 0.15  # when this share of a picture is white, that is its ground and no highlight
GLOW, SURROUNDINGS = 0.02, 61  # a streak is this much brighter than so many pixels around it
STEPS = 15


def hide_highlights(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The plane with clipped pixels and their streaks painted out, and where they were."""
    clipped = plane >= WHITE
    if not 0 < clipped.mean() < PAPER:
        return plane, np.zeros_like(clipped)
    glowing = plane > _surroundings(plane, ~clipped) + GLOW
    streaks = ndimage.binary_dilation(clipped, np.ones((3, 3)), STEPS, mask=glowing)
    hidden = ndimage.maximum_filter(streaks, 5)
    return np.where(hidden, _surroundings(plane, ~hidden), plane), hidden


def _surroundings(plane: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The local mean of the valid pixels; the plane itself where there are none."""
    weight = valid + np.float32(1e-4)
    total, count = (ndimage.uniform_filter(p, SURROUNDINGS) for p in (plane * weight, weight))
    return total / count
