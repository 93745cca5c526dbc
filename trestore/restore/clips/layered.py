"""A frame restored layer by layer, each under its own streak.

Pixels that do not follow a layer's motion do not have its blur either, and would ring. So in that
layer's data they are replaced by what its blur would make of them, and the solver sees an ordinary
picture. The layers' results are then blended by their posterior shares.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from trestore.estimate.clips.flow import brightness, warped
from trestore.estimate.clips.layers import Layer, consistency, find_layers
from trestore.estimate.clips.motion import flow_of, rescaled
from trestore.estimate.clips.shutter import own_paths
from trestore.operators.kernels import Blur
from trestore.operators.tone import reblurred
from trestore.restore.clips.blurs import path_blur
from trestore.restore.clips.recipe import Movers, Recipe
from trestore.restore.pipeline import Restoration, restore_like
from trestore.restore.plan.decisions import Plan

_ALIKE = 4.0  # on the mismatch: a neighbour's pixel is averaged in only where it agrees well


@dataclass(frozen=True)
class Layers:
    """The layers that have a blur of their `own`, and how far each pixel has the `frame`'s.

    `frame` is None where all that the frame's blur meets is at least as blurred.
    """

    own: Sequence[tuple[Layer, Blur]] = ()
    frame: np.ndarray | None = None
    #: The frames at −1 and 1, if their layers have the same streaks.
    alike: Mapping[int, np.ndarray] = field(default_factory=dict)

    def subsampled(self, down: int, across: int) -> Layers:
        own = [(x, replace(blur.subsampled(down, across), linear=False)) for x, blur in self.own]
        return Layers(own, self.frame)


def layers_of(
    pictures: Mapping[int, np.ndarray], recipes: Mapping[int, Recipe], movers: Movers
) -> Layers:
    """Of the frame at 0, between those at −1 and 1."""
    path, planes = recipes[0].path, {n: brightness(picture) for n, picture in pictures.items()}
    kernels = {} if path is None else {n: recipe.blur.kernel for n, recipe in recipes.items()}
    white, linear = movers.plan.encoding.unit, movers.plan.blur.linear
    layers = find_layers(planes, white, kernels)
    own, rest = [], np.zeros(layers[0].shape, np.float32)
    for layer in layers:
        blur = None
        if path is None or layer is not layers[0]:
            paths = own_paths(layer, layers[0], planes[0], white * linear, movers.shutter, path)
            blur = None if paths is None else path_blur(paths, recipes[0].lens, linear)
        if blur and (path is not None or blur.kind == "motion"):
            own.append((layer, blur))
        else:
            rest[layer.box] += layer.share * consistency(movers.shutter**2 * layer.misfit)
    if path is not None:
        return Layers(own, rest)
    return Layers(own, None, {n: picture for n, picture in pictures.items() if n})


def restore_layers(
    picture: np.ndarray, plan: Plan | None, layers: Layers, own_plan: Plan | None
) -> tuple[np.ndarray, list[Restoration]]:
    """The result and its parts, the frame's first. Without its plan, a part stays as it is."""
    recorded, parts = np.ma.getdata(picture).astype(np.float32), []
    image = recorded
    if plan and (layers.frame is None or plan.unchanged):
        parts.append(restore_like([picture], plan))
        (image,) = parts[0].images
    elif plan:
        assert layers.frame is not None
        weights = _resized(layers.frame, recorded)
        parts.append(_solved(picture, recorded, weights, recorded, plan))
        image = recorded + _widened(weights, plan.blur) * (parts[0].images[0] - recorded)
    image = image.astype(np.float32, copy=False)
    result = image.copy() if layers.own else image
    for layer, blur in layers.own if own_plan else ():
        assert own_plan
        box = layer.box_in(picture.shape)
        part = recorded[box]
        if np.greater(blur.envelope.shape, part.shape[:2]).any():
            continue
        weights = _resized(consistency(layer.misfit), part)
        data = _averaged(part, layer, layers.alike)
        parts.append(_solved(picture[box], data, weights, image[box], own_plan.under(blur)))
        change = parts[-1].images[0] - image[box]
        result[box] += _resized(layer.share, part) * _widened(weights, blur) * change
    if np.ma.is_masked(picture):
        np.copyto(result, recorded, where=np.ma.getmaskarray(picture))
    return result, parts


def _solved(
    picture: np.ndarray, data: np.ndarray, weights: np.ndarray, rest: np.ndarray, plan: Plan
) -> Restoration:
    """The data as far as they have weight, and else the `rest` under the plan's blur, restored."""
    stand_in = reblurred(rest, plan.blur.kernel, plan.white)
    data = stand_in + weights * (data - stand_in)
    if np.ma.is_masked(picture):
        data = np.ma.MaskedArray(data, np.ma.getmaskarray(picture))
    return restore_like([data], plan)


def _averaged(part: np.ndarray, layer: Layer, neighbours: Mapping[int, np.ndarray]) -> np.ndarray:
    """The layer's pixels, with less noise."""
    total, count = np.zeros_like(part), np.ones_like(part[..., :1])
    for side in neighbours.keys() & layer.motions.keys():
        other = np.ma.filled(neighbours[side].astype(np.float32), np.nan)
        box, motion = layer.box_in(other.shape), layer.motions[side]
        flow = flow_of(rescaled(motion, layer.shape, other.shape), other.shape, box)
        weights = _resized(consistency(_ALIKE * layer.mismatches[side]), part)
        total += weights * np.nan_to_num(warped(other, flow, box) - part)
        count += weights
    return part + total / count


def _widened(weights: np.ndarray, blur: Blur) -> np.ndarray:
    """Data tell of the scene as far as the blur reaches."""
    reach = np.flip(blur.kernel > 0.1 * blur.kernel.max()).astype(np.uint8)
    return cv2.dilate(weights, reach)[..., None]


def _resized(weights: np.ndarray, like: np.ndarray) -> np.ndarray:
    return cv2.resize(weights, like.shape[1::-1])[..., None]
