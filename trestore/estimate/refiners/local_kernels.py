"""Let each part of the frame correct its own PSF (as in Hirsch, Sra, Schölkopf, Harmeling 2010).

Near things move further than far ones, which no trajectory of the camera tells. So tiles refine
their kernels freely, close to those that they have, and keep the change if it is likelier.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from trestore.estimate import fields, taps
from trestore.estimate.likelihood import WIDEST, Likelihood
from trestore.estimate.observation import Observation
from trestore.estimate.picture import View
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.rotation.tile_em import canvases
from trestore.estimate.proposers.variational.alternate import Alternation
from trestore.estimate.proposers.variational.latent import Latent
from trestore.estimate.proposers.variational.pyramid import COARSE, FINE, FINE_SIDE, GROWTH, ROOM
from trestore.estimate.tiles import Tiles
from trestore.operators.kernels import Blur

_TILES, _NODES = 24, 48
_NEIGHBOURS = 0.42  # in steps of the tiles' lattice: how far a tile's weight reaches
_SURE = 0.02  # the rise in log-likelihood at which a tile's change counts in full
_FAINT = 0.02  # of the brightest tap
# A tile is too small to confirm a path's faint end, so it must be slow to drop one.
_STAGES = [
    replace(s, faint_taps=(s.faint_taps[0] / 4, s.faint_taps[1] / 4), sparsity=s.sparsity / 3)
    for s in (COARSE, FINE)
]


def local_kernels(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    blur, picture = parent.blur, seen.picture
    extent = taps.extent(blur.envelope)
    scale = min(1.0, WIDEST / extent)
    window = int(GROWTH * scale * extent + ROOM) | 1
    whole = picture.whole_view(scale)
    tiles = Tiles.over(whole, _TILES, int(1.2 * window))
    views, places = tiles.of(whole), tiles.places
    if len(views) < _TILES / 4:
        return
    before = _kernels(blur, picture.shape, places, scale, window)
    after = _refined(views, before, _shares(places, places), blur, scale * picture.white_noise)
    likelihoods = (Likelihood(view, blur.linear, blur.toe) for view in views)
    triples = zip(likelihoods, before, after, strict=True)
    gains = np.array([own(taps.trim(b)).total - own(taps.trim(a)).total for own, a, b in triples])
    changes = (gains / _SURE).clip(0, 1)[:, None, None] * (after - before)
    yield replace(parent, blur=_field(blur, picture.shape, places, changes, scale), state=None)


def _kernels(
    blur: Blur, frame: tuple[int, ...], places: np.ndarray, scale: float, window: int
) -> np.ndarray:
    """places × window × window, for the picture reduced by `scale`."""
    kernels = np.array(fields.kernels_at(blur, frame, places, scale))
    top, left = (n // 2 + window // 2 + 1 for n in kernels.shape[1:])
    padded = np.pad(kernels.astype(np.float32), ((0, 0), (window, window), (window, window)))
    return padded[:, top : top + window, left : left + window]


def _shares(at: np.ndarray, places: np.ndarray) -> np.ndarray:
    """at × places: the weight of each tile."""
    step = np.median(np.partition(np.linalg.norm(places[:, None] - places, axis=2), 1)[:, 1])
    squares = np.sum((at[:, None] - places) ** 2, 2) / (2 * (_NEIGHBOURS * step) ** 2)
    weights = np.exp(squares.min(1, keepdims=True) - squares, dtype=np.float32)
    return weights / weights.sum(1, keepdims=True)


def _refined(
    views: list[View], kernels: np.ndarray, shares: np.ndarray, blur: Blur, noise: float
) -> np.ndarray:
    """The search for one kernel on each tile, with its neighbours' equations added to its own.

    Kernels are not centred afterwards, or the parts of the picture would shift against each other.
    """
    sheets, gain = canvases(views, kernels.shape[-1], blur.linear, blur.toe)
    lit = kernels > _FAINT * kernels.max((1, 2), keepdims=True)
    supports = ndimage.maximum_filter(lit, (1, 3, 3))
    for stage in _STAGES:
        stage = replace(stage, smoothness=stage.smoothness * views[0].plane.size / FINE_SIDE**2)
        starts = zip(sheets, kernels, strict=True)
        fits = [Alternation(*start, stage, gain * noise, Latent) for start in starts]
        for _ in range(stage.rounds):
            equations = zip(*(fit.expect() for fit in fits), strict=True)
            lags, targets = (np.tensordot(shares, part, 1) for part in equations)
            for fit, lag, target, support in zip(fits, lags, targets, supports, strict=True):
                fit.maximise(lag, target, support)
        kernels = np.array([fit.kernel for fit in fits], np.float32)
    return kernels


def _field(
    blur: Blur, frame: tuple[int, ...], places: np.ndarray, changes: np.ndarray, scale: float
) -> Blur:
    """Only the changes are enlarged, for a whole kernel would come back softer."""
    counts = np.rint(np.array(frame) * np.sqrt(_NODES / np.prod(frame))).astype(int)
    counts = tuple(np.maximum(counts, 2 if blur.grid is None else blur.grid.shape[:2]))
    nodes, small = fields.places(frame, counts), changes.shape[-1]
    window = int(small / scale) | 1
    apart = scale * (np.arange(window)[:, None] - window // 2) - (np.arange(small) - small // 2)
    enlarge = scale * (1 - np.abs(apart)).clip(0)
    grid = enlarge @ np.tensordot(_shares(nodes, places), changes, 1) @ enlarge.T
    grid += _kernels(blur, frame, nodes, 1, window)
    grid *= grid > 1e-3 * grid.max((1, 2), keepdims=True)
    field = fields.found(blur.kind, grid.reshape(*counts, window, window))
    parameters = blur.parameters | field.parameters
    return replace(blur, kernel=field.kernel, grid=field.grid, parameters=parameters)
