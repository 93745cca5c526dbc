"""How many frames of a burst are held, and how many are worked on at once."""

import math

import numpy as np

from trestore.errors import TrestoreError
from trestore.restore.machine import cores, free_memory
from trestore.restore.memory import OVERHEAD, check_memory, least_need
from trestore.restore.options import Options

_HELD_PIXELS, _FEWEST, _MOST = 64_000_000, 3, 8
_MOST_JOBS = 8
# Bytes for each sample and for each pixel: of a held frame, beside its own; of the scene; of a job.
_HELD, _SCENE, _JOB = (10, 12), (40, 40), (56, 80)


def held_frames(shape: tuple[int, ...]) -> int:
    """It depends on the size alone, and so does the result."""
    return min(max(_HELD_PIXELS // (shape[0] * shape[1]), _FEWEST), _MOST)


def jobs_within(
    first: np.ndarray, scale: int, frames: int, wanted: int | None, options: Options
) -> int:
    """As many as were `wanted`, if memory allows. A burst that cannot fit at all is refused."""
    pixels, held = math.prod(first.shape[:2]), min(frames, held_frames(first.shape))
    one, scene, job = (first.size * a + pixels * b for a, b in (_HELD, _SCENE, _JOB))
    shape, job = (scale * len(first), scale * first.shape[1], first.shape[2]), job * scale**2
    kept = held * first.nbytes + scene * scale**2 * (frames > 1)
    fixed = OVERHEAD + kept + held * one
    still = kept + least_need(shape, np.dtype(np.float32), options)
    try:
        check_memory(max(fixed + job, still) if frames > 1 else still, options)
    except TrestoreError as error:
        less = "a smaller --scale or --region" if scale > 1 else "a --region"
        raise TrestoreError(
            f"the still is {shape[1]} x {shape[0]}, and {error}, or give {less}"
        ) from None
    there_is = min(options.max_memory or math.inf, free_memory())
    return int(max(min(wanted or min(cores(), _MOST_JOBS), (there_is - fixed) // job), 1))
