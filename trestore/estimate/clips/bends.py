"""A streak's curve, and its changes of speed, from the phases of the comparisons.

A path is p(t) = s·t + a·(t² − 1/12) + c·t·(t² − 1/4) for t from −1/2 to 1/2: its chord is the
straight streak s, and its mean is 0. Its transfer function is the mean of exp(−2πi f·p(t)).
"""

from collections.abc import Sequence

import numpy as np

from trestore.estimate.clips.misfit import FAINT, FREQUENCY_WEIGHTS, PULL
from trestore.estimate.clips.pairs import FREQUENCIES, PairSpectra

_MOMENTS, _STEPS = 20, 6
# How far s, a and c may well be from a straight streak: in pixels, and in shares of its length.
# The last term is a shift, since the flow aligns what is seen and not the means of the paths.
_DOUBT, _SHARE = np.array([1.0, 1.0, 2.0, 1.0]), np.array([0.1, 0.4, 0.8, 0.05])


def terms(count: int) -> np.ndarray:
    """The factors of s, a and c, at `count` moments of the exposure."""
    t = (np.arange(count) + 0.5) / count - 0.5
    return np.stack([t, t**2 - 1 / 12, t * (t**2 - 1 / 4)], axis=1)


def bent(
    streaks: np.ndarray, pairs: np.ndarray, compared: Sequence[PairSpectra], region: int
) -> np.ndarray:
    """frames × (s, a, c) × (across, down), by reweighted Gauss-Newton steps from the streaks."""
    own, other, cross = np.array([each.products[:, region] for each in compared]).swapaxes(0, 1)
    precision = np.array([each.precision[region] for each in compared])
    angle = np.arctan2(2 * np.abs(cross), (own - other).real) / 2
    cos, sin = np.cos(angle), np.sin(angle) * np.exp(-1j * np.angle(cross))
    basis = np.c_[terms(_MOMENTS), np.ones(_MOMENTS)].astype(np.float32)
    straight = np.zeros((len(streaks), 4, 2))
    straight[:, 0] = streaks
    doubt = _DOUBT + _SHARE * np.linalg.norm(streaks, axis=1)[:, None]
    pull, paths = np.repeat(PULL / doubt.ravel() ** 2, 2), straight
    unknowns = (8 * pairs[:, :, None] + np.arange(8)).reshape(-1, 16)
    for _ in range(_STEPS):
        phase = np.float32(2 * np.pi) * (basis @ paths.astype(np.float32) @ FREQUENCIES)
        means = (basis.T @ np.cos(phase) - np.complex64(1j) * (basis.T @ np.sin(phase))) / _MOMENTS
        first, second = means[:, -1][pairs.T]
        slopes = (np.complex64(-2j * np.pi) * means[:, :, None] * FREQUENCIES)[pairs.T]
        slopes = slopes.reshape(2, len(pairs), 8, -1)
        size = np.sqrt(np.abs(first) ** 2 + np.abs(second) ** 2 + FAINT)
        residual = (second * cos - first * sin) / size
        parts = [
            (factor / size)[:, None] * slope
            - (residual / size**2)[:, None] * (transfer.conj()[:, None] * slope).real
            for factor, transfer, slope in zip((-sin, cos), (first, second), slopes, strict=True)
        ]
        jacobian = np.concatenate(parts, axis=1)
        weights = (FREQUENCY_WEIGHTS * precision / (1 + precision * np.abs(residual) ** 2)).astype(
            np.float32
        )
        weighted = jacobian.conj() * weights[:, None]
        normal, gradient = np.diag(pull), pull * (paths - straight).ravel()
        np.add.at(normal, (unknowns[:, :, None], unknowns[:, None]), (weighted @ jacobian.mT).real)
        np.add.at(gradient, unknowns, (weighted @ residual[..., None])[..., 0].real)
        paths = paths - 1.5 * np.linalg.solve(normal, gradient).reshape(paths.shape)
    return paths[:, :3]
