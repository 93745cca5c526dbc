"""Turn a window of pixels into a periodic problem: margin filled, clipped highlights restored."""

from __future__ import annotations

import threading
from functools import lru_cache

import numpy as np

from trestore.operators.grid import Grid
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.mu import Tuning
from trestore.solvers.fitting.closed import complete_closed
from trestore.solvers.fitting.highlights import Highlights
from trestore.solvers.fitting.margin import Margin
from trestore.solvers.problem import Problem, mix

_HOPELESS = 0.08  # under this much noise the result is too smooth to ring round highlights
_lock = threading.Lock()


def pose(
    pixels: np.ndarray, working: np.ndarray, plan: Plan, tunings: tuple[Tuning, ...]
) -> Problem:
    """The problem for `pixels`, whose values in the plan's space are `working`."""
    # The channel with the most contrast sets one μ for the margins, which depend little on it.
    leading = max(tunings, key=lambda tuning: tuning.noise**2 * tuning.smooth_mu)
    mu = leading.smooth_mu
    kernel, frame = plan.blur.kernel, working.shape[1:]
    with _lock:
        grid, margin = _shared(kernel.tobytes(), kernel.shape, frame, plan.dtype, plan.boundary, mu)

    def complete(frames: np.ndarray) -> np.ndarray:
        if margin:
            return margin.complete(frames)
        if plan.boundary == "periodic":
            return grid.transform(frames)
        return complete_closed(grid, plan.boundary, frames, mu)

    spectra, space = complete(working), plan.space
    black = -space.offset / space.scale
    clipped = plan.encoding.clipped(pixels) if margin and leading.noise < _HOPELESS else None
    if clipped is not None:
        highlights = Highlights(grid, leading.noise, mu)
        # Clipping happens in the picture's own channels.
        own, misfits = (mix(space.basis.T, x) for x in (working, highlights.unexplained(spectra)))
        if sum(map(highlights.mend, own, misfits, np.moveaxis(clipped, -1, 0), black.tolist())):
            spectra = complete(mix(space.basis, own))
    return Problem(
        grid,
        spectra,
        np.array([tuning.noise for tuning in tunings]),
        np.array([tuning.smooth_mu for tuning in tunings]),
        space.basis,
        margin,
        black if plan.nonnegative else None,
    )


@lru_cache(maxsize=3)  # a clip's luma and chroma, and one trial
def _shared(
    taps: bytes,
    shape: tuple[int, int],
    frame: tuple[int, int],
    dtype: np.dtype,
    boundary: str,
    mu: float,
) -> tuple[Grid, Margin | None]:
    """What all tiles or frames of one size have in common."""
    grid = Grid(frame, np.frombuffer(taps).reshape(shape), dtype, margin=boundary != "periodic")
    return grid, Margin(grid, mu) if boundary == "open" else None
