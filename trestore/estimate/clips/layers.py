"""A frame as layers that each have one motion: the background, and things that move before it.

Layers are added greedily (Wang and Adelson 1994). Where no layer yet explains the frame, block
matching proposes a motion, and it is kept if it lowers the total cost by more than a penalty. A
pixel need match only one of its neighbours, since a thing may cover it in the other.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.estimate.clips import motion
from trestore.estimate.clips.flow import reduced, smoothed, warped
from trestore.operators.boxes import Box, middle
from trestore.operators.kernels import reduced as reduced_kernel

_SIDE = 640  # about the longer side at which layers are found
_LEAST_NOISE = 0.008  # of white; a codec repeats what stands still exactly, but not what moves
_UNEXPLAINED = 8.0  # the mismatch at which a pixel is as likely to have another motion
_BLOCK, _REACH = 16, 40  # half the side of a matched block, and how far it is sought
_LUCK = 10.0  # the most by which the worse side can count against the better
# The cost that a layer must save, and the factor on that where only one neighbour can refute it.
_PENALTY, _LONE = 150.0, 8.0
_MARGIN = 12  # round a layer's pixels, for the fringe that its streak draws
_SHARPNESS, _CONTEXT = 4.0, 6.0  # of the posterior; the σ over which ties are settled


@dataclass(frozen=True)
class Layer:
    """`motions` lead to the frame before (−1) and after (1), on a reduced frame of this `shape`.

    `mismatches` to those, and the layer's `share` of each pixel, are given within `box`.
    """

    motions: dict[int, np.ndarray]
    shape: tuple[int, ...]
    box: Box
    mismatches: dict[int, np.ndarray]
    share: np.ndarray

    @property
    def velocity(self) -> np.ndarray:
        """The motion in one frame's time."""
        return np.mean([side * each for side, each in self.motions.items()], axis=0)

    @property
    def mismatch(self) -> np.ndarray:
        return np.minimum.reduce(list(self.mismatches.values()))

    @property
    def misfit(self) -> np.ndarray:
        """The mismatch pooled over both neighbours, so that a chance match on one counts less."""
        return np.expm1(
            np.mean(
                [_cost(np.minimum(m, _LUCK * self.mismatch)) for m in self.mismatches.values()],
                axis=0,
            )
        )

    def speed_at(self) -> np.ndarray:
        """The velocity (across, down) in the middle of the layer."""
        return motion.at_middle(self.velocity, self.shape, self.box)

    def box_in(self, shape: tuple[int, ...]) -> Box:
        """In a picture of the whole frame at another size."""
        spans = zip(self.box, self.shape, shape, strict=False)
        return tuple(slice(s.start * n // own, -(-s.stop * n // own)) for s, own, n in spans)


@dataclass(frozen=True)
class _View:
    """The frame and its neighbour on one side, made comparable."""

    side: int
    own: np.ndarray
    other: np.ndarray
    noise: float = _LEAST_NOISE**2


def layer_step(shape: tuple[int, ...]) -> int:
    """By how much a frame is reduced."""
    return max(round(max(shape[:2]) / _SIDE), 1)


def consistency(mismatch: np.ndarray) -> np.ndarray:
    """From 1 where a motion explains a pixel, to 0 where it does not."""
    return 1 / (1 + np.square(np.minimum(mismatch, 1e6) / _UNEXPLAINED))


def find_layers(
    planes: Mapping[int, np.ndarray],
    white: float,
    kernels: Mapping[int, np.ndarray],
    proposals: int = 16,
) -> list[Layer]:
    """The background and then the things of `planes[0]`, whose neighbours are at −1 and 1.

    `kernels` are the camera's streaks in those frames, if they differ.
    """
    views, background = _background(_views(planes, white, kernels))
    layers, cost = [background], _cost(background.mismatch)
    untried = np.ones_like(cost)
    for _ in range(proposals):
        unexplained = untried * (1 - consistency(np.expm1(cost)))
        _, amount, _, (column, row) = cv2.minMaxLoc(cv2.blur(unexplained, (2 * _BLOCK,) * 2))
        if amount * (2 * _BLOCK) ** 2 * np.log1p(_UNEXPLAINED) < _PENALTY:
            break
        block = _around(np.s_[row:row, column:column], _BLOCK, cost.shape)
        if thing := _proposed(views, background, block, unexplained[block], cost):
            layers.append(thing)
            np.minimum(cost[thing.box], _cost(thing.mismatch), out=cost[thing.box])
        untried[block] = 0
    return _with_shares(layers)


def _views(
    planes: Mapping[int, np.ndarray], white: float, kernels: Mapping[int, np.ndarray]
) -> list[_View]:
    """Two frames show the scene alike under each other's streaks, and what rides along as is."""
    step = layer_step(planes[0].shape)
    small = {n: smoothed(reduced(p, step) / np.float32(white), 0.7) for n, p in planes.items()}
    sides = sorted(small.keys() - {0})

    def crossed(frame: int, other: int) -> np.ndarray:
        return cv2.filter2D(small[frame], -1, np.flip(reduced_kernel(kernels[other], 1 / step)))

    views = [_View(side, crossed(0, side), crossed(side, 0)) for side in sides if kernels]
    return views + [_View(side, small[0], small[side]) for side in sides]


def _background(views: Sequence[_View]) -> tuple[list[_View], Layer]:
    """The dominant layer, and the views with the exposure and the noise that it shows."""
    motions, matched, shape = dict[int, np.ndarray](), [], views[0].own.shape
    for view in views:
        if view.side not in motions:
            start = motion.dominant(view.own, view.other)
            motions[view.side] = motion.refined(start, view.own, view.other, view.noise)
        moved = warped(view.other, motion.flow_of(motions[view.side], shape))
        own, moved = view.own[::4, ::4], moved[::4, ::4]
        own, moved = (x[np.isfinite(moved)] for x in (own, moved))
        if own.size:
            gain = np.median((own + _LEAST_NOISE) / (np.abs(moved) + _LEAST_NOISE))
            noise = view.noise + 2 * float(np.median((gain * moved - own) ** 2))
            view = replace(view, other=gain * view.other, noise=noise)
        matched.append(view)
    layer = _layer(matched, motions, np.s_[0 : shape[0], 0 : shape[1]])
    # A frame that is shown twice says nothing about motion.
    still = [n for n, m in layer.mismatches.items() if m[m < np.inf].max(initial=0) < _UNEXPLAINED]
    if len(still) == 1 < len(motions) and np.abs(motions[still[0]]).max() < 0.1:
        return _background([view for view in views if view.side != still[0]])
    return matched, layer


def _layer(views: Sequence[_View], motions: dict[int, np.ndarray], box: Box) -> Layer:
    mismatches: dict[int, np.ndarray] = {}
    for view in views:
        moved = warped(view.other, motion.flow_of(motions[view.side], view.own.shape, box), box)
        found = motion.mismatch(view.own[box], moved, view.noise)
        mismatches[view.side] = np.minimum(found, mismatches.get(view.side, found))
    # Where the scene leaves the frame on every side, nothing speaks against the motion.
    unseen = np.isinf(np.minimum.reduce(list(mismatches.values())))
    for found in mismatches.values():
        found[unseen] = _UNEXPLAINED / 4
    return Layer(motions, views[0].own.shape, box, mismatches, np.ones_like(found))


def _proposed(
    views: Sequence[_View], background: Layer, block: Box, weights: np.ndarray, cost: np.ndarray
) -> Layer | None:
    """The layer that best explains a block, grown as far as it is better than `cost`."""
    shape, plain = cost.shape, {view.side: view for view in views}
    motions, where = _matched(plain, background, block, weights), np.zeros(shape, bool)
    where[block], box = weights > 0.5, block
    for reach in (4 * _BLOCK, max(shape), 2 * _BLOCK):
        for side, view in plain.items():
            motions[side] = motion.refined(
                motions[side], view.own, view.other, view.noise, where, motion.THING, 3
            )
        around = _around(box, reach, shape)
        layer = _layer(views, motions, around)
        # It must hold on both sides, or some motion would match any patch in one of them.
        saving = cost[around] - np.mean([_cost(m) for m in layer.mismatches.values()], axis=0)
        _, parts = cv2.connectedComponents((smoothed(saving.clip(0), 4.0) > 0.2).view(np.uint8))
        joined = np.isin(parts, np.setdiff1d(parts[where[around]], 0))
        if saving.clip(0)[joined].sum() < (_PENALTY if len(plain) > 1 else _LONE * _PENALTY):
            return None
        where = np.zeros(shape, bool)
        where[around] = joined & (saving > 0)
        left, top, width, height = cv2.boundingRect(where.view(np.uint8))
        box = np.s_[top : top + height, left : left + width]
    return _layer(views, motions, _around(box, _MARGIN, shape))


def _matched(
    views: Mapping[int, _View], background: Layer, block: Box, weights: np.ndarray
) -> dict[int, np.ndarray]:
    """Translations at the best steady velocity: steady in the frame, or against the background."""
    best, shape = (np.inf, dict[int, np.ndarray]()), background.shape
    drifts = {n: np.rint(motion.at_middle(m, shape, block)) for n, m in background.motions.items()}
    for origins in [dict.fromkeys(drifts, np.zeros(2)), drifts][: 1 + np.any([*drifts.values()])]:
        total = np.zeros((2 * _REACH + 1,) * 2, np.float32)
        for side, view in views.items():
            size = [span.stop - span.start + 2 * _REACH for span in block[::-1]]
            centre = middle(block)[::-1] + origins[side]
            area = cv2.getRectSubPix(view.other, size, centre.tolist())
            errors = cv2.matchTemplate(area, view.own[block], cv2.TM_SQDIFF, mask=weights)
            total += np.sqrt(errors.clip(0))[::side, ::side]
        least, _, place, _ = cv2.minMaxLoc(total)
        if least < best[0]:
            velocity = np.subtract(place, _REACH)
            best = least, {n: motion.translation(*(origins[n] + n * velocity)) for n in views}
    return best[1]


def _with_shares(layers: Sequence[Layer]) -> list[Layer]:
    """Each layer's posterior. A thing's fades out towards the edge of its box."""
    if len(layers) == 1:
        return list(layers)
    odds, total = [], np.zeros_like(layers[0].share)
    for layer in layers:
        cost = _cost(layer.mismatch)
        odds.append(np.exp(-_SHARPNESS * (cost + smoothed(cost, _CONTEXT))))
        if layer is not layers[0]:
            inside = np.zeros_like(total)
            inside[layer.box] = 1
            odds[-1] *= (2 * smoothed(inside, _MARGIN / 3)[layer.box] - 1).clip(0) ** 8
        total[layer.box] += odds[-1]
    return [replace(x, share=own / total[x.box]) for x, own in zip(layers, odds, strict=True)]


def _cost(mismatch: np.ndarray) -> np.ndarray:
    """A heavy-tailed negative log-likelihood."""
    return np.log1p(np.minimum(mismatch, 8 * _UNEXPLAINED))


def _around(box: Box, reach: int, shape: tuple[int, ...]) -> Box:
    spans = zip(box, shape, strict=True)
    return tuple(slice(max(s.start - reach, 0), min(s.stop + reach, n)) for s, n in spans)
