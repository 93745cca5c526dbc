"""The patch prior: alternate an exact data step with denoising by groups of similar patches.

It starts from a light total-variation solution, which has already placed the edges and gives clean
patches to match. Each round then trusts the denoised picture a little more. Channels share the
groups that are found in the one with the most contrast.
"""

import numpy as np
from scipy import fft

from trestore.operators.faces import multiplicity
from trestore.solvers.blocks import SIDE
from trestore.solvers.groups import DCT, denoise, match
from trestore.solvers.outcome import Run, Stop
from trestore.solvers.problem import Problem
from trestore.solvers.tv import descend

_START_STEPS, _START_WEIGHT = 6, 0.7
_START_SHARE = 0.2  # of the start in the result: the two priors err differently
_DOUBTS = np.geomspace(0.36, 0.2, 4)  # the error of each round's picture, in typical gradients
_TRUST = 0.2  # the data step weighs that picture by this times (noise / doubt)²
_HARD, _WIENER = 2.7**2, 3.0  # the denoiser's variances, in units of the data step's
_GROUP, _STRIDE, _RADIUS = 8, 4, 8


def solve_patch(problem: Problem) -> tuple[np.ndarray, Run]:
    """The solution's spectra."""
    grid = problem.grid
    start, data, residuals = descend(problem, _START_STEPS, _START_WEIGHT)
    # Patches do not wrap round, so they work on the grid rolled until the frame is in its middle.
    shift = [(size - n) // 2 for size, n in zip(grid.shape, grid.frame, strict=True)]
    back = [-n for n in shift]

    def centred(spectrum: np.ndarray) -> np.ndarray:
        x = np.roll(grid.invert(spectrum), shift, (0, 1))
        return np.pad(x, [(0, max(SIDE - n, 0)) for n in x.shape], "symmetric")

    corners = match(centred(start[np.argmax(problem.contrast)]), _GROUP, _STRIDE, _RADIUS)
    tilt = (2 * grid.penalty() + 0.05) ** 0.25  # the picture errs most at low frequencies
    solution = start.copy()
    for number, doubt in enumerate(_DOUBTS, 1):
        data = problem.relit(data, solution)
        for channel, noise in enumerate(problem.noise):
            # The cleaner the data, the finer the detail that is left to find.
            error = doubt * problem.contrast[channel] * (problem.mu[channel] / 100) ** -0.1
            trust = grid.dtype.type(_TRUST * (noise / error) ** 2) * tilt
            inverse = 1 / (grid.gain + trust)
            x = centred((grid.back * data[channel] + trust * solution[channel]) * inverse)
            amplified = noise**2 * _patch_variances(grid.gain * inverse**2, grid.shape)
            variance = error * np.sqrt(amplified + 0.05 * error**2)
            clean = denoise(x, corners, _HARD * variance)
            if number == len(_DOUBTS):
                clean = denoise(x, corners, _WIENER * variance, clean)
            clean = np.roll(clean[: grid.shape[0], : grid.shape[1]], back, (0, 1))
            solution[channel] = grid.transform(clean.astype(grid.dtype, copy=False))
        residuals.append((_START_STEPS + number, problem.residual(solution, data)))
    solution += _START_SHARE * (start - solution)
    return solution, Run(len(residuals), None, Stop.SCHEDULE, tuple(residuals), problem.noise_norm)


def _patch_variances(power: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The variance of each DCT coefficient of a patch, for noise with this half spectrum."""
    down, across = (np.abs(fft.fft(DCT, max(n, SIDE))[:, :n]) ** 2 / n for n in shape)
    across = across[:, : power.shape[1]] * multiplicity(shape[1])
    return down.astype(power.dtype) @ power @ across.T.astype(power.dtype)
