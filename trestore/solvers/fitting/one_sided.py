"""A box round clipped pixels, solved with a misfit that lets them be as bright as they need."""

import cv2
import numpy as np
from scipy import fft

from trestore.compiled import compiled
from trestore.operators.grid import Grid
from trestore.operators.regularisers import gradient
from trestore.solvers.priors.edges import RELAXATION, Edges

_ROUNDS, _STEPS = 10, 5
_DATA, _FLOOR = 0.01, 0.5  # ADMM's penalties on u = H x and on x ≥ black
_STEEP = 0.6  # an edge of this share of white is charged half
_REAL = cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE
_FAINT = 0.2  # of white: if no more than this was clipped, a few steps do


def capped(
    b: np.ndarray,
    seen: np.ndarray,
    clipped: np.ndarray,
    kernel: np.ndarray,
    levels: tuple[float, float],
    weight: float,
    most: float,
) -> np.ndarray:
    """H min(x, white) and b's noise, for the scene x of least total variation that fits b.

    ADMM with three splits, in the Douglas-Rachford form of `tv`. Steep edges are charged less as
    it goes on, or a small, very bright lamp would be traded for rings. Compression errs most beside
    a highlight, so a misfit beyond `most` counts as an outlier (Huber) and is dropped.
    """
    grid, (black, white) = Grid(b.shape, kernel, b.dtype), levels
    data, span = grid.embed(b), white - black
    # A pixel is free of its datum above this level: never, from white on, or always.
    free = np.full(grid.shape, -np.inf, b.dtype)
    grid.crop(free)[seen] = np.where(clipped[seen], white, np.inf)
    inverse = 1 / (_DATA * grid.gain + weight / span * (grid.penalty() + _FLOOR))
    # OpenCV's transforms are twice as quick at this size, and have their own packing.
    from_data, from_prior, transfer = (
        cv2.dft(fft.irfft2(response, grid.shape).astype(b.dtype))
        for response in (_DATA * grid.back * inverse, weight / span * inverse, grid.transfer)
    )

    x = np.pad(b, [(0, n) for n in np.subtract(grid.shape, b.shape)], "edge")
    scenes, states = np.stack([x, x]), np.stack([x, x])  # x and H x; their splits' states
    splits, pulls = states.copy(), np.empty_like(states)
    edges, scales = Edges(x[None]), None
    limits = np.array([black, most / _DATA], b.dtype)
    for done in range(_ROUNDS):
        for _ in range(_STEPS):
            pulls[0] = edges.pull(scenes[:1], np.array([span]), scales)[0]
            _reflect(
                *(a.reshape(2, -1) for a in (scenes, states, splits, pulls)),
                data.ravel(),
                free.ravel(),
                limits,
            )
            spectrum = cv2.mulSpectrums(cv2.dft(pulls[0]), from_prior, 0)
            spectrum += cv2.mulSpectrums(cv2.dft(pulls[1]), from_data, 0)
            cv2.idft(spectrum, scenes[0], _REAL)
            cv2.idft(cv2.mulSpectrums(spectrum, transfer, 0), scenes[1], _REAL)
        slopes = gradient(scenes[0])
        scales = 1 / (1 + np.sqrt(slopes[0] ** 2 + slopes[1] ** 2) / (_STEEP * span))
        if done and grid.crop(scenes[1]).max() < white + _FAINT * span:
            break
    noise = (b - np.minimum(grid.crop(scenes[1]), white)).clip(-most, most) * seen
    return grid.forward(np.minimum(scenes[0], white)) + noise


@compiled
def _reflect(
    scenes: np.ndarray,
    states: np.ndarray,
    splits: np.ndarray,
    pulls: np.ndarray,
    data: np.ndarray,
    free: np.ndarray,
    limits: np.ndarray,
) -> None:
    """Advance the splits of x ≥ black and of the misfit, and add their reflections to `pulls`."""
    black, most = limits[0], limits[1]
    relaxation, floor, share = (
        np.float32(RELAXATION),
        np.float32(_FLOOR),
        np.float32(1 / (1 + _DATA)),
    )
    scene, state, split, pull = scenes[0], states[0], splits[0], pulls[0]
    for i in range(len(data)):
        value = state[i] + relaxation * (scene[i] - split[i])
        feasible = max(value, black)
        state[i], split[i] = value, feasible
        pull[i] += floor * (feasible + feasible - value)
    scene, state, split, pull = scenes[1], states[1], splits[1], pulls[1]
    for i in range(len(data)):
        value = state[i] + relaxation * (scene[i] - split[i])
        misfit = min(max((value - data[i]) * share, -most), most)
        fitted = value if value > free[i] else value - misfit
        state[i], split[i], pull[i] = value, fitted, fitted + fitted - value
