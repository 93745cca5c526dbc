"""Clipped highlights: pixels that are only known to be at least as bright as they were recorded.

They fit no blurred scene, so every method would ring round them. Boxes round the ones that do harm
are solved first with a one-sided misfit, and their data are replaced by what the camera would have
recorded had the scene itself been no brighter than white. That is an ordinary picture again.
"""

from dataclasses import dataclass

import numpy as np

from trestore.operators.grid import Grid
from trestore.operators.regularisers import gradient, gradient_adjoint
from trestore.solvers.fitting.margin import misfit_weights
from trestore.solvers.priors.tv import RELAXATION

_BLOCK = 16
_LENIENT = 3  # on μ, so that sharp edges alone leave little misfit
_SUSPECT = 3.5  # deviations of that misfit
_FEWEST = 3  # suspects in a block, so that noise alone starts no work
_OUTLIER = 3.0  # deviations
_STEPS = 50
_DATA, _FLOOR = 0.01, 0.5  # ADMM's penalties on u = H x and on x ≥ black
_STEEP = 0.6  # an edge of this share of white is charged half


@dataclass(frozen=True)
class Highlights:
    """Mends frames on one grid, with this effective noise and best μ."""

    grid: Grid
    noise: float
    mu: float

    def unexplained(self, spectra: np.ndarray) -> np.ndarray:
        """The part of the data that no likely scene explains: noise, and the kinks of clipping."""
        grid = self.grid
        return grid.crop(grid.invert(misfit_weights(grid, _LENIENT * self.mu) * spectra))

    def mend(self, data: np.ndarray, misfit: np.ndarray, clipped: np.ndarray, black: float) -> bool:
        """Rewrite one channel's `data` round its highlights. False if none needed it."""
        # Much clipping inflates the effective noise, so the misfit is judged by its own median.
        sample = np.abs(misfit[::5, ::5][~clipped[::5, ::5]])
        deviation = max(1.48 * float(np.median(sample)) if sample.size else 0, self.noise / 8)
        places = np.divmod(np.flatnonzero(clipped), clipped.shape[1])
        suspects = np.abs(misfit[places]) > _SUSPECT * deviation
        votes = np.zeros([n // _BLOCK + 1 for n in clipped.shape], int)
        np.add.at(votes, (places[0][suspects] // _BLOCK, places[1][suspects] // _BLOCK), 1)
        if votes.max() < _FEWEST:
            return False
        from scipy import ndimage

        reach = max(self.grid.kernel.shape) // 2
        regions, _ = ndimage.label(
            ndimage.maximum_filter(votes >= _FEWEST, 3 + reach // _BLOCK * 2)
        )
        seen, mended = data.copy(), np.empty_like(data)
        weight = min(self.noise, 2 * deviation) ** 2 / (self.noise * self.mu**0.5)
        for blocks in ndimage.find_objects(regions):
            core = tuple(slice(_BLOCK * s.start, _BLOCK * s.stop) for s in blocks)
            box = tuple(slice(max(s.start - reach, 0), s.stop + reach) for s in core)
            mended[box] = _mended(
                seen[box],
                clipped[box],
                self.grid.kernel,
                black,
                float(weight),
                float(_OUTLIER * deviation),
            )
            data[core] = mended[core]
        return True


def _mended(
    b: np.ndarray, clipped: np.ndarray, kernel: np.ndarray, black: float, weight: float, most: float
) -> np.ndarray:
    """H min(x, white) and b's noise, for the scene x of least total variation that fits b.

    ADMM with three splits, in the Douglas-Rachford form of `tv`. Steep edges are charged less as
    it goes on, or a small, very bright lamp would be traded for rings. Compression errs
    most beside a highlight, so a misfit beyond `most` counts as an outlier (Huber) and is dropped.
    """
    grid = Grid((len(b), b.shape[1]), kernel, b.dtype)
    white = b[clipped].max()
    data, unseen, lit = grid.embed(b), grid.embed(np.ones_like(b)) == 0, grid.embed(clipped) > 0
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
        edges += RELAXATION * (gradient(x) - shrunk)
        blurred += RELAXATION * (reblurred - fitted)
        copy += RELAXATION * (x - feasible)
    noise = (data - np.minimum(reblurred, white)).clip(-most, most)
    return grid.crop(grid.blur(np.minimum(x, white)) + noise)[0]
