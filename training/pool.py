"""Rendering costs as much as learning, so each sample is held and shown several times."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from multiprocessing import get_context
from typing import Any

import cv2
import numpy as np

from training.scenes import Rng


def samples(make: Callable[[Rng], Any], seed: list[int], workers: int = 0) -> Iterator[Any]:
    """Without end, from so many other processes."""
    numbered = partial(_numbered, make, seed)
    if not workers:
        yield from map(numbered, count())
    with get_context("spawn").Pool(workers) as pool:
        for first in count(0, 32 * workers):
            yield from pool.imap(numbered, range(first, first + 32 * workers))


def pooled(source: Iterator[Any], rng: Rng, size: int, reuse: float) -> Iterator[Any]:
    """Random ones of the last `size` samples, each about `reuse` times."""
    held = [next(source) for _ in range(size // 10)]
    for number in count(1):
        if number // reuse > (number - 1) // reuse:
            held = [*held[1 - size :], next(source)]
        yield held[rng.integers(len(held))]


def _numbered(make: Callable[[Rng], Any], seed: list[int], number: int) -> Any:
    cv2.setNumThreads(1)
    return make(np.random.default_rng([*seed, number]))
