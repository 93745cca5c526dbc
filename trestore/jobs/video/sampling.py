"""Choosing the frames from which the blur and the noise of a whole clip are estimated."""

import heapq
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing

import numpy as np

from trestore.jobs.video.memory import frame_bytes
from trestore.media.video.frames import Frame, FrameSource, evenly

Picker = Callable[[Sequence[int]], Generator[Frame]]

_CANDIDATES, _SECOND_LOOK, _SAMPLES = 8, 32, 4
#: The most frames that are held while the samples are chosen.
HELD_SAMPLES = 2 * _CANDIDATES
_FLAT = 0.05  # contrast, as a share of white, below which a frame tells little
_FADED = 0.7  # of the contrast of the clip's good frames
_HELD_FRAMES, _HELD_BYTES = 64, 1 << 28


def sampled(
    source: FrameSource, frames: Iterator[Frame], may_hold: bool
) -> tuple[list[Frame], Iterator[Frame]]:
    """The samples, and all the source's `frames`. A short selection is held, and so read once."""
    count, size = len(source.numbers), frame_bytes(source.format)
    if not may_hold or count > min(_HELD_FRAMES, _HELD_BYTES // size):
        return _informative(source, source.pick), frames
    held = deque(frames)
    chosen = _informative(source, lambda numbers: (f for f in held if f.number in numbers))
    return chosen, (held.popleft() for _ in range(len(held)))


def _informative(source: FrameSource, pick: Picker) -> list[Frame]:
    """A few frames from all over the selection that are not black, flat, faded or titles."""
    white = source.format.levels[1]
    ranked = _ranked(pick(source.spread(_CANDIDATES)), white)
    flat = _typical(ranked) < _FLAT
    if len(source.numbers) > _CANDIDATES and (flat or _typical(ranked) < _FADED * ranked[0][0]):
        ranked = _ranked(pick(source.spread(_SECOND_LOOK, thorough=flat)), white)
    if not ranked:  # reading in order says what is wrong with the stream
        with closing(source.frames()) as frames:
            return [next(frames)]
    least = _FADED * _typical(ranked)
    if ranked[0][0] > _FLAT:
        least = max(least, min(_FLAT, _FADED * ranked[0][0]))
    good = sorted((frame for value, frame in ranked if value >= least), key=lambda f: f.number)
    return [good[place] for place in evenly(range(len(good)), _SAMPLES)]


def _ranked(frames: Generator[Frame], white: float) -> list[tuple[float, Frame]]:
    """The frames with the most contrast, best first. No others are kept in memory."""
    with closing(frames):
        rated = ((_contrast(frame.planes[0]) / white, frame) for frame in frames)
        return heapq.nlargest(_CANDIDATES, rated, key=lambda pair: pair[0])


def _typical(ranked: list[tuple[float, Frame]]) -> float:
    """The second best, so that one flash or test card does not set the standard."""
    return ranked[:2][-1][0] if ranked else 0.0


def _contrast(plane: np.ndarray) -> float:
    """The spread of the middle of a frame, where there are no bars. A title has next to none."""
    rows, columns = (slice(n // 4, n - n // 4, max(n // 128, 1)) for n in plane.shape)
    middle = plane[rows, columns]
    low, high = np.percentile(middle, [20, 80])
    return float(high - low + 0.1 * middle.std())
