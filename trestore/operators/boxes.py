"""Work that concerns only some pixels, cut into boxes so that its cost follows their extent."""

from collections.abc import Iterator
from itertools import product

import numpy as np

Box = tuple[slice, ...]


def boxes(marked: np.ndarray, side: int, reach: int) -> Iterator[tuple[Box, Box, Box]]:
    """(core, box, core within box). The cores, `side` long at most, cover the marked pixels."""
    counts = [-(-n // side) for n in marked.shape]
    edges = [
        np.linspace(0, n, k + 1).astype(int) for n, k in zip(marked.shape, counts, strict=True)
    ]
    for cell in product(*(map(slice, ends, ends[1:]) for ends in edges)):
        part = marked[cell]
        if not part.any():
            continue
        spans = []
        for axis, whole in enumerate(cell):
            others = tuple(a for a in range(part.ndim) if a != axis)
            places = np.flatnonzero(part.any(axis=others)) + whole.start
            low, high = int(places[0]), int(places[-1]) + 1
            start, stop = max(low - reach, 0), min(high + reach, marked.shape[axis])
            spans.append((slice(low, high), slice(start, stop), slice(low - start, high - start)))
        core, box, inner = zip(*spans, strict=True)
        yield core, box, inner


def whole(size: tuple[int, ...]) -> Box:
    return tuple(slice(0, n) for n in size)


def middle(box: Box) -> tuple[float, ...]:
    return tuple((span.start + span.stop - 1) / 2 for span in box)


def grown(marked: np.ndarray, reach: int, axes: tuple[int, ...] = (-2, -1)) -> np.ndarray:
    """The pixels that are within `reach` of a marked one along every axis."""
    result = marked.copy()
    for axis in axes:
        lines = result.swapaxes(0, axis)
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            lines[step:] |= lines[:-step].copy(order="K")
            lines[:-step] |= lines[step:].copy(order="K")
            done += step
    return result
