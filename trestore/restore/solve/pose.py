"""Turn a window of a frame into a problem: its operator, its data and their weights."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from trestore.errors import OptionError
from trestore.operators.boundaries import extended
from trestore.operators.boxes import Box
from trestore.operators.grid import Blurring, Grid
from trestore.operators.kernels import Blur
from trestore.operators.varying import Field, Varying
from trestore.operators.widths import focal_plane
from trestore.restore.intake.screening import Judge, screen
from trestore.restore.plan.decisions import Plan
from trestore.solvers.problem import Problem

_lock = threading.Lock()


def pose(frame: np.ndarray, window: Box, plan: Plan) -> Problem:
    """The problem for a window of an admitted frame, with the noise that the plan expects."""
    space, size = plan.space, frame.shape[:-1]
    if plan.boundary in ("reflect", "zero") and len(size) > 2:
        raise OptionError(f"--boundary {plan.boundary} is for pictures, not volumes; leave it out")
    operator = blurring(plan.blur, size, window, plan.dtype, plan.boundary)
    white = plan.encoding.unit if plan.blur.linear else None
    judge = Judge(lambda _, place: focal_plane(operator.kernel_at(place)), plan.encoding, white)
    seen = screen(frame[window], judge)
    clipped = plan.encoding.clipped(seen.pixels) if plan.boundary == "open" else None
    if clipped is not None:
        clipped = np.moveaxis(clipped, -1, 0) & (True if seen.hidden is None else ~seen.hidden)
    return Problem(
        operator,
        space.enter(seen.pixels, plan.dtype),
        np.array([tuning.noise for tuning in plan.tunings]),
        np.array([tuning.smooth_mu for tuning in plan.tunings]),
        space.basis,
        -space.offset / space.scale,
        None if seen.hidden is None else ~seen.hidden,
        clipped,
        plan.boundary,
        plan.nonnegative,
        space.scale,
        white / space.scale if white and not space.white else None,
        plan.blur.toe,
    )


def blurring(
    blur: Blur, size: tuple[int, ...], window: Box, dtype: np.dtype, boundary: str
) -> Blurring:
    """The blur of a frame of this size, on one window of it."""
    shape, margin = tuple(span.stop - span.start for span in window), boundary != "periodic"
    kernel = blur.envelope.astype(np.float64)
    with _lock:
        grid = _shared(kernel.tobytes(), kernel.shape, shape, dtype, margin)
    if blur.grid is None:
        return grid
    field = Field.over(blur.grid, size).window(window[0].start, window[1].start)
    return Varying(grid, field, boundary)


def blurred(plane: np.ndarray, blur: Blur, boundary: str) -> np.ndarray:
    """One whole channel as a camera would record it."""
    operator = blurring(blur, plane.shape, whole(plane.shape), np.dtype(float), "open")
    return operator.forward(extended(plane, operator.grid, boundary))


def whole(size: tuple[int, ...]) -> Box:
    return tuple(slice(0, n) for n in size)


def local_kernels(
    blur: Blur, size: tuple[int, ...], places: Sequence[Sequence[float]]
) -> list[np.ndarray]:
    assert blur.grid is not None
    field = Field.over(blur.grid, size)
    return [field.at(np.array([row]), np.array([column]))[0, 0] for row, column in places]


@lru_cache(maxsize=3)  # a clip's luma and chroma, and one trial
def _shared(
    taps: bytes, shape: tuple[int, ...], frame: tuple[int, ...], dtype: np.dtype, margin: bool
) -> Grid:
    """All tiles or frames of one size have the same grid."""
    return Grid(frame, np.frombuffer(taps).reshape(shape), dtype, margin)
