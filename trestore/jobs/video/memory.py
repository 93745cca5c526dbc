"""The frames that a clip's pipeline holds while others are restored, in bytes."""

import math

import numpy as np

from trestore.media.video.frames import FrameFormat
from trestore.restore.options import Options

_MERGING = 32  # bytes for each sample: flow, weights and a warped neighbour


def held_by_shots(format: FrameFormat, options: Options, frames: int, jobs: int) -> float:
    """One stretch is restored while the next is gathered; each frame waits for its neighbours."""
    from trestore.estimate.clips.cuts import CONTEXT
    from trestore.restore.clips import Workload

    budget = Workload.for_frames(format.height * format.width, options)
    main = math.prod(main_shape(format))
    waiting = 2 * budget.reach + 1 + 4 * jobs
    gathered = 7 * budget.stretch // 3 + CONTEXT + 1
    # RGB planes are stacked, and a simulated picture is kept in double precision.
    copy = 8 if options.simulate else _itemsize(format) * (format.layout.family == "rgb")
    return (
        min(frames, gathered + waiting) * (frame_bytes(format) + copy * main)
        + min(frames, waiting) * 4 * main
        + jobs * _MERGING * main
    )


def frame_bytes(format: FrameFormat) -> int:
    return sum(map(math.prod, format.layout.shapes(format.height, format.width))) * _itemsize(
        format
    )


def main_shape(format: FrameFormat) -> tuple[int, int, int]:
    return format.height, format.width, 3 if format.layout.family == "rgb" else 1


def _itemsize(format: FrameFormat) -> int:
    return np.dtype(format.layout.dtype).itemsize
