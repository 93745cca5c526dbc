"""The patch prior: alternate an exact data step with denoising by groups of similar patches.

It starts from a light total-variation solution, which has already placed the edges and gives clean
patches to match. Each round then trusts the denoised picture a little more. Channels share the
groups that are found in the one with the most contrast.
"""

import numpy as np
from scipy import fft

from trestore.operators.faces import multiplicity
from trestore.operators.grid import Grid, fast_size
from trestore.operators.regularisers import penalty_symbol
from trestore.solvers.priors.blocks import SIDE
from trestore.solvers.priors.groups import DCT, denoise, match
from trestore.solvers.priors.tv import Residuals, descend
from trestore.solvers.problem import Problem

_START_STEPS, _START_WEIGHT = 6, 0.7
_START_SHARE = 0.2  # of the start in the result: the two priors err differently
_DOUBTS = np.geomspace(0.36, 0.2, 4)  # the error of each round's picture, in typical gradients
_TRUST = 0.2  # the data step weighs that picture by this times (noise / doubt)²
_LAST_TRUST = 300  # over μ
_HARD, _WIENER = 2.7**2, 3.0  # the denoiser's variances, in units of the data step's
_GROUP, _STRIDE, _RADIUS = 8, 4, 8
_CUTOFF = 0.15  # cycles a pixel: a blur that passes less than this is viewed reduced


def solve_patch(problem: Problem) -> tuple[np.ndarray, Residuals]:
    """The solution's spectra, and the residual by step."""
    grid = problem.grid
    start, data, residuals = descend(problem, _START_STEPS, _START_WEIGHT)
    leading = int(np.argmax(problem.contrast))
    view = _View(grid, problem.mu[leading])
    corners = match(view.picture(start[leading][view.band]), _GROUP, _STRIDE, _RADIUS)
    gain, back = grid.gain[view.band], grid.back[view.band]
    # The picture errs most at low frequencies, so it is trusted less there.
    tilt = (2 * penalty_symbol("grad", view.shape) + 0.05).astype(grid.dtype) ** 0.25
    solution = start.copy()
    for number, doubt in enumerate(_DOUBTS, 1):
        for channel, noise in enumerate(problem.noise):
            # The cleaner the data, the finer the detail that is left to find.
            mu = problem.mu[channel] * view.zoom**2
            error = doubt * noise * mu**0.5 * (mu / 100) ** -0.1
            trust = grid.dtype.type(_TRUST * (noise / error) ** 2) * tilt
            inverse = 1 / (gain + trust)
            estimate = solution[channel]
            x = view.picture(
                (back * data[channel][view.band] + trust * estimate[view.band]) * inverse
            )
            amplified = noise**2 * _patch_variances(gain * inverse**2, view.shape)
            variance = error * np.sqrt(amplified + 0.05 * error**2)
            clean = denoise(x, corners, _HARD * variance)
            if number == len(_DOUBTS):
                clean = denoise(x, corners, _WIENER * variance, clean)
            estimate[view.band] = view.spectrum(clean)
        residuals.append((_START_STEPS + number, problem.residual(solution, data)))
    solution += _START_SHARE * (start - solution)
    # Where the data are far surer than any denoiser, they have the last word.
    trust = problem.per_channel(_LAST_TRUST / problem.mu)
    solution = (grid.back * data + trust * solution) / (grid.gain + trust)
    return solution, residuals


class _View:
    """The grid as the denoiser sees it: reduced if the blur is wide, the frame in the middle.

    A wide blur leaves only coarse detail, and noise as coarse, which small patches cannot tell
    apart. Keeping only the low frequencies, `band`, brings both back to the size of a patch.
    """

    def __init__(self, grid: Grid, mu: float) -> None:
        passed = grid.penalty()[mu * grid.gain >= grid.penalty()]
        cutoff = np.arcsin(np.sqrt(min(np.quantile(passed, 0.9), 4)) / 2) / np.pi
        self.zoom = float(np.clip(_CUTOFF / max(cutoff, 1e-3), 1, max(min(grid.shape) / 64, 1)))
        rows, columns = (min(fast_size(round(n / self.zoom)), n) for n in grid.shape)
        self.shape = rows, columns
        self.band = np.r_[: (rows + 1) // 2, -(rows // 2) : 0], slice(columns // 2 + 1)
        # Patches do not wrap round, so the frame must not touch the edge.
        sizes = zip(self.shape, grid.shape, grid.frame, strict=True)
        self._shift = np.array([mine * (size - n) // (2 * size) for mine, size, n in sizes])

    def picture(self, band: np.ndarray) -> np.ndarray:
        x = np.roll(fft.irfft2(band, self.shape, norm="ortho"), self._shift, (0, 1))
        return np.pad(x, [(0, max(SIDE - n, 0)) for n in x.shape], "symmetric")

    def spectrum(self, picture: np.ndarray) -> np.ndarray:
        x = np.roll(picture[: self.shape[0], : self.shape[1]], -self._shift, (0, 1))
        return fft.rfft2(x, norm="ortho")


def _patch_variances(power: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The variance of each DCT coefficient of a patch, for noise with this half spectrum."""
    down, across = (np.abs(fft.fft(DCT, max(n, SIDE))[:, :n]) ** 2 / n for n in shape)
    across = across[:, : power.shape[1]] * multiplicity(shape[1])
    return down.astype(power.dtype) @ power @ across.T.astype(power.dtype)
