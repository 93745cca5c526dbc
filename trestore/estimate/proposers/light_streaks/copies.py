"""The streak of which a picture holds the most copies.

Any blob has copies all over a picture, and so has a straight stroke. A crooked shape that recurs
was drawn by the camera. So a streak has the *support* of the share of all that is thin and bright
which its other copies explain, and no ellipse of the same spread does.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from trestore.estimate.picture import GreyPicture
from trestore.estimate.proposers.light_streaks.thin import CLIPPED, Thin, square
from trestore.estimate.region import binned

PIXELS = 1e6  # about as many are searched
ALIKE = 0.7  # the correlation of a copy, with its surroundings counted against it
NOISE = 0.02  # the energy that noise puts round a copy
PLAIN = 0.15  # in choosing a streak, what the ellipse explains too counts this much
BLOBS = (5, 1.6), (4.4, 6)  # the profiles of a glow, and of a lamp out of focus
MOST_COPIES, RIM = 24, 4


@dataclass(frozen=True)
class Streak:
    """A `kernel` for the picture halved so many times, and the share of it that is clipped."""

    kernel: np.ndarray
    halvings: int
    support: float
    clipped: float


def common_streak(picture: GreyPicture, limit: int) -> Streak | None:
    """One of at most `limit` pixels across, if lights have drawn any."""
    halvings = max(0, round(math.log2(picture.stored.size / PIXELS) / 2))
    thin = Thin(binned(picture.stored, 2**halvings) / np.float32(picture.ceiling))
    trials = [_Copies(thin, streak) for streak in thin.lone_streaks(limit >> halvings)]
    best = max(trials, key=lambda t: t.support + PLAIN * t.explained, default=None)
    if not best or not best.explained:
        return None
    kernel, clipped = best.common()
    # The copies may share only a blob or a ring, which is the same when turned half a circle.
    lopsided = 1 - likeness(kernel, kernel[::-1, ::-1])
    return Streak(kernel, halvings, min(best.support, lopsided * best.explained), clipped)


def likeness(a: np.ndarray, b: np.ndarray) -> float:
    """The best correlation of two kernels, over all shifts."""
    padded = np.pad(b, [(n // 2 + 1, n // 2) for n in a.shape])
    scores = cv2.matchTemplate(padded.astype(np.float32), a.astype(np.float32), cv2.TM_CCORR)
    return float(scores.max() / np.linalg.norm(a) / np.linalg.norm(b))


class _Copies:
    def __init__(self, thin: Thin, streak: np.ndarray) -> None:
        streak = np.pad(streak, [(RIM, RIM + 1 - n % 2) for n in streak.shape])
        self._thin, self._streak = thin, streak / np.linalg.norm(streak)
        near = cv2.dilate((streak > 0.1 * streak.max()).view(np.uint8), square(7))
        own, around, *blobs = (
            cv2.matchTemplate(plane, shape.astype(np.float32), cv2.TM_CCORR)
            for plane, shape in (
                (thin.above, self._streak),
                (thin.above**2, near),
                *((thin.above, _ellipse(streak, *profile)) for profile in BLOBS),
            )
        )
        alike = own / np.sqrt(np.maximum(around, 0) + NOISE)
        peaks = (alike > ALIKE) & (alike == cv2.dilate(alike, square(max(streak.shape) // 2 | 1)))
        order = np.argsort(-alike[peaks])
        self._corners, self._likeness = np.argwhere(peaks)[order], alike[peaks][order]
        energy, total = own[peaks] ** 2, float(np.sum(thin.above**2))
        plain = cv2.dilate(np.maximum(*blobs), square(3))
        crooked = np.maximum(energy - plain[peaks] ** 2, 0)
        # The streak is a copy of itself, which is no support.
        self.explained, self.support = (
            float(np.sort(e)[:-1].sum()) / total for e in (energy, crooked)
        )

    def common(self) -> tuple[np.ndarray, float]:
        """The median light of the likest copies, and the share of it that is clipped."""
        rows, columns = self._streak.shape
        good = self._likeness >= self._likeness[1] - abs(1 - self._likeness[1])
        places = [np.s_[i : i + rows, j : j + columns] for i, j in self._corners[good]]
        places = places[:MOST_COPIES]
        lights = np.array([self._thin.light(place) for place in places])
        lights /= np.tensordot(lights, self._streak, 2)[:, None, None] + 1e-9
        kernel = np.quantile(lights, 0.4, axis=0) * (self._streak > 0)
        kernel = (kernel - 0.05 * np.quantile(kernel[kernel > 0], 0.95)).clip(0)
        clipped = np.mean([np.mean(self._thin.plane[p][kernel > 0] > CLIPPED) for p in places])
        return (kernel / kernel.sum()).astype(np.float32), float(clipped)


def _ellipse(streak: np.ndarray, reach: float, hardness: float) -> np.ndarray:
    """One with the spread of the streak's energy, and a norm of 1."""
    places, weights = np.indices(streak.shape).reshape(2, -1), streak.ravel().astype(float) ** 2
    offsets = places - np.average(places, 1, weights)[:, None]
    spread = np.cov(places, aweights=weights, bias=True) + 0.05 * np.eye(2)
    distance = np.sum(offsets * np.linalg.solve(spread, offsets), 0)
    ellipse = np.exp(-((distance / reach) ** hardness)).reshape(streak.shape)
    return ellipse / np.linalg.norm(ellipse)
