"""The trail of which a picture holds the most copies.

Any blob has copies all over a picture, and so has a straight stroke. A crooked shape that recurs
was drawn by the camera. So a trail is *witnessed* by the share of all that is thin and bright
which its other copies explain, and no ellipse of the same spread does.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from trestore.estimate.lights.thin import CLIPPED, Thin, square
from trestore.estimate.picture import Picture
from trestore.estimate.region import binned

PIXELS = 1e6  # about as many are searched
ALIKE = 0.7  # the correlation of a copy, with its surroundings counted against it
NOISE = 0.02  # the energy that noise puts round a copy
PLAIN = 0.15  # in choosing a trail, what the ellipse explains too counts this much
CHANCE = 0.04  # what the strokes of an ordinary scene witness of each other
BURNT = 0.5  # a stroke that is mostly clipped is a lamp's, however plain its shape
BLOBS = (5, 1.6), (4.4, 6)  # the profiles of a glow, and of a lamp out of focus
MOST_COPIES, RIM = 24, 4


@dataclass(frozen=True)
class Drawn:
    """A `kernel` for the picture halved so many times, and the share of it that is clipped."""

    kernel: np.ndarray
    halvings: int
    witnessed: float
    clipped: float


def drawn_trail(picture: Picture, limit: int) -> Drawn | None:
    """One of at most `limit` pixels across, if lights have drawn any."""
    halvings = max(0, round(math.log2(picture.stored.size / PIXELS) / 2))
    thin = Thin(binned(picture.stored, 2**halvings) / np.float32(picture.ceiling))
    trials = [_Copies(thin, trail) for trail in thin.lone_trails(limit >> halvings)]
    best = max(trials, key=lambda t: t.witnessed + PLAIN * t.explained, default=None)
    if not best or not best.explained:
        return None
    kernel, clipped = best.common()
    # The copies may share only a blob or a ring, which is the same when turned half a circle.
    lopsided = 1 - likeness(kernel, kernel[::-1, ::-1])
    witnessed = min(best.witnessed, lopsided * best.explained) - CHANCE
    if witnessed <= 0 and clipped < BURNT:
        return None
    return Drawn(kernel, halvings, max(witnessed, 0), clipped)


def is_scribbled(picture: Picture) -> bool:
    """Whether lamps have drawn one crooked trail. Its edges are crisp, yet it is blur."""
    drawn = drawn_trail(picture, min(picture.shape) // 4) if picture.lamps.any() else None
    return bool(drawn and drawn.witnessed)


def likeness(a: np.ndarray, b: np.ndarray) -> float:
    """The best correlation of two kernels, over all shifts."""
    padded = np.pad(b, [(n // 2 + 1, n // 2) for n in a.shape])
    scores = cv2.matchTemplate(padded.astype(np.float32), a.astype(np.float32), cv2.TM_CCORR)
    return float(scores.max() / np.linalg.norm(a) / np.linalg.norm(b))


class _Copies:
    def __init__(self, thin: Thin, trail: np.ndarray) -> None:
        trail = np.pad(trail, [(RIM, RIM + 1 - n % 2) for n in trail.shape])
        self._thin, self._trail = thin, trail / np.linalg.norm(trail)
        near = cv2.dilate((trail > 0.1 * trail.max()).view(np.uint8), square(7))
        own, around, *blobs = (
            cv2.matchTemplate(plane, shape.astype(np.float32), cv2.TM_CCORR)
            for plane, shape in (
                (thin.above, self._trail),
                (thin.above**2, near),
                *((thin.above, _ellipse(trail, *profile)) for profile in BLOBS),
            )
        )
        alike = own / np.sqrt(np.maximum(around, 0) + NOISE)
        peaks = (alike > ALIKE) & (alike == cv2.dilate(alike, square(max(trail.shape) // 2 | 1)))
        order = np.argsort(-alike[peaks])
        self._corners, self._likeness = np.argwhere(peaks)[order], alike[peaks][order]
        energy, total = own[peaks] ** 2, float(np.sum(thin.above**2))
        plain = cv2.dilate(np.maximum(*blobs), square(3))
        crooked = np.maximum(energy - plain[peaks] ** 2, 0)
        # The trail is a copy of itself, and no witness.
        self.explained, self.witnessed = (
            float(np.sort(e)[:-1].sum()) / total for e in (energy, crooked)
        )

    def common(self) -> tuple[np.ndarray, float]:
        """The median light of the likest copies, and the share of it that is clipped."""
        rows, columns = self._trail.shape
        good = self._likeness >= 1 - 2 * (1 - self._likeness[1])
        places = [np.s_[i : i + rows, j : j + columns] for i, j in self._corners[good]]
        places = places[:MOST_COPIES]
        lights = np.array([self._thin.light(place) for place in places])
        lights /= np.tensordot(lights, self._trail, 2)[:, None, None] + 1e-9
        kernel = np.quantile(lights, 0.4, axis=0) * (self._trail > 0)
        kernel = (kernel - 0.05 * np.quantile(kernel[kernel > 0], 0.95)).clip(0)
        clipped = np.mean([np.mean(self._thin.plane[p][kernel > 0] > CLIPPED) for p in places])
        return (kernel / kernel.sum()).astype(np.float32), float(clipped)


def _ellipse(trail: np.ndarray, reach: float, hardness: float) -> np.ndarray:
    """One with the spread of the trail's energy, and a norm of 1."""
    places, weights = np.indices(trail.shape).reshape(2, -1), trail.ravel().astype(float) ** 2
    offsets = places - np.average(places, 1, weights)[:, None]
    spread = np.cov(places, aweights=weights, bias=True) + 0.05 * np.eye(2)
    distance = np.sum(offsets * np.linalg.solve(spread, offsets), 0)
    ellipse = np.exp(-((distance / reach) ** hardness)).reshape(trail.shape)
    return ellipse / np.linalg.norm(ellipse)
