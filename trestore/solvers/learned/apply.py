"""Restore a picture with a network: under a kernel or a field, or place by place."""

from __future__ import annotations

import math
from dataclasses import replace

import cv2
import numpy as np

from trestore.operators.boxes import Box
from trestore.operators.kernels import Blur, Gate, reduced
from trestore.operators.luminance import luminance
from trestore.operators.varying import Field
from trestore.operators.widths import extent, principal_widths
from trestore.solvers.learned import rounds, steps
from trestore.solvers.learned.colour import coloured
from trestore.solvers.learned.passes import place_by_place
from trestore.solvers.learned.tiling import Pyramid, Tiling, enlarged

# What the solver was trained for, in pixels: the longest path, and the σ of the widest spot.
LONGEST, WIDEST = 64, 4.0
_OVERLAP = 32  # less than the map needs, since each tile also completes a margin of its own
_MISFIT = 0.03  # of colour: the scale of Cauchy's weights, for what the tone curve has bent


def restored(seen: Pyramid, blur: Blur, tiling: Tiling, strength: float = 1.0) -> np.ndarray:
    """The picture in floating point, in its own units."""
    if blur.is_local:
        factor, own, width = 1, place_by_place(seen, blur, tiling), blur.parameters["width"]
        tiling = replace(tiling, progress=lambda fraction: None)
        change = tiling.blended(
            own.shape, lambda box: coloured(strength * own[box], seen.window(box), width)
        )
    else:
        factor = math.ceil(excess(blur))
        change = _solved(seen, blur, factor, tiling, strength)
    result = seen.pixels.astype(np.result_type(seen.pixels, np.float32))

    def add(box: Box) -> None:
        for channel, plane in enumerate(change):
            result[box][..., channel] += seen.span * enlarged(plane, box, factor).astype(
                result.dtype
            )

    tiling.each(seen.shape(1), add)
    return result


def spare_sharp_places(result: np.ndarray, seen: Pyramid, opened: Gate, tiling: Tiling) -> None:
    """Multiply the change from the picture to the `result` by the map's gate.

    The gate is first eroded by one cell, since no kernel holds across a sharp subject's outline.
    """
    shares = cv2.erode(opened.shares, np.ones((3, 3), np.uint8))

    def blend(box: Box) -> None:
        pixels, own = seen.pixels[box], enlarged(shares, box, opened.cell, False)[..., None]
        np.copyto(result[box], pixels + own * (result[box] - pixels), where=own < 1)

    tiling.each(seen.shape(1), blend)


def excess(blur: Blur) -> float:
    """How many times a picture has to be reduced for the solver to have met such a blur."""
    return max(
        principal_widths(blur.envelope)[0] / WIDEST * blur.is_round, extent(blur.envelope) / LONGEST
    )


def _solved(seen: Pyramid, blur: Blur, factor: int, tiling: Tiling, strength: float) -> np.ndarray:
    """Each channel's change, on the picture reduced by `factor`."""
    field = Field.over(reduced(blur.nodes, 1 / factor), seen.shape(factor))
    gamma = rounds.gamma_of(blur.linear, blur.toe)
    narrow, width = (n / factor for n in principal_widths(blur.envelope))

    def work(box: Box) -> np.ndarray:
        picture, hidden = seen.window(box, factor), seen.hidden_in(box, factor)
        plane = luminance(picture)
        if hidden is not None and hidden.all():
            return np.zeros((picture.shape[2], *plane.shape), np.float32)
        window = rounds.PaddedFrame(plane.shape, field.window(box[0].start, box[1].start), hidden)
        scene = rounds.solved(plane, window, gamma)
        if strength != 1:  # more or less of the finest detail that the blur can have left
            detail = scene - cv2.GaussianBlur(scene, (0, 0), 1 + narrow / 4)
            scene += 2 * min(max(math.log(strength), -0.5), 1) * detail
        change = coloured(scene - plane, picture, width)
        if len(change) > 1 and not blur.is_round:
            change += _colour_step(np.moveaxis(picture, -1, 0), change, window)
        return change

    reach = max(2 * extent(blur.envelope) // (3 * factor), _OVERLAP)
    return tiling.reaching(reach).blended(seen.shape(factor), work)


def _colour_step(
    channels: np.ndarray, change: np.ndarray, window: rounds.PaddedFrame
) -> np.ndarray:
    """A damped data step on red − green and blue − green, which leaves the luminance as it is.

    A camera's path is the same for all colours. A lens's spot is not, and its fringes would grow.
    """
    step, extra = window.step(steps.WEIGHTS[:1]), np.zeros_like(change)
    unclipped = cv2.GaussianBlur((channels.max(0) < rounds.CLIPPED).astype("f4"), (0, 0), 2) ** 4
    for channel in 0, 2:
        data = window.completed(channels[channel] - channels[1])
        scene = data.copy()
        scene[window.frame] += change[channel] - change[1]
        residual = window.residual(data, scene, True)
        residual[window.frame] *= unclipped
        extra[channel] = step(residual / (1 + (residual / _MISFIT) ** 2))[0][window.frame]
    return extra - luminance(np.moveaxis(extra, 0, -1))
