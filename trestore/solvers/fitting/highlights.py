"""Clipped highlights: pixels that are only known to be at least as bright as they were recorded.

They fit no blurred scene, so every method would ring round them. Boxes round the ones that do harm
are solved first with a one-sided misfit, and their data are replaced by what the camera would have
recorded had the scene itself been no brighter than white. That is an ordinary picture again.
"""

import numpy as np

from trestore.operators.boxes import boxes, grown, middle
from trestore.operators.grid import Grid, bridged
from trestore.operators.regularisers import gradient, gradient_adjoint
from trestore.solvers.fitting.margin import misfit_weights
from trestore.solvers.problem import Problem, mix

_HOPELESS = 0.08  # under this much noise the result is too smooth to ring round highlights
_BLOCK, _BOX = 16, 160
_RELAXATION = 1.7
_LENIENT = 3  # on μ, so that sharp edges alone leave little misfit
_SUSPECT = 3.5  # deviations of that misfit
_FEWEST = 3  # suspects in a block, so that noise alone starts no work
_OUTLIER = 3.0  # deviations
_STEPS = 50
_DATA, _FLOOR = 0.01, 0.5  # ADMM's penalties on u = H x and on x ≥ black
_STEEP = 0.6  # an edge of this share of white is charged half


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
    reach = max(problem.grid.kernel.shape) // 2
    near = grown(votes >= _FEWEST, 1 + reach // _BLOCK).repeat(_BLOCK, 0).repeat(_BLOCK, 1)
    recorded, white = data.copy(), float(data[places].max())
    weight = min(noise, 2 * deviation) ** 2 / (noise * mu**0.5)
    for core, box, inner in boxes(near[: len(data), : data.shape[1]], _BOX + 8 * reach, reach + 8):
        b, kernel = recorded[box], problem.operator.kernel_at(middle(box))
        levels = min(black, float(b.min())), white
        new = _mended(b, seen[box], clipped[box], kernel, levels, weight, _OUTLIER * deviation)
        data[core] = new[inner]
    return True


def _mended(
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
    it goes on, or a small, very bright lamp would be traded for rings. Compression errs
    most beside a highlight, so a misfit beyond `most` counts as an outlier (Huber) and is dropped.
    """
    grid = Grid((len(b), b.shape[1]), kernel, b.dtype)
    black, white = levels
    data, unseen, lit = grid.embed(b), grid.embed(seen) == 0, grid.embed(clipped) > 0
    threshold = span = white - black
    coupling = weight / span
    inverse = 1 / (_DATA * grid.gain + coupling * (grid.penalty() + _FLOOR))
    from_data, from_prior = _DATA * grid.back * inverse, coupling * inverse

    x = np.pad(b, [(0, n) for n in np.subtract(grid.shape, b.shape)], "edge")[None]
    edges, blurred, copy = gradient(x), x.copy(), x.copy()
    for step in range(1, _STEPS + 1):
        if step % 5 == 0:
            threshold = span / (1 + np.linalg.norm(gradient(x), axis=0) / (_STEEP * span))
        size = np.sqrt(edges[0] ** 2 + edges[1] ** 2)
        shrunk = edges * (1 - threshold / np.maximum(size, threshold))
        free = unseen | (lit & (blurred > white))
        misfit = ((blurred - data) / (1 + _DATA)).clip(-most / _DATA, most / _DATA)
        fitted = np.where(free, blurred, blurred - misfit)
        feasible = np.maximum(copy, black)
        pull = gradient_adjoint(2 * shrunk - edges) + _FLOOR * (2 * feasible - copy)
        spectrum = from_data * grid.transform(2 * fitted - blurred)
        spectrum += from_prior * grid.transform(pull)
        x, reblurred = grid.invert(spectrum), grid.invert(grid.transfer * spectrum)
        edges += _RELAXATION * (gradient(x) - shrunk)
        blurred += _RELAXATION * (reblurred - fitted)
        copy += _RELAXATION * (x - feasible)
    noise = (data - np.minimum(reblurred, white)).clip(-most, most)
    noise[:, unseen] = 0
    return grid.crop(grid.blur(np.minimum(x, white)) + noise)[0]
