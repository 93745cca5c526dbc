"""Interlacing, found from the combs that motion leaves between the two fields of a frame."""

from collections.abc import Iterable

import numpy as np

_BLOCK, _LINES = 16, 256  # lines in a block; about how many lines across them are sampled
_CHANGED, _MOVING = 0.04, 0.001  # of white; the share of the pixels that must change by as much
_COMBED = 2.0  # a progressive frame's power does not rise towards the Nyquist frequency
_FREQUENCIES = np.array([1 / 2, 5 / 16])  # the combs', and one clear of their leakage
_WAVES = np.hanning(_BLOCK + 1)[:-1] * np.exp(2j * np.pi * np.outer(_FREQUENCIES, range(_BLOCK)))

Pair = tuple[np.ndarray, np.ndarray]


def moving(pairs: Iterable[Pair], white: float) -> list[Pair]:
    """Those pairs of consecutive planes that differ enough to show combs."""
    return [
        (first, second)
        for first, second in pairs
        if np.mean(np.abs(_sampled(first) - _sampled(second)) > _CHANGED * white) > _MOVING
    ]


def find_fields(pairs: list[Pair]) -> tuple[str, int] | None:
    """The field order and the axis along which fields alternate, or None if there are no combs."""
    for axis in (0, 1):
        lines = [[_sampled(plane.swapaxes(0, axis)) for plane in pair] for pair in pairs]
        # Stripes in the scene stay from frame to frame, so the differences are free of them.
        if lines and np.median([_combing(second - first) for first, second in lines]) > _COMBED:
            # The later field of a frame is close in time to the earlier field of the next.
            top_first = sum(_mismatch(second, first) for first, second in lines)
            bottom_first = sum(_mismatch(first, second) for first, second in lines)
            return "tff" if top_first <= bottom_first else "bff", axis
    return None


def _sampled(plane: np.ndarray) -> np.ndarray:
    return plane[:, :: plane.shape[1] // _LINES + 1].astype(np.float32)


def _combing(plane: np.ndarray) -> float:
    """The power that alternates from row to row, over that at a lower frequency."""
    blocks = plane[: len(plane) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, plane.shape[1])
    combs, others = (np.abs(_WAVES @ blocks) ** 2).sum(axis=(0, 2))
    return float(combs / (others + blocks.size / _BLOCK + 1e-9))  # rounding adds about that


def _mismatch(even: np.ndarray, odd: np.ndarray) -> float:
    """How badly the odd rows of one plane fit between the even rows of another."""
    return float(np.abs(even[:-2:2] + even[2::2] - 2 * odd[1:-1:2]).sum())
