"""Turn a window of pixels into a periodic problem: margin filled, clipped highlights restored."""

from __future__ import annotations

import threading
from functools import lru_cache

import numpy as np

from trestore.operators.grid import Grid
from trestore.restore.plan import Plan
from trestore.restore.tuning import Tuning
from trestore.solvers.closed import complete_closed
from trestore.solvers.highlights import lost_light
from trestore.solvers.margin import Margin, misfit_weights
from trestore.solvers.problem import Highlights, Problem, mix

_MOST_MU = 1e11  # the margin's small systems lose their digits beyond this
_lock = threading.Lock()


def pose(
    pixels: np.ndarray, working: np.ndarray, plan: Plan, tunings: tuple[Tuning, ...]
) -> Problem:
    """The problem for `pixels`, whose values in the plan's space are `working`."""
    # One μ serves for all channels: what lies outside the frame depends little on it.
    leading = max(tunings, key=lambda tuning: tuning.smooth_mu)
    mu = min(leading.smooth_mu, _MOST_MU)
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
    clipped = _clipped(pixels, plan.encoding.ceiling) if margin else None
    highlights = None
    if clipped is not None:
        residuals = grid.crop(grid.invert(misfit_weights(grid, mu) * spectra))
        lost = [
            lost_light(grid, residual, mask, leading.noise, mu)
            for residual, mask in zip(mix(space.basis.T, residuals), clipped, strict=True)
        ]
        if any(light is not None for light in lost):
            excess = np.stack([0 * working[0] if light is None else light for light in lost])
            spectra = complete(working + mix(space.basis, excess))
            at = np.nonzero(clipped.any(axis=0))
            highlights = Highlights(at, clipped[:, *at], working[:, *at])
    return Problem(
        grid,
        spectra,
        np.array([tuning.noise for tuning in tunings]),
        np.array([tuning.smooth_mu for tuning in tunings]),
        space.basis,
        margin,
        highlights,
        black=-space.offset / space.scale if plan.options.nonnegative else None,
    )


def _clipped(pixels: np.ndarray, ceiling: float | None) -> np.ndarray | None:
    if ceiling is None or pixels.max() != ceiling:
        return None
    return np.ascontiguousarray(np.moveaxis(pixels == ceiling, -1, 0))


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
