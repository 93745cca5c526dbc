"""The patch prior: alternate an exact data step with denoising by groups of similar patches.

It starts from a light total-variation solution, which has already placed the edges and gives clean
patches to match. Each round then trusts the denoised picture a little more. Channels share the
groups that are found in the one with the most contrast.
"""

import numpy as np
from scipy import fft

from trestore.errors import OptionError
from trestore.operators.faces import multiplicity
from trestore.operators.grid import Grid, fast_size
from trestore.operators.kernels import Blur
from trestore.operators.regularisers import penalty_symbol
from trestore.solvers.fitting.choose import Fit
from trestore.solvers.priors.blocks import SIDE
from trestore.solvers.priors.groups import DCT, denoise, match
from trestore.solvers.priors.prior import Prior, Residuals
from trestore.solvers.priors.tv import total_variation
from trestore.solvers.problem import Problem
from trestore.solvers.solver import Settings, Survey

_START_STEPS, _START_WEIGHT = 6, 0.7
_START_SHARE = 0.2  # of the start in the result: the two priors err differently
_DOUBTS = np.geomspace(0.36, 0.2, 4)  # the error of each round's picture, in typical gradients
_TRUST = 0.2  # the data step weighs that picture by this times (noise / doubt)²
_LAST_TRUST = 300  # over μ
_HARD, _WIENER = 2.7**2, 3.0  # the denoiser's variances, in units of the data step's
_GROUP, _STRIDE, _RADIUS = 8, 4, 8
_CUTOFF = 0.15  # cycles a pixel: a blur that passes less than this is viewed reduced


class Solver(Prior):
    overhead = 130e6

    def copies(self, slices: int, settings: Settings) -> float:
        return 20 * slices

    def suits(self, survey: Survey) -> bool:
        return survey.blur.kernel.ndim == 2

    def check(self, blur: Blur) -> list[str]:
        if blur.kernel.ndim != 2:
            raise OptionError("patch is for pictures; for a volume use photon, tv, tikhonov or tAT")
        return []

    def descend(self, problem: Problem, fit: Fit) -> tuple[np.ndarray, Residuals]:
        start, residuals = total_variation(problem, fit, _START_STEPS, _START_WEIGHT)
        grid, leading = problem.grid, problem.leading
        view = _View(grid, problem.mu[leading])
        corners = match(view.picture(start[leading]), _GROUP, _STRIDE, _RADIUS)
        gain = view.band(grid.gain)
        # The picture errs most at low frequencies, so it is trusted less there.
        tilt = (2 * penalty_symbol("grad", view.shape, grid.dtype) + 0.05) ** 0.25
        spread = view.widened(tilt, np.full_like(grid.gain, tilt.max()))
        # The cleaner the data, the finer the detail that is left to find.
        mu = problem.mu * view.zoom**2
        solution = start.copy()
        for number, doubt in enumerate(_DOUBTS, 1):
            errors = doubt * problem.noise * mu**0.5 * (mu / 100) ** -0.1
            trusts = problem.per_channel(_TRUST * (problem.noise / errors) ** 2)
            fitted = fit.solve(trusts * spread, solution)
            for channel, (noise, error) in enumerate(zip(problem.noise, errors, strict=True)):
                x = view.picture(fitted[channel])
                passed = gain / (gain + trusts[channel] * tilt) ** 2
                amplified = noise**2 * _patch_variances(passed, view.shape)
                variance = error * np.sqrt(amplified + 0.05 * error**2)
                clean = denoise(x, corners, _HARD * variance)
                if number == len(_DOUBTS):
                    clean = denoise(x, corners, _WIENER * variance, clean)
                view.widened(view.spectrum(clean), solution[channel])
            residuals.append((_START_STEPS + number, fit.residual(solution)))
        solution += _START_SHARE * (start - solution)
        # Where the data are far surer than any denoiser, they have the last word.
        return fit.solve(problem.per_channel(_LAST_TRUST / problem.mu), solution), residuals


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
        self._rows = (
            slice(None) if rows == grid.shape[0] else np.r_[: (rows + 1) // 2, -(rows // 2) : 0]
        )
        # Patches do not wrap round, so the frame must not touch the edge.
        sizes = zip(self.shape, grid.shape, grid.frame, strict=True)
        self._shift = np.array([mine * (size - n) // (2 * size) for mine, size, n in sizes])

    def band(self, spectrum: np.ndarray) -> np.ndarray:
        return spectrum[self._rows, : self.shape[1] // 2 + 1]

    def widened(self, band: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        """`spectrum`, with `band` written over its low frequencies."""
        spectrum[self._rows, : self.shape[1] // 2 + 1] = band
        return spectrum

    def picture(self, spectrum: np.ndarray) -> np.ndarray:
        x = np.roll(fft.irfft2(self.band(spectrum), self.shape, norm="ortho"), self._shift, (0, 1))
        return np.pad(x, [(0, max(SIDE - n, 0)) for n in x.shape], "symmetric")

    def spectrum(self, picture: np.ndarray) -> np.ndarray:
        x = np.roll(picture[: self.shape[0], : self.shape[1]], -self._shift, (0, 1))
        return fft.rfft2(x, norm="ortho")


def _patch_variances(power: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The variance of each DCT coefficient of a patch, for noise with this half spectrum."""
    down, across = (np.abs(fft.fft(DCT, max(n, SIDE))[:, :n]) ** 2 / n for n in shape)
    across = across[:, : power.shape[1]] * multiplicity(shape[1])
    return down.astype(power.dtype) @ power @ across.T.astype(power.dtype)
