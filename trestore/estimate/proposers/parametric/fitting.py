"""Fit  power = scene × softness × |H|² + noise  to the cells of a spectrum.

The logarithms of scene, softness and noise are linear in their coefficients, each of which has a
Gaussian prior. The fit is robust Gauss-Newton on log power.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trestore.estimate.proposers.parametric import shapes
from trestore.estimate.proposers.parametric.cells import Cells

SLOPE, SLOPE_SPREAD = -2.4, 0.15  # of a sharp scene's log power against log frequency
BUMP_SPREAD = 0.15
LOUDEST_NOISE = 3e-3  # power above the white floor, in a picture whose range is 1
OUTLIER = 8.0  # squared standard errors at which a cell counts half
SHAPE_STEP = 0.1  # the most that a log size or an angle moves in one step

Term = tuple[np.ndarray | float, float, float]  # a column, its prior mean, its prior spread


@dataclass(frozen=True)
class Fit:
    shape: shapes.Shape
    values: np.ndarray  # the shape's parameters
    coefficients: np.ndarray
    cost: float  # −2 log posterior, up to a constant
    residual: np.ndarray  # measured − modelled log power
    noise: np.ndarray  # its log power
    share: np.ndarray  # the part of each cell's power that is not noise

    @property
    def size(self) -> float:
        """The shape's radius, length or width, in pixels."""
        return float(np.exp(self.values[0]))

    @property
    def angle(self) -> float:
        """The shape's direction in degrees, from 0 to 180."""
        return float(np.degrees(self.values[1]) % 180)

    @property
    def softness(self) -> float:
        """The width of the Gaussian part, in pixels."""
        return float(np.sqrt(self.coefficients[0]))


class CellModel:
    """The terms that describe one spectrum, ready to be fitted with any shape of blur."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        scene, noise = _scene_terms(cells), _noise_terms(cells)
        columns, means, spreads = zip(*scene, *noise, strict=True)
        self.split = len(scene)
        self.basis = np.array(np.broadcast_arrays(*columns), np.float32)
        self.mean, self.precision = np.array(means), np.array(spreads) ** -2.0
        # Without a ceiling, noise of any colour could explain away the whole picture.
        self.loudest = np.log(LOUDEST_NOISE + 3 * np.exp(np.quantile(cells.log_power, 0.15)))

    def start(self, shape: shapes.Shape, values: Sequence[float], softness: float) -> Fit:
        """A typical scene, level with the low frequencies, and noise for all that it leaves."""
        cells, split, first = self.cells, self.split, self.mean.copy()
        first[0] = softness**2
        dimming = shape(cells, np.array(values)) + first[0] * self.basis[0]
        excess = cells.log_power - dimming - SLOPE * self.basis[2]
        low = cells.weight * np.exp(dimming - dimming.max()) / (1 + (cells.radius / 0.05) ** 4)
        first[1] = np.average(excess, weights=low)
        trust = cells.weight * np.where(excess - first[1] > 1.5, 1, 0.02 * (cells.radius > 0.4))
        rows, precision = self.basis[split:], self.precision[split:]
        first[split:] = np.linalg.solve(
            (rows * trust) @ rows.T + np.diag(precision),
            rows @ (trust * np.minimum(cells.log_power - 0.3, self.loudest - 1))
            + precision * first[split:],
        )
        return self.evaluate(shape, np.array(values, float), first)

    def evaluate(self, shape: shapes.Shape, values: np.ndarray, coefficients: np.ndarray) -> Fit:
        split, single = self.split, coefficients.astype(np.float32)
        signal = single[:split] @ self.basis[:split] + shape(self.cells, values)
        noise = np.minimum(single[split:] @ self.basis[split:], self.loudest)
        odds = np.exp(np.clip(signal - noise, -25, 25))
        residual = self.cells.log_power - noise - np.log1p(odds)
        misfit = OUTLIER * np.log1p(self.cells.weight * residual**2 / OUTLIER).sum(dtype=float)
        cost = misfit + self.precision @ (coefficients - self.mean) ** 2
        return Fit(shape, values, coefficients, float(cost), residual, noise, odds / (1 + odds))

    def refine(self, fit: Fit, steps: int) -> Fit:
        count = len(self.mean)
        for _ in range(steps):
            step = self._step(fit)
            for length in (1, 0.4, 0.1):
                coefficients = fit.coefficients + length * step[:count]
                coefficients[0] = max(coefficients[0], 0)
                values = fit.values + length * step[count:].clip(-SHAPE_STEP, SHAPE_STEP)
                trial = self.evaluate(fit.shape, values, coefficients)
                if trial.cost < fit.cost:
                    break
            if not trial.cost < fit.cost - 0.2:
                break
            fit = trial
        return fit

    def least_softness(self, fit: Fit) -> float:
        """The softness, less its uncertainty."""
        normal, _ = self._equations(fit)
        return float(np.sqrt(max(fit.coefficients[0] - np.linalg.inv(normal)[0, 0] ** 0.5, 0)))

    def _step(self, fit: Fit) -> np.ndarray:
        normal, pull = self._equations(fit)
        step = np.linalg.solve(normal, pull)
        if fit.coefficients[0] + step[0] < 0:  # softness cannot be negative: stop it at 0
            step[0] = -fit.coefficients[0]
            step[1:] = np.linalg.solve(normal[1:, 1:], pull[1:] - normal[1:, 0] * step[0])
        return step

    def _equations(self, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """The normal equations for a change in the coefficients, then in the shape's values."""
        cells, split, count = self.cells, self.split, len(self.mean)
        root = np.sqrt(cells.weight / (1 + cells.weight * fit.residual**2 / OUTLIER))
        signal = root * fit.share
        rows = np.empty((count + len(fit.values), len(root)), np.float32)
        np.multiply(self.basis[:split], signal, out=rows[:split])
        noise = (root - signal) * (fit.noise < self.loudest)
        np.multiply(self.basis[split:], noise, out=rows[split:count])
        here = fit.shape(cells, fit.values)
        for i, nudge in enumerate(1e-3 * np.eye(len(fit.values))):
            rows[count + i] = (fit.shape(cells, fit.values + nudge) - here) * 1e3 * signal
        normal = (rows @ rows.T).astype(float)
        pull = (rows @ (root * fit.residual)).astype(float)
        pull[:count] -= self.precision * (fit.coefficients - self.mean)
        damping = np.r_[self.precision, np.ones(len(fit.values))] + 1e-5 * normal.diagonal()
        return normal + np.diag(damping), pull


