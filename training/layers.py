"""Layers of a scene, each with its own blur, laid over each other in light."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from training.optics import POINT
from training.scenes import Rng, log_uniform, smooth_noise
from trestore.operators import widths
from trestore.operators.varying import tents

#: The standard deviations, in pixels, up to which a spot is sharp, and from which it is blurred.
SHARP, BLURRED = 0.45, 0.75


@dataclass(frozen=True, eq=False)
class Layer:
    """`kernels` has one or three (for the colours) at each stop of a `ramp` from 0 to 1.

    A blur that no ramp can follow has instead a square lattice of stops, row by row.
    """

    light: np.ndarray
    cover: np.ndarray | None = None
    kernels: Sequence[Sequence[np.ndarray]] = ((POINT,),)
    ramp: np.ndarray | None = None

    def weights(self) -> list[np.ndarray]:
        """Each stop's share of each pixel."""
        if self.ramp is None:
            nodes = math.isqrt(len(self.kernels))
            tent = tents(np.arange(nodes), np.linspace(0, nodes - 1, len(self.light))).astype("f4")
            return [np.outer(down, across) for down in tent.T for across in tent.T]
        stops = self.ramp * np.float32(len(self.kernels) - 1)
        return [(1 - np.abs(stops - n)).clip(0) for n in range(len(self.kernels))]


@dataclass(frozen=True, eq=False)
class Exposure:
    """The light with and without blur, and at each pixel the covariance of the blur that shows
    most, as `widths.covariance` gives it, and the share of the light that is `blurred`."""

    seen: np.ndarray
    truth: np.ndarray
    covariance: np.ndarray
    blurred: np.ndarray


def expose(layers: Sequence[Layer]) -> Exposure:
    """From the back to the front: seen ← k ∗ (cover · light) + (1 − k ∗ cover) · seen."""
    shape = layers[0].light.shape
    seen, truth, covariance = np.zeros((3, *shape), np.float32)
    blurred = np.zeros(shape[:2], np.float32)
    for layer in layers:
        weights, cover = layer.weights(), layer.cover
        light = layer.light if cover is None else layer.light * cover[..., None]
        own = sum(
            w[..., None] * widths.covariance(k[len(k) // 2]).astype(np.float32)
            for w, k in zip(weights, layer.kernels, strict=True)
        )
        softness = ((widths.width_and_elongation(own)[0] - SHARP) / (BLURRED - SHARP)).clip(0, 1)
        spread = _spread(light, layer, weights)
        if cover is None:
            seen, truth, covariance, blurred = spread, light, own, softness
            continue
        shown = _spread(cover[..., None], layer, weights).clip(0, 1)
        seen = spread + (1 - shown) * seen
        truth = light + (1 - cover[..., None]) * truth
        covariance = np.where(shown > 0.5, own, covariance)
        blurred = blurred + shown[..., 0] * (softness - blurred)
    return Exposure(seen, truth, covariance, blurred)


def outline(rng: Rng, side: int, central: bool = False) -> np.ndarray:
    """What a layer covers: a subject, several things, something straight, or twigs."""
    kind, large = rng.random() * (not central), 2 * side
    if kind < 0.6:
        cells = rng.integers(3, 7) if kind < 0.45 else rng.integers(6, 14)
        field = smooth_noise(rng, side, cells)
        field += np.float32(log_uniform(rng, 0.01, 0.2)) * smooth_noise(rng, side, 6 * cells)
        if central:
            away = np.indices((side, side), np.float32) / side - rng.normal(0.5, 0.07, (2, 1, 1))
            field = field / field.std() - 22 * np.hypot(*away)
        field -= np.quantile(field[::8, ::8], rng.uniform(0.6 if central else 0.4, 0.87))
        slope = np.hypot(*np.gradient(field)) * np.float32(rng.uniform(1, 1.6))
        return (0.5 + field / (slope + 1e-6)).clip(0, 1).astype(np.float32)
    sheet = np.zeros((large, large), np.uint8)
    for _ in range(rng.integers(1, 4) if kind < 0.9 else rng.integers(3, 20)):
        centre = rng.uniform(0.1, 0.9, 2) * large
        if kind < 0.9:
            size = rng.uniform(0.1, 1, 2) * large
            box = cv2.boxPoints((centre, size, rng.normal(0, rng.choice([3, 40]))))
            cv2.fillPoly(sheet, [box.astype(np.int32)], 255)
        else:
            steps = rng.normal(0, large / 25, (10, 2)) + rng.normal(0, large / 15, 2)
            twig = (centre + np.cumsum(steps, axis=0)).astype(np.int32)
            cv2.polylines(sheet, [twig], False, 255, int(log_uniform(rng, 2, 30)))
    return cv2.resize(sheet, (side, side), interpolation=cv2.INTER_AREA) / np.float32(255)


def ramp(rng: Rng, side: int) -> np.ndarray:
    """A depth from 0 to 1: a plane, or a smooth surface."""
    field = smooth_noise(rng, side, rng.choice([2, 2, 3, 4]))
    return (field - field.min()) / np.ptp(field)


def _spread(planes: np.ndarray, layer: Layer, weights: Sequence[np.ndarray]) -> np.ndarray:
    """On a torus: what leaves one side enters the other."""
    total = np.zeros_like(planes)
    for kernels, weight in zip(layer.kernels, weights, strict=True):
        for channel in range(planes.shape[2]):
            kernel = kernels[channel if planes.shape[2] == len(kernels) else len(kernels) // 2]
            if weight.any():
                box = np.s_[_span(weight.any(1)), _span(weight.any(0))]
                blurred = _convolved(planes[..., channel], kernel, box)
                total[*box, channel] += weight[box] * blurred
    return total


def _span(flags: np.ndarray) -> slice:
    return slice(flags.argmax(), len(flags) - flags[::-1].argmax())


def _convolved(plane: np.ndarray, kernel: np.ndarray, box: tuple[slice, ...]) -> np.ndarray:
    reach = len(kernel) // 2
    for axis, span in enumerate(box):
        plane = plane.take(np.arange(span.start - reach, span.stop + reach), axis, mode="wrap")
    return cv2.filter2D(plane, -1, kernel[::-1, ::-1])[np.s_[reach : -reach or None,] * 2]
