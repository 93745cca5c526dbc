"""What is thin and bright in a picture, and those pieces of it that stand alone."""

from __future__ import annotations

import math

import cv2
import numpy as np

from trestore.operators.tone import to_linear

BROAD = 11  # pixels; what is wider than this is background
GRAIN = 0.02  # of white: less than this above the background is noise
FAINT, SHARE = (0.04, 0.12, 0.3), 0.25  # a streak stands out by one of these, and by this share
SHORTEST, THICKEST = 11, 14  # pixels: its length, and its area over that
CLUTTER, NOISY = 0.4, 0.003  # the most energy round a streak, as a share; a faint one has more
CLIPPED = 0.9  # of white: from here up, some channel is
TRIED, MOST = 300, 16


class Thin:
    """A plane from 0 to white, as its `ground` and what lies `above` that."""

    def __init__(self, plane: np.ndarray) -> None:
        smooth = cv2.GaussianBlur(plane, (3, 3), 0.5)
        self.plane = plane
        self.ground = cv2.blur(cv2.morphologyEx(smooth, cv2.MORPH_OPEN, square(BROAD)), (5, 5))
        self.above = np.maximum(smooth - self.ground - GRAIN, 0)

    def light(self, place: tuple[slice, slice]) -> np.ndarray:
        """What lies above the ground, as light. A clipped streak is brightest along its middle."""
        plane = self.plane[place]
        depth = cv2.distanceTransform((plane > CLIPPED).view(np.uint8), cv2.DIST_L2, 3)
        light = to_linear(plane, 1.0) - to_linear(self.ground[place], 1.0)
        return light.clip(0) * (1 + np.minimum(depth, BROAD) ** 2)

    def lone_streaks(self, limit: int) -> list[np.ndarray]:
        """Those with the least round them, of at most `limit` pixels across."""
        peak = cv2.dilate(self.above, square(7))
        lit = (self.above > np.maximum(faint, SHARE * peak) for faint in FAINT)
        pieces = [piece for mask in lit for piece in self._pieces(mask, limit)]
        kept: list[tuple[tuple[int, int], np.ndarray]] = []
        for _, centre, streak in sorted(pieces, key=lambda piece: piece[0]):
            apart = (math.dist(centre, other) > max(t.shape) / 3 for other, t in kept)
            if len(kept) < MOST and all(apart):
                kept.append((centre, streak))
        return [streak for _, streak in kept]

    def _pieces(
        self, lit: np.ndarray, limit: int
    ) -> list[tuple[float, tuple[int, int], np.ndarray]]:
        """The clutter, centre and picture of each long and thin one."""
        joined = cv2.dilate(lit.view(np.uint8), square(3))
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(joined)
        length = boxes[:, 2:4].max(1)
        thin = (length >= SHORTEST) & (length + 4 <= limit) & (boxes[:, 4] < THICKEST * length)
        found = []
        for label in sorted(np.flatnonzero(thin[1:]) + 1, key=lambda i: -length[i])[:TRIED]:
            left, top, width, height, _ = boxes[label]
            rim = 4 + length[label] // 8
            place = np.s_[top - rim : top + height + rim, left - rim : left + width + rim]
            own, energy = labels[place] == label, self.above[place] ** 2
            if own.shape != (height + 2 * rim, width + 2 * rim):
                continue
            # The rim of a broad lamp is thin too, but its ground is far from level.
            rough = NOISY + float(self.ground[place].var())
            clutter = float(energy[~own].sum() / energy[own].sum() + rough / energy[own].max())
            if clutter < CLUTTER:
                streak = (self.above[place] * own)[rim:-rim, rim:-rim]
                found.append((clutter, (top + height // 2, left + width // 2), streak))
        return found


def square(side: int) -> np.ndarray:
    return np.ones((side, side), np.uint8)
