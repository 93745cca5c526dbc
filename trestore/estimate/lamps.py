"""The trail that small lights draw: each is a picture of the kernel, if a clipped one."""

from __future__ import annotations

import math

import cv2
import numpy as np

from trestore.estimate.picture import Picture
from trestore.estimate.region import binned

PIXELS = 1e6  # about as many are searched
HOLLOW = 0.5  # a crooked trail covers less than this of a blob with the same spread
BROAD = 11  # pixels; what is wider than this is background
FAINT, SHARE = 0.1, 0.3  # a trail stands out by this much, and by this share of its brightest
SHORTEST, THICKEST = 7, 8  # pixels: its length, and its area over that
CLUTTER = 0.5  # the most light round a trail, as a share of its own
BRIGHT = 0.8  # of the ceiling
MOST, FEWEST, ALIKE = 20, 6, 0.85  # so many are compared; so many must correlate this well


def common_trail(picture: Picture, limit: int) -> list[tuple[np.ndarray, int]]:
    """If the clipped lights agree on a trail: its kernel, on the picture halved so many times."""
    if not picture.lamps.any():
        return []
    halvings = max(0, round(math.log2(picture.stored.size / PIXELS) / 2))
    plane = binned(picture.stored, 2**halvings) / picture.ceiling
    kernel = _consensus(_lone_trails(plane, limit >> halvings))
    return [] if kernel is None else [(kernel, halvings)]


def are_scribbled(picture: Picture) -> bool:
    """Whether lights have drawn one thin and crooked trail. Its edges are crisp, yet it is blur."""
    for kernel, _ in common_trail(picture, min(picture.shape) // 4):
        places = np.argwhere(kernel > 0)
        variances = np.linalg.eigvalsh(np.cov(places.T, aweights=kernel[kernel > 0]))
        return bool(1 / np.sum(kernel**2) < HOLLOW * 4 * np.pi * np.sqrt(variances.prod()))
    return False


def _consensus(trails: list[np.ndarray]) -> np.ndarray | None:
    """The mean of the trail that most others resemble, and of those others."""
    if len(trails) < FEWEST:
        return None
    matches = [[match(a, b) for b in trails] for a in trails]
    likeness = np.array([[score for score, _ in row] for row in matches])
    # Short strokes resemble each other by chance, and fragments of a trail do too.
    votes = (likeness**6).sum(1) - 1
    best = int(np.argmax(votes * [max(trail.shape) for trail in trails]))
    alike = [aligned for score, aligned in matches[best] if score > ALIKE]
    if len(alike) < FEWEST:
        return None
    mean = np.mean([trail / trail.sum() for trail in alike], axis=0)
    kernel = (mean - 0.1 * np.quantile(mean[mean > 0], 0.95)).clip(0)
    return np.pad(kernel / kernel.sum(), [(0, 1 - n % 2) for n in kernel.shape])


def _lone_trails(plane: np.ndarray, limit: int) -> list[np.ndarray]:
    """Thin bright things with little round them, as light above their background."""
    ground = cv2.morphologyEx(plane, cv2.MORPH_OPEN, np.ones((BROAD, BROAD), np.uint8))
    above = plane - ground
    peak = cv2.dilate(above, np.ones((BROAD, BROAD), np.uint8))
    lit = (above > np.maximum(FAINT, SHARE * peak)).view(np.uint8)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(lit)
    length = boxes[:, 2:4].max(1)
    thin = (length >= SHORTEST) & (length + 4 <= limit) & (boxes[:, 4] < THICKEST * length)
    found = []
    for label in sorted(np.flatnonzero(thin[1:]) + 1, key=lambda i: -length[i])[: 40 * MOST]:
        left, top, width, height, _ = boxes[label]
        place = np.s_[max(top - 4, 0) : top + height + 4, max(left - 4, 0) : left + width + 4]
        own = cv2.dilate((labels[place] == label).view(np.uint8), np.ones((3, 3), np.uint8)) > 0
        clutter = float(above[place][~own].sum() / above[place][own].sum())
        if (
            own.shape == (height + 8, width + 8)
            and clutter < CLUTTER
            and plane[place].max() > BRIGHT
        ):
            light = plane[place].clip(0) ** 2 - ground[place].clip(0) ** 2
            found.append((clutter, (light * own)[2:-2, 2:-2]))
    return [trail for _, trail in sorted(found, key=lambda pair: pair[0])[:MOST] if trail.any()]


def match(model: np.ndarray, other: np.ndarray) -> tuple[float, np.ndarray]:
    """The best correlation of two trails, and the other as it then lies in the model's window."""
    room = [(n // 2 + 1, n // 2) for n in model.shape]
    padded = np.pad(other, room)
    scores = cv2.matchTemplate(padded.astype(np.float32), model.astype(np.float32), cv2.TM_CCORR)
    top, left = np.unravel_index(scores.argmax(), scores.shape)
    aligned = padded[top : top + len(model), left : left + model.shape[1]]
    return float(scores.max() / np.linalg.norm(model) / np.linalg.norm(other)), aligned
