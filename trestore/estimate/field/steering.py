"""The path whose kernels best solve the normal equations of all tiles at once: the M step."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import fft, ndimage

from trestore.estimate.field.path import Path, levers
from trestore.operators.transforms import about_origin

_STEPS, _LENGTHS = 2, (1.5, 0.5)  # EM's steps are too short, so a long one is tried first
_STIFFNESS = 300  # against bends and changes of speed, in units of σ²
_MOST_INSTANTS = 40  # for the curvature, which only scales the steps


class Steering:
    """Σ kᵀAk − 2bᵀk over tiles at `places`, each A given by its `lags`, and b by `targets`.

    `ridge` is a toll on bright taps. Without it a path stays as short as it began.
    """

    def __init__(
        self, lags: np.ndarray, targets: np.ndarray, places: np.ndarray, pen: float, ridge: float
    ) -> None:
        self._targets, self._places, self._pen = targets, places, pen
        self._window = targets.shape[1]
        self._shape = (fft.next_fast_len(lags.shape[1], real=True),) * 2
        padded = np.zeros((len(lags), *self._shape), np.float32)
        rows, columns = about_origin(lags.shape[1:])
        padded[:, rows, columns] = lags
        padded[:, 0, 0] *= 1 + ridge
        self._spectra = fft.rfft2(padded).real

    def best_line(self, length: float, degrees: int) -> Path:
        """A straight path to start from: at a single point there is no slope to follow."""
        ways = [way for way in product((0, 1, -1), repeat=3) if way > (0, 0, 0) and any(way[1:])]
        first = np.eye(degrees, 1) * length / 2
        lines = (Path(first * way / np.linalg.norm(way)) for way in ways)
        return min(lines, key=lambda line: self._misfit(line)[0])

    def improve(self, path: Path, sigma: float) -> Path:
        """Gauss-Newton steps. A term of degree j is expected to be about 2 / j² of the first."""
        degree = np.arange(1, len(path.terms) + 1)[:, None] * np.ones(3)
        expected = 2 * max(float(np.linalg.norm(path.terms[0])), 1) / degree**2
        prior = _STIFFNESS * (sigma / expected) ** 2 * (degree > 1)
        curvature = self._curvature(path) + np.diag(prior.ravel())
        misfit, residuals = self._misfit(path)
        for _ in range(_STEPS):
            slope = path.slope(self._places, self._pen, residuals) + prior * path.terms
            step = np.linalg.solve(curvature, slope.ravel()).reshape(slope.shape)
            step /= max(1, 4 * np.abs(step).max() / self._window)
            for length in _LENGTHS:
                trial = Path(path.terms - length * step)
                after = self._misfit(trial)
                if after[0] + np.sum(prior * (trial.terms**2 - path.terms**2)) < misfit:
                    path, (misfit, residuals) = trial, after
                    break
            else:
                break
        return path

    def _misfit(self, path: Path) -> tuple[float, np.ndarray]:
        """The sum, and half its gradient in the kernels. Their gain is left free."""
        kernels = path.kernels(self._places, self._window, self._pen)
        products = fft.irfft2(self._spectra * fft.rfft2(kernels, self._shape), self._shape)
        products = products[:, : self._window, : self._window]
        match = float(np.vdot(kernels, self._targets))
        gain = match / (float(np.vdot(kernels, products)) + 1e-20)
        return -gain * match, gain * (gain * products - self._targets)

    def _curvature(self, path: Path) -> np.ndarray:
        """Two instants interact by the second derivatives of A's lags at their distance."""
        size = self._shape[0]
        down, across = 2 * np.pi * fft.fftfreq(size)[:, None], 2 * np.pi * fft.rfftfreq(size)
        softened = self._spectra * np.exp(-(self._pen**2) * (down**2 + across**2))
        every = -(-len(path.basis) // _MOST_INSTANTS)
        basis, tracks = path.basis[every // 2 :: every], path.tracks(self._places)
        tracks = tracks[..., every // 2 :: every]
        apart = (tracks[..., None] - tracks[..., None, :]) % size
        where = [np.indices(apart.shape[1:])[0], *apart]
        second = [
            ndimage.map_coordinates(
                fft.irfft2(softened * factor, self._shape), where, order=1, mode="grid-wrap"
            )
            for factor in (down**2, down * across, across**2)
        ]
        by_term = basis.T @ np.array([second[:2], second[1:]]) @ basis / len(basis) ** 2
        arms = levers(self._places)
        matrix = np.einsum("atp,abtjk,btq->jpkq", arms, by_term, arms, optimize=True)
        values, vectors = np.linalg.eigh(matrix.reshape(path.terms.size, -1))
        return (vectors * (np.abs(values) + 1e-3 * np.abs(values).max() + 1e-20)) @ vectors.T
