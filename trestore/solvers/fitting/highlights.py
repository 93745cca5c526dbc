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
_BLOCK, _BOX, _RIM = 16, 160, 3  # pixels
_LENIENT = 3  # on μ, so that sharp edges alone leave little misfit
_SUSPECT = 3.5  # deviations of that misfit
_FEWEST = 3  # suspects in a block, so that noise alone starts no work
_OUTLIER = 3.0  # deviations


def mended(problem: Problem, spectra: np.ndarray | None = None) -> np.ndarray:
    """The problem's data, rewritten round their highlights; the same array if none needed it.

    `spectra` are those of the completed data. Without them, a rough margin serves.
    """
    grid, leading = problem.grid, problem.leading
    noise, mu = float(problem.noise[leading]), float(problem.mu[leading])
    if problem.clipped is None or noise >= _HOPELESS or len(grid.shape) != 2:
        return problem.data
    clipped, rows, columns = np.ascontiguousarray(problem.clipped), *grid.frame
    # Clipping happens in the picture's own channels. Each is looked at as far as it clips.
    shares = np.sqrt([np.count_nonzero(marks) for marks in clipped])
    if shares.max() ** 2 < _FEWEST:
        return problem.data
    shares = (problem.basis @ shares / np.linalg.norm(shares)).astype(grid.dtype)
    if spectra is None:
        spectrum = grid.transform(bridged(np.tensordot(shares, problem.data, 1), grid.shape))
    else:
        spectrum = np.tensordot(shares, spectra.view(grid.dtype), 1).view(spectra.dtype)
    # The part of the data that no likely scene explains: noise, and the kinks of clipping.
    spectrum *= misfit_weights(grid, _LENIENT * mu)
    misfit = grid.crop(grid.invert(spectrum, overwrite=True))
    seen = np.ones(grid.frame, bool) if problem.weights is None else problem.weights
    # Much clipping inflates the effective noise, so the misfit is judged by its own median.
    sample = np.abs(misfit[::5, ::5][seen[::5, ::5] & ~clipped[:, ::5, ::5].any(axis=0)])
    deviation = max(1.48 * float(np.median(sample)) if sample.size else 0, noise / 8)
    votes = [_votes(misfit, marks, _SUSPECT * deviation) for marks in clipped]
    if not any(blocks.any() for blocks in votes):
        return problem.data
    from trestore.solvers.fitting.one_sided import capped  # brings in Numba and OpenCV

    own, reach = mix(problem.basis.T, problem.data), max(grid.kernel.shape) // 2
    weight, most = min(noise, 2 * deviation) ** 2 / (noise * mu**0.5), _OUTLIER * deviation
    for data, marks, blocks, black in zip(own, clipped, votes, problem.black, strict=True):
        near = grown(blocks, 1 + reach // _BLOCK).repeat(_BLOCK, 0).repeat(_BLOCK, 1)
        recorded, white = data.copy(), float(data[marks].max(initial=-np.inf))
        for core, box, inner in boxes(near[:rows, :columns], _BOX + 8 * reach, reach + 8):
            b, kernel = recorded[box], problem.operator.kernel_at(middle(box))
            levels = float(min(black, b.min())), white
            data[core] = capped(b, seen[box], marks[box], kernel, levels, weight, most)[inner]
    return mix(problem.basis, own)


def _votes(misfit: np.ndarray, clipped: np.ndarray, limit: float) -> np.ndarray:
    """The blocks in which several pixels on a highlight's rim fit badly. Its inside has no kink."""
    rim = clipped & grown(~clipped, _RIM)
    rows, columns = np.divmod(np.flatnonzero(rim), clipped.shape[1])
    suspects = np.abs(misfit[rows, columns]) > limit
    votes = np.zeros([n // _BLOCK + 1 for n in clipped.shape], int)
    np.add.at(votes, (rows[suspects] // _BLOCK, columns[suspects] // _BLOCK), 1)
    return votes >= _FEWEST
