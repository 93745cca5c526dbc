"""A stream of frames in pieces that can be planned together, and as each frame's neighbours."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat
from typing import TypeVar

import numpy as np

from trestore.estimate.clips import cuts

Item = TypeVar("Item")


def in_stretches(
    items: Iterable[Item], thumbnail: Callable[[Item], np.ndarray], length: int
) -> Iterator[tuple[int, list[Item]]]:
    """(shot, about `length` of its frames), in order. The last few join the stretch before them."""
    shot, held = 0, list[Item]()
    for before, (item, change), after in in_context(_changes(items, thumbnail), cuts.CONTEXT):
        around = [other for _, other in before + after if other is not None]
        if change is not None and cuts.is_cut(change, around):
            yield shot, held
            shot, held = shot + 1, []
        held.append(item)
        if len(held) > length + length // 3:
            yield shot, held[:length]
            held = held[length:]
    if held:
        yield shot, held


def in_context(items: Iterable[Item], reach: int) -> Iterator[tuple[list[Item], Item, list[Item]]]:
    """Each item between up to `reach` of those before it and of those after it."""
    window: deque[Item | None] = deque([None] * 2 * reach, 2 * reach + 1)
    for item in chain(items, repeat(None, reach)):
        window.append(item)
        if (middle := window[reach]) is not None:
            sides = list(window)[:reach], list(window)[reach + 1 :]
            before, after = ([each for each in side if each is not None] for side in sides)
            yield before, middle, after


def _changes(
    items: Iterable[Item], thumbnail: Callable[[Item], np.ndarray]
) -> Iterator[tuple[Item, float | None]]:
    last = None
    for item in items:
        small = thumbnail(item)
        yield item, None if last is None else cuts.change(last, small)
        last = small
