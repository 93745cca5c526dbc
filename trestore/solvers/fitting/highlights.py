"""Clipped highlights: pixels that are only known to be at least as bright as they were recorded.

They fit no blurred scene, so every method would ring round them. Boxes round the ones that do harm
are solved first with a one-sided misfit, and their data are replaced by what the camera would have
recorded had the scene itself been no brighter than white. That is an ordinary picture again.
"""

import numpy as np

from trestore.operators.boxes import boxes, grown, middle
from trestore.operators.grid import bridged
from trestore.solvers.fitting.margin import misfit_weights
from trestore.solvers.problem import Problem, mix

_HOPELESS = 0.08  # under this much noise the result is too smooth to ring round highlights
_BLOCK, _BOX = 16, 160
_LENIENT = 3  # on μ, so that sharp edges alone leave little misfit
_SUSPECT = 3.5  # deviations of that misfit
_FEWEST = 3  # suspects in a block, so that noise alone starts no work
_OUTLIER = 3.0  # deviations


def mended(problem: Problem, spectra: np.ndarray | None = None) -> np.ndarray:
    """The problem's data, rewritten round their highlights; the same array if none needed it.

    `spectra` are those of the completed data. Without them, every highlight is a suspect.
    """
    grid, leading = problem.grid, problem.leading
    noise, mu = float(problem.noise[leading]), float(problem.mu[leading])
    if problem.clipped is None or noise >= _HOPELESS or len(grid.shape) != 2:
        return problem.data
    if spectra is None:
        spectra = grid.transform(bridged(problem.data, grid.shape))
    # The part of the data that no likely scene explains: noise, and the kinks of clipping.
    misfits = grid.crop(grid.invert(misfit_weights(grid, _LENIENT * mu) * spectra, overwrite=True))
    # Clipping happens in the picture's own channels.
    own, misfits = (mix(problem.basis.T, x) for x in (problem.data, misfits))
    channels = zip(own, misfits, problem.clipped, problem.black.tolist(), strict=True)
    changed = [_mend(problem, *channel, noise, mu) for channel in channels]
    return mix(problem.basis, own) if any(changed) else problem.data


def _mend(
    problem: Problem,
    data: np.ndarray,
    misfit: np.ndarray,
    clipped: np.ndarray,
    black: float,
    noise: float,
    mu: float,
) -> bool:
    """Rewrite one channel's `data` round its highlights. False if none needed it."""
    seen = np.ones_like(clipped) if problem.weights is None else problem.weights > 0
    # Much clipping inflates the effective noise, so the misfit is judged by its own median.
    sample = np.abs(misfit[::5, ::5][seen[::5, ::5] & ~clipped[::5, ::5]])
    deviation = max(1.48 * float(np.median(sample)) if sample.size else 0, noise / 8)
    places = np.divmod(np.flatnonzero(clipped), clipped.shape[1])
    suspects = np.abs(misfit[places]) > _SUSPECT * deviation
    votes = np.zeros([n // _BLOCK + 1 for n in clipped.shape], int)
    np.add.at(votes, (places[0][suspects] // _BLOCK, places[1][suspects] // _BLOCK), 1)
    if votes.max() < _FEWEST:
        return False
    from trestore.solvers.fitting.one_sided import capped  # brings in Numba and OpenCV

    reach = max(problem.grid.kernel.shape) // 2
    near = grown(votes >= _FEWEST, 1 + reach // _BLOCK).repeat(_BLOCK, 0).repeat(_BLOCK, 1)
    recorded, white = data.copy(), float(data[places].max())
    weight = min(noise, 2 * deviation) ** 2 / (noise * mu**0.5)
    for core, box, inner in boxes(near[: len(data), : data.shape[1]], _BOX + 8 * reach, reach + 8):
        b, kernel = recorded[box], problem.operator.kernel_at(middle(box))
        levels = min(black, float(b.min())), white
        new = capped(b, seen[box], clipped[box], kernel, levels, weight, _OUTLIER * deviation)
        data[core] = new[inner]
    return True
