"""How likely a layer is to have a given streak, from the zeros in its spectrum.

A straight streak s has zeros where s·f is whole. The periodogram of a tile is fitted as
scene · |H|² + noise by Whittle's likelihood. The scene may be any smooth spectrum, softer in one
direction too, so that neither a lens nor the grain of a texture is taken for a streak.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from trestore.estimate.clips import motion
from trestore.estimate.clips.bends import terms
from trestore.estimate.clips.flow import reduced
from trestore.estimate.clips.layers import Layer, consistency, layer_step
from trestore.estimate.clips.tiles import ACROSS, DOWN, EMPHASIS, RADIUS, SIDE, TileCorners
from trestore.operators.tone import to_linear

_USED = np.flatnonzero(
    (RADIUS > 0.03) & (RADIUS < 0.33) & (ACROSS > 0) & (np.rint(SIDE * (ACROSS + DOWN)) % 2 == 0)
)
_FREQUENCIES = np.array([ACROSS[_USED], DOWN[_USED]], np.float32)
_TILES, _LONGEST = 4, 20  # of a layer; the streak, in pixels, beyond which tiles are reduced
_INDEPENDENT = 0.3  # the share of the frequencies that count as independent samples
_DEPTH = 0.85  # of the zeros, which compression and a streak that is slightly wrong fill in
_STEPS = 5
_MOMENTS = terms(16)


@dataclass(frozen=True)
class Spectra:
    """A layer's tiles: their `powers`, the share of each that it `covers`, and their velocities.

    Velocities are in the frame's pixels, of which `step` make one of a tile's.
    """

    powers: np.ndarray
    covers: np.ndarray
    velocities: np.ndarray
    step: int

    @classmethod
    def of(cls, layer: Layer, plane: np.ndarray, white: float | None) -> Spectra:
        """Of the tiles in which the layer shows most detail. `white` is as in `tone`."""
        scale = layer_step(plane.shape)
        step = max(math.ceil(np.hypot(*layer.speed_at()) * scale / _LONGEST), 1)
        part = to_linear(reduced(plane[layer.box_in(plane.shape)], step), white)
        mask = cv2.resize(layer.share * consistency(layer.mismatch), part.shape[::-1])
        more = [(max(SIDE - n, 0) // 2, (max(SIDE - n, 0) + 1) // 2) for n in part.shape]
        detail = np.pad(mask * cv2.Laplacian(part, -1), more)
        tiling = TileCorners.over(detail.shape, 16 * _TILES)
        covers = tiling.coverage(np.pad(mask, more))
        best = np.argsort(-(covers**2) * tiling.coverage(np.sqrt(np.abs(detail))))[:_TILES]
        tiling = TileCorners(tiling.tops[best], tiling.lefts[best])
        rows, columns = (
            span.start + (corners + SIDE / 2 - before) * step / scale
            for span, corners, (before, _) in zip(
                layer.box, (tiling.tops, tiling.lefts), more, strict=True
            )
        )
        velocities = scale * motion.terms(rows, columns, layer.shape) @ layer.velocity
        powers = np.abs(tiling.transforms(detail)[:, _USED]) ** 2
        return cls(powers, covers[best], velocities, step)

    def evidence(self, paths: np.ndarray) -> np.ndarray:
        """The log-likelihood of each of several paths, as in `bends`, given for every tile."""
        places = (_MOMENTS @ paths / self.step).astype(np.float32)
        phases = np.float32(2 * np.pi) * places @ _FREQUENCIES
        gains = np.cos(phases).mean(axis=-2) ** 2 + np.sin(phases).mean(axis=-2) ** 2
        # The window fills them in further, the more so the closer together they lie.
        depth = _DEPTH * np.exp(-12 * places.var(axis=-2).sum(axis=-1, keepdims=True) / 23**2)
        gains = depth * gains + (1 - depth) / (1 + 6 * np.square(phases).mean(axis=-2))
        powers = self.powers / (self.powers.mean(axis=1, keepdims=True) + 1e-20) + 1e-5
        return _INDEPENDENT * _whittle(powers, gains) @ self.covers


def _design() -> np.ndarray:
    """The terms of the scene's log power, each scaled by how large it may well be."""
    across, down = _FREQUENCIES
    squares = across**2 + down**2
    turn = (across + 1j * down) ** 2 / squares
    slope, decay = np.log(squares / 0.02), squares / 0.04 - 1
    uneven = turn, turn * slope / 2, turn**2 / 3, turn * squares / 0.012  # the last is a lens's
    grain = [part(z) for z in uneven for part in (np.real, np.imag)]
    return np.stack([10 + 0 * slope, 2 * slope, 4 * decay, *grain], axis=1).astype(np.float32)


_DESIGN = _design()
_PRODUCTS = (_DESIGN[:, :, None] * _DESIGN[:, None]).reshape(len(_USED), -1)
_NOISE = (EMPHASIS[_USED] / EMPHASIS[_USED].mean()).astype(np.float32)


def _whittle(powers: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The penalised log-likelihood at the best scene and noise, which Fisher scoring finds."""
    prior = np.eye(_DESIGN.shape[1], dtype=np.float32) / _INDEPENDENT
    start = np.linalg.solve(_DESIGN.T @ _DESIGN + prior, _DESIGN.T)
    theta = (np.log(powers / (gains + 0.02)) + 0.5) @ start.T
    level = np.quantile(powers / _NOISE, 0.15, axis=-1, keepdims=True).astype(np.float32)
    for _ in range(_STEPS):
        signal, noise = np.exp(theta @ _DESIGN.T) * gains, level * _NOISE
        ratios, shares = powers / (signal + noise), signal / (signal + noise)
        excess, rest = np.minimum(ratios - 1, 8), 1 - shares
        fisher = (shares**2 @ _PRODUCTS).reshape(*theta.shape, -1) + prior
        slope = (shares * excess) @ _DESIGN - theta @ prior
        theta = theta + 0.8 * np.linalg.solve(fisher, slope[..., None])[..., 0].clip(-1, 1)
        change = np.vecdot(rest, excess) / (np.vecdot(rest, rest) + 1)
        level = level * np.exp(0.8 * change.clip(-1, 1))[..., None]
    total = np.exp(theta @ _DESIGN.T) * gains + level * _NOISE
    return -(np.log(total) + powers / total).sum(axis=-1) - np.vecdot(theta @ prior, theta) / 2
