"""Between an array and the means of its blocks."""

from collections.abc import Sequence

import numpy as np


def block_reduced(combine: np.ufunc, x: np.ndarray, sides: Sequence[int]) -> np.ndarray:
    """In float32. The last block of an axis may be short. This is far quicker than `reduceat`."""
    for axis, side in enumerate(sides):
        if side > 1:
            lines = x.swapaxes(0, axis)
            total = lines[::side].astype(np.float32)
            for start in range(1, side):
                part = lines[start::side]
                combine(total[: len(part)], part, out=total[: len(part)])
            x = total.swapaxes(0, axis)
    return x


def block_means(x: np.ndarray, sides: Sequence[int]) -> np.ndarray:
    sums = block_reduced(np.add, x, sides)
    for axis, side in enumerate(sides):
        if side > 1:
            sums.swapaxes(0, axis)[:-1] /= side
            sums.swapaxes(0, axis)[-1] /= (x.shape[axis] - 1) % side + 1
    return sums


def interpolated(means: np.ndarray, sides: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """An array of `shape` that runs linearly between the middles of its blocks."""
    x = means.astype(np.float32)
    for axis in reversed(range(x.ndim)):
        last = x.shape[axis] - 1
        places = ((np.arange(shape[axis]) + 0.5) / sides[axis] - 0.5).clip(0, last)
        before = places.astype(int)
        slopes = np.diff(x, axis=axis, append=0).astype(np.float32).take(before, axis)
        slopes *= (places - before).astype(np.float32).reshape(-1, *[1] * (x.ndim - 1 - axis))
        x = x.take(before, axis)
        x += slopes
    return x
