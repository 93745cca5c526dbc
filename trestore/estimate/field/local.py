"""Each part of the frame corrects its own trail.

Near things move further than far ones, and people move by themselves. No path of the camera tells
that. So tiles refine their kernels freely, close to the trail that they have, and keep as much of
the change as their evidence pays for.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from trestore.estimate.evidence import Evidence, Verdict
from trestore.estimate.field import shapes
from trestore.estimate.field.jury import SMALLEST, local_kernels
from trestore.estimate.field.mosaic import canvases
from trestore.estimate.field.tiles import tiles
from trestore.estimate.picture import Picture, View
from trestore.estimate.ranking import PRICES, USUAL_LEAK, WIDEST, doubt_of
from trestore.estimate.shake import taps
from trestore.estimate.shake.alternate import Alternation
from trestore.estimate.shake.latent import Latent
from trestore.estimate.shake.pyramid import COARSE, FINE, FINE_SIDE, GROWTH, ROOM
from trestore.operators.kernels import Blur

_TILES, _NODES, _POLLED = 24, 48, 7
_NEIGHBOURS = 0.42  # in steps of the tiles' lattice: how far a tile's say reaches
_SURE = 0.02  # the evidence at which a tile's change counts in full
_PRICE = 0.01  # as much can be learnt from the scene itself
_TIGHT = 0.06  # the most that a true trail leaks
_PASSES = 3  # each lets a trail grow by a pixel
_FAINT = 0.02  # of the brightest tap
# A tile is too small to vouch for a trail's faint end, so it must be slow to drop one.
_STAGES = [
    replace(s, faint_taps=(s.faint_taps[0] / 4, s.faint_taps[1] / 4), sparsity=s.sparsity / 3)
    for s in (COARSE, FINE)
]


def localised(blur: Blur, picture: Picture) -> Blur:
    """The field that the tiles make of a trail; or `blur` itself, if it serves them as well."""
    for _ in range(_PASSES):
        blur, gain = _corrected(blur, picture)
        if gain < _SURE:
            break
    return blur


def _corrected(blur: Blur, picture: Picture) -> tuple[Blur, float]:
    """After one pass, and the evidence that it gained."""
    extent = taps.extent(blur.envelope)
    scale = min(1.0, WIDEST / extent)
    if scale * min(picture.shape) < SMALLEST:
        return blur, 0.0
    window = int(GROWTH * scale * extent + ROOM) | 1
    views, places = tiles(picture.view(scale, max(picture.shape)), _TILES, int(1.2 * window))
    if len(views) < _POLLED:
        return blur, 0.0
    before = _kernels(blur, picture.shape, places, scale, window)

    @cache
    def judge(tile: int) -> Evidence:
        return Evidence(views[tile], blur.linear, blur.toe)

    @cache
    def verdict(tile: int) -> Verdict:
        return judge(tile)(taps.trim(before[tile]))

    def trial(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kernels that these tiles prefer, and the evidence that each gains."""
        shares, noise = _shares(places, places)[np.ix_(chosen, chosen)], scale * picture.white_noise
        after = _refined([views[n] for n in chosen], before[chosen], shares, blur, noise)
        pairs = zip(chosen, after, strict=True)
        return after, np.array([judge(n)(taps.trim(k)).total - verdict(n).total for n, k in pairs])

    polled = np.linspace(0, len(views) - 1, _POLLED + 2)[1:-1].round().astype(int)
    poll = Verdict.mean(map(verdict, polled))
    fits = poll.leak < (_TIGHT if doubt_of(poll, trail=True) == 1 else USUAL_LEAK)
    if fits or trial(polled)[1].mean() < _PRICE / 2:
        return blur, 0.0
    after, gains = trial(every := np.arange(len(views)))
    # Under a true field some tiles win by chance, so the losers count too, and so does the scatter.
    gain = float(gains.mean() - gains.std() / np.sqrt(len(views)))
    # Where lights alone showed the trail, tiles prefer anything that is nearer to no blur.
    if gain < _PRICE or np.mean([verdict(n).total for n in every]) < PRICES["shake"]:
        return blur, 0.0
    kept = (gains / _SURE).clip(0, 1)
    return _field(blur, picture.shape, places, kept[:, None, None] * (after - before), scale), gain


def _kernels(
    blur: Blur, frame: tuple[int, ...], places: np.ndarray, scale: float, window: int
) -> np.ndarray:
    """places × window × window, for the picture reduced by `scale`."""
    kernels = np.array(local_kernels(blur, frame, places, scale))
    top, left = (n // 2 + window // 2 + 1 for n in kernels.shape[1:])
    padded = np.pad(kernels.astype(np.float32), ((0, 0), (window, window), (window, window)))
    return padded[:, top : top + window, left : left + window]


def _shares(at: np.ndarray, places: np.ndarray) -> np.ndarray:
    """at × places: the say of each tile."""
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
    shares = shares / shares.sum(1, keepdims=True)
    sheets, gain = canvases(views, kernels.shape[-1], blur.linear, blur.toe)
    trails = kernels > _FAINT * kernels.max((1, 2), keepdims=True)
    supports = ndimage.maximum_filter(trails, (1, 3, 3))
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
    nodes, small = shapes.places(frame, counts), changes.shape[-1]
    window = int(small / scale) | 1
    apart = scale * (np.arange(window)[:, None] - window // 2) - (np.arange(small) - small // 2)
    enlarge = scale * (1 - np.abs(apart)).clip(0)
    grid = enlarge @ np.tensordot(_shares(nodes, places), changes, 1) @ enlarge.T
    grid += _kernels(blur, frame, nodes, 1, window)
    grid *= grid > 1e-3 * grid.max((1, 2), keepdims=True)
    field = shapes.found(blur.kind, grid.reshape(*counts, window, window))
    parameters = blur.parameters | field.parameters
    return replace(blur, kernel=field.kernel, grid=field.grid, parameters=parameters)
