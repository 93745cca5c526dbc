"""The patch prior: alternate an exact data step with denoising by groups of similar patches.

It starts from a light total-variation solution, which has already placed the edges and gives clean
patches to match. Each round then trusts the denoised picture a little more. Channels share the
groups that are found in the one with the most contrast. Where the blur acted on light, the start
and the data come from `light.linearise` instead.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from trestore.errors import OptionError
from trestore.operators.kernels import Blur
from trestore.operators.regularisers import penalty_symbol
from trestore.solvers.channels import each_channel
from trestore.solvers.fitting.choose import DataStep, fit_for
from trestore.solvers.priors.blocks import DCT
from trestore.solvers.priors.groups import denoise, match
from trestore.solvers.priors.prior import Prior, Residuals
from trestore.solvers.priors.tv import total_variation
from trestore.solvers.priors.view import Passband
from trestore.solvers.problem import Problem, Solved
from trestore.solvers.solver import Settings, Survey
from trestore.tensor.faces import multiplicity

_START_WEIGHT = 0.7
_START_SHARE = 0.2  # of the start in the result: the two priors err differently
_DOUBTS = 0.36, 0.2  # the error of the first and the last round's picture, in typical gradients
_TRUST = 0.2  # the data step weighs that picture by this times (noise / doubt)²
_LAST_TRUST = 300  # over μ
_HARD, _WIENER = 2.7**2, 2.8  # the denoiser's variances, in units of the data step's
_GROUP = 8
# Which quarters of the groups each round takes, for hard thresholds and for the Wiener stage. The
# rounds average each other's errors, so the early ones need few. Colour differences need fewer.
_FULL = ("01", ""), ("23", ""), ("01", "23"), ("23", "01")
_LESSER = ("", ""), ("", ""), ("01", ""), ("23", "")
_MINOR = 0.5  # of the leading channel's contrast


class _Schedule(NamedTuple):
    start_steps: int
    light_steps: int
    stride: int
    radius: int
    full: tuple[tuple[str, str], ...]
    lesser: tuple[tuple[str, str], ...]


_SCHEDULES = {
    "quick": _Schedule(3, 12, 5, 3, (*_FULL[:2], _FULL[0]), _LESSER[1:]),
    "usual": _Schedule(5, 20, 4, 9, _FULL, _LESSER),
    "thorough": _Schedule(6, 20, 4, 11, _FULL[:2] * 2 + _FULL, _LESSER[:2] * 2 + _LESSER),
}


class Solver(Prior):
    overhead, takes_curve = 130e6, True

    def copies(self, slices: int, settings: Settings) -> float:
        return 20 * slices

    def suits(self, survey: Survey) -> bool:
        return survey.blur.kernel.ndim == 2

    def check(self, blur: Blur) -> list[str]:
        if blur.kernel.ndim != 2:
            raise OptionError("patch is for pictures; for a volume use photon, tv, tikhonov or tAT")
        return []

    def descend(self, problem: Problem, settings: Settings) -> tuple[Solved, Residuals]:
        schedule = _SCHEDULES[settings.effort]
        if not problem.white:
            fit = fit_for(problem)
            start, residuals = total_variation(problem, fit, schedule.start_steps, _START_WEIGHT)
            return problem.solved(_refine(problem, fit, start, schedule, residuals)), residuals
        from trestore.solvers.light.linearise import linearised  # brings in OpenCV

        plain, residuals = linearised(problem, schedule.light_steps), []
        start = problem.grid.transform(plain.scene)
        solution = _refine(plain.problem, plain.fit, start, schedule, residuals)
        return plain.finished(solution), residuals


def _refine(
    problem: Problem, fit: DataStep, start: np.ndarray, schedule: _Schedule, residuals: Residuals
) -> np.ndarray:
    """The solution's spectra, from those of a start. Each round adds its residual to the list."""
    view, leading = Passband(problem), problem.leading
    corners = match(view.picture(start[leading]), _GROUP, schedule.stride, schedule.radius)
    tilt = _tilt(view.shape, problem.grid.dtype)
    spread = view.widened(tilt, np.full(start.shape[1:], tilt.max()))
    # The cleaner the data, the finer the detail that is left to find.
    mu = problem.mu * view.zoom**2
    minor = problem.contrast < _MINOR * problem.contrast[leading]
    solution = start.copy()

    def clean(
        number: int, fitted: np.ndarray, errors: np.ndarray, trusts: np.ndarray, channel: int
    ) -> None:
        hard, wiener = (schedule.lesser if minor[channel] else schedule.full)[number]
        if not hard:
            return
        x, noise, error = view.picture(fitted[channel]), problem.noise[channel], errors[channel]
        amplified = noise**2 * _patch_variances(view.gains, trusts[channel])
        variances = error * np.sqrt(amplified + 0.05 * error**2)
        cleaned = denoise(x, _groups(corners, hard), _HARD * variances)
        if wiener:
            cleaned = denoise(x, _groups(corners, wiener), _WIENER * variances, cleaned)
        view.widened(view.spectrum(cleaned), solution[channel])

    for number, doubt in enumerate(np.geomspace(*_DOUBTS, len(schedule.full))):
        errors = doubt * problem.noise * mu**0.5 * (mu / 100) ** -0.1
        trusts = _TRUST * (problem.noise / errors) ** 2
        fitted = fit.solve(problem.per_channel(trusts) * spread, solution)
        residuals.append((len(residuals) + 1, fit.residual()))
        each_channel(partial(clean, number, fitted, errors, trusts), len(errors))
    solution *= 1 - _START_SHARE
    solution += np.multiply(start, _START_SHARE, out=start)
    # A final data step restores the frequencies where the data are surer than any denoiser.
    return fit.solve(problem.per_channel(_LAST_TRUST / problem.mu), solution)


def _groups(corners: np.ndarray, quarters: str) -> np.ndarray:
    """Of rows × columns of groups, those in these quarters; 0 and 1 make a chequerboard."""
    rows, columns = np.indices(corners.shape[:2])
    used = np.isin(np.arange(4), list(map(int, quarters)))
    return corners[used[2 * ((rows + columns) % 2) + rows % 2]]


def _tilt(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """The picture errs most at low frequencies, so it is trusted less there."""
    return np.sqrt(np.sqrt(2 * penalty_symbol("grad", shape, dtype) + 0.05))


def _patch_variances(gains: np.ndarray, trust: float) -> np.ndarray:
    """What a data step leaves of unit noise in each DCT coefficient: the mean over the kernels."""
    size = gains.shape[1]
    waves = np.abs(fft.fft(DCT, size)) ** 2 / size
    power = np.mean(gains / (gains + trust * _tilt((size, size), float)) ** 2, axis=0)
    return waves @ power @ (waves[:, : size // 2 + 1] * multiplicity(size)).T
