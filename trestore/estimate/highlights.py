"""Clipped lights, whose hard-edged streaks no kernel explains, and how to paint them out."""

from __future__ import annotations

import cv2
import numpy as np

WHITE = 0.96  # of the ceiling; from here up a pixel may have been clipped, in some channel at least
TOP = 0.99  # but only in a picture that reaches this
PAPER = 0.15  # when this share of a picture is white, that is its ground and no highlight
GLOW, SURROUNDINGS = 0.05, 61  # a streak is this much brighter than so many pixels around it
STEPS = 20
_CROSS, _RIM = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)


def streaks(plane: np.ndarray, ceiling: float) -> np.ndarray:
    """The clipped pixels, with the fainter parts of their streaks."""
    clipped = plane >= WHITE * ceiling
    if np.count_nonzero(plane >= TOP * ceiling) < 3 or clipped.mean() >= PAPER:
        return np.zeros_like(clipped)
    weight, box = ~clipped[::3, ::3] + np.float32(1e-4), (SURROUNDINGS // 3 + 1,) * 2
    around = cv2.blur(plane[::3, ::3] * weight, box) / cv2.blur(weight, box)
    bar = cv2.resize(around + GLOW, plane.shape[::-1])
    glowing, found = (clipped | (plane > bar)).view(np.uint8), clipped.view(np.uint8)
    for _ in range(STEPS):
        found = cv2.dilate(found, _CROSS) & glowing
    return cv2.dilate(found, _RIM) > 0


def painted_out(plane: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """The plane continued smoothly over `hidden`. Any step at the rim would pass for sharpness."""
    if not hidden.any() or hidden.all():
        return plane
    if min(plane.shape) < 8:
        return np.where(hidden, plane[~hidden].mean(), plane)
    (rows, columns), known = plane.shape, (~hidden).astype(np.float32)
    total, count = (
        cv2.resize(p, (columns // 2, rows // 2), interpolation=cv2.INTER_AREA)
        for p in (plane * known, known)
    )
    coarse = painted_out(total / np.maximum(count, 1e-6), count < 0.3)
    smooth = cv2.resize(coarse, (columns, rows))
    painted = plane.copy()
    for _ in range(4):
        np.copyto(painted, smooth, where=hidden)
        cv2.blur(painted, (3, 3), smooth)
    np.copyto(painted, smooth, where=hidden)
    return painted
