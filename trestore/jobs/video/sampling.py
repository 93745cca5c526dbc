"""Choosing the frames from which the blur and the noise of a whole clip are estimated."""

import heapq
from contextlib import closing

import numpy as np

from trestore.media.video.frames import Frame, Source, evenly

_CANDIDATES, _SECOND_LOOK, _SAMPLES = 8, 32, 4
_FLAT = 0.05  # contrast, as a share of white, below which a frame tells little
_FADED = 0.7  # of the contrast of the clip's good frames


def informative_frames(source: Source) -> list[Frame]:
    """A few frames from all over the selection that are not black, flat, faded or titles."""
    ranked = _ranked(source, source.spread(_CANDIDATES))
    flat = _typical(ranked) < _FLAT
    if len(source.numbers) > _CANDIDATES and (flat or _typical(ranked) < _FADED * ranked[0][0]):
        ranked = _ranked(source, source.spread(_SECOND_LOOK, thorough=flat))
    if not ranked:  # reading in order says what is wrong with the stream
        with closing(source.frames()) as frames:
            return [next(frames)]
    least = _FADED * _typical(ranked)
    if ranked[0][0] > _FLAT:
        least = max(least, min(_FLAT, _FADED * ranked[0][0]))
    good = sorted((frame for value, frame in ranked if value >= least), key=lambda f: f.number)
    return [good[place] for place in evenly(range(len(good)), _SAMPLES)]


def _ranked(source: Source, numbers: list[int]) -> list[tuple[float, Frame]]:
    """The frames with the most contrast, best first. No others are kept in memory."""
    white = source.format.levels[1]
    with closing(source.pick(numbers)) as frames:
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