def _scene_terms(cells: Cells) -> list[Term]:
    """Softness, then a power law that may bend a little and may differ by direction."""
    log_radius = np.log(cells.radius / 0.05)
    terms: list[Term] = [
        (-((2 * np.pi * cells.radius) ** 2), 0, 1e3),
        (1, 0, 1e2),
        (log_radius, SLOPE, SLOPE_SPREAD),
    ]
    for centre in np.arange(np.log(0.3 / 0.05), log_radius.min(), -0.8):
        terms.append((np.exp(-(((log_radius - centre) / 0.8) ** 2).clip(0, 20)), 0, BUMP_SPREAD))
    for order in range(2, 13, 2):
        for wave in (np.cos(order * cells.angle), np.sin(order * cells.angle)):
            terms.append((wave, 0, 0.1))
            if order <= 4:
                terms.append((wave * log_radius, 0, 0.03))
    return terms + [(ridge, 0, 0.3) for ridge in _axes(cells, 0.5 / cells.side + cells.radius / 30)]


def _noise_terms(cells: Cells) -> list[Term]:
    """A floor that may slope, and that rises near the axes as block compression makes it."""
    radius = cells.radius
    terms: list[Term] = [(1, -10, 1e2), (radius, 0, 3.0), (radius**2, 0, 3.0)]
    for centre in np.arange(0, 0.6, 0.1):
        terms.append((np.exp(-(((radius - centre) / 0.1) ** 2).clip(0, 20)), 0, 0.2))
    terms.append((np.abs(cells.across * cells.up), 0, 4.0))
    return terms + [(ridge, 0, 0.2) for width in (0.01, 0.06) for ridge in _axes(cells, width)]


def _axes(cells: Cells, width: np.ndarray | float) -> list[np.ndarray]:
    return [np.exp(-((f / width) ** 2).clip(0, 20)) for f in (cells.across, cells.up)]
