"""Examples as the network reads them, kept in a pool from which batches of crops are cut."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import count
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np

import trestore
from training.examples import MOVING, STILL, Example, Renderer, draw
from training.optics import Trajectory
from training.scenes import Rng, log_uniform
from trestore.operators import kernels, widths
from trestore.solvers.learned import bank

SIDE = 256
#: The planes of a sample. The members are the bank's, and then a solver's result or 0.
LUMINANCE, TARGET, BLURRED = slice(0, 1), slice(1, 2), slice(2, 3)
SHAPE, MEMBERS = slice(3, 6), slice(6, None)

Sample = tuple[np.ndarray, np.ndarray]  # planes, and the network's flags


def sample(photographs: Path, seed: int, number: int) -> Sample:
    cv2.setNumThreads(1)
    rng = np.random.default_rng([seed, number])
    along_path = rng.random() < 0.4
    fitting = rng.random() < (0.92 if along_path else 0.75)  # else the bank is of the wrong family
    kind = draw(MOVING if along_path == fitting else STILL, rng)
    example = Renderer(photographs, rng, SIDE).render(kind)
    path = None
    if along_path:
        path = (example.path or Trajectory.random(rng, log_uniform(rng, 4, 30), 0.7)).misjudged(rng)
    family = bank.disks() if path is None else bank.Family.along(path)
    luminance = bank.luminance(example.seen)
    solved = rng.random() < (0.5 if kind in ("shake", "soft") else 0.25)
    result = _solved(rng, example, path) - luminance if solved else np.zeros_like(luminance)
    share = (3 * example.blurred).clip(0, 1)  # sharp places are to stay as they are
    target = share * (bank.luminance(example.truth) - luminance)
    planes = [luminance, target, share, *_shape(example.covariance)]
    planes += [*bank.deconvolutions(example.seen, family), result]
    return np.stack(planes, -1, dtype=np.float16), np.array([along_path, solved], np.float32)


def samples(photographs: Path, seed: int, workers: int) -> Iterator[Sample]:
    """Without end, from so many other processes."""
    make = partial(sample, photographs, seed)
    if not workers:
        yield from map(make, count())
    with get_context("spawn").Pool(workers) as pool:
        for first in count(0, 32 * workers):
            yield from pool.imap_unordered(make, range(first, first + 32 * workers))


class Pool:
    """Rendering costs as much as learning, so each sample gives several crops before it goes."""

    def __init__(self, source: Iterator[Sample], rng: Rng, size: int, reuse: float) -> None:
        self._source, self._rng, self._size, self._reuse = source, rng, size, reuse
        self._held = [next(source) for _ in range(size // 10)]
        self._owed = 0.0

    def batch(self, crops: int, side: int) -> Sample:
        """crops × side × side × planes, and crops × flags."""
        self._owed += crops * (side / SIDE) ** 2 / self._reuse
        while self._owed >= 1:
            self._held = [*self._held[1 - self._size :], next(self._source)]
            self._owed -= 1
        chosen = [self._held[n] for n in self._rng.integers(len(self._held), size=crops)]
        planes = np.stack([self._crop(planes, side) for planes, _ in chosen])
        return planes, np.stack([flags for _, flags in chosen])

    def _crop(self, planes: np.ndarray, side: int) -> np.ndarray:
        """The busier of two, in any of the eight orientations."""
        corners = self._rng.integers(SIDE - side + 1, size=(2, 2))
        sparse = (planes[y : y + side : 8, x : x + side : 8, 0].astype("f4") for y, x in corners)
        top, left = corners[np.argmax([np.abs(np.diff(luminance)).sum() for luminance in sparse])]
        down, across, swap = self._rng.choice([-1, 1], 3)
        crop = planes[top : top + side, left : left + side][::down, ::across]
        crop = (crop.swapaxes(0, 1) if swap < 0 else crop).copy()
        crop[..., SHAPE] *= np.array([1, swap, down * across], np.float16)
        return crop


def _shape(covariance: np.ndarray) -> list[np.ndarray]:
    """The log of the width, and the elongation as a vector at twice its angle."""
    width, elongation = widths.width_and_elongation(covariance)
    return [np.log(width.clip(0.35)), elongation.real, elongation.imag]


def _solved(rng: Rng, example: Example, path: np.ndarray | None) -> np.ndarray:
    """What the patch prior makes of the luminance, with a kernel that may be wrong."""
    if path is None and example.lens and example.radius < 14 and rng.random() < 0.6:
        path = example.lens.spot(example.radius * np.exp(rng.normal(0, 0.03)))
    if path is None:
        radius = (example.radius or rng.uniform(1.5, 4)) * np.exp(rng.normal(-0.04, 0.12))
        radius = min(radius, 14)
        path = (kernels.disk(radius) if rng.random() < 0.5 else kernels.gaussian(radius / 2)).kernel
    result = trestore.deblur(
        (bank.luminance(example.seen) * 255 + 0.5).astype(np.uint8),
        psf=path,
        method="patch",
        linear_light=bool(example.linear == (rng.random() < 0.8)),
        strength=rng.choice([1, 1, rng.uniform(0.5, 1)]),
        threads=1,
    )
    return (result.image / 255).clip(0, 1)
