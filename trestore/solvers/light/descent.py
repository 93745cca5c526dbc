"""The brightness of a scene in light, from data that a rough kernel explains only in places.

With z = √(light + dark), in which a camera's noise is about even, it minimises

    Σ ρ(√(A z²) − data) + λ Σ φ(|∇z|).

ρ is Student's: a pixel counts less the worse it is explained, as on the trail of a lamp or on
something that moved. φ is total variation that flattens out, so a lamp may be any brightness. Each
step is divided by the weight of the data that see the pixel. A lamp, whose whole trail is in doubt,
thus gathers its light as in Richardson-Lucy, while the dark beside the trail stays where it is.

A kernel's errors beside something bright would dig a black halo. But a thin dark line leaves a
valley in the data, and a halo does not. So z has a floor: the darkest datum nearby, less a multiple
of the valleys there, which is the smaller the rougher the kernel proves.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from trestore.operators.grid import Blurring, bridged
from trestore.solvers.light import loops

_WEIGHT, _LEVEL, _KNEE = 0.25, 0.07, 2.0  # λ in noise² / contrast; φ's two bends, in contrasts
_MOMENTUM, _REWEIGH = 0.89, 4
# A pixel counts half at this many times the usual misfit, or this share of the effective noise.
_USUAL, _OUTLYING, _LEAST_OUTLYING = 0.7, 4.0, 0.8
# Under a true kernel the effective noise is about this many usual misfits, and a valley may stand
# for a line of this many times its depth.
_HONEST, _DEEPER = 3.0, 8.0
_SLACK, _NEAR = 0.97, 0.7  # the floor's share of the darkest datum within this much of a kernel


@dataclass(frozen=True)
class LightScene:
    """z and its lower bound on the operator's grid, and the weight that each datum got."""

    roots: np.ndarray
    floor: np.ndarray
    weights: np.ndarray


def descend(
    operator: Blurring,
    roots: np.ndarray,
    clipped: np.ndarray,
    valid: np.ndarray | None,
    noise: float,
    contrast: float,
    dark: float,
    steps: int,
) -> LightScene:
    """`roots` are the data's z. `noise` and `contrast`, a typical gradient, are shares of white."""
    grid = operator.grid
    last = bridged(roots, grid.shape)
    z, ahead, links = last.copy(), np.empty_like(last), np.empty_like(last)
    squares, slopes = np.empty((2, *roots.shape), np.float32)
    bends = np.array([_LEVEL * contrast, _KNEE * contrast], np.float32)
    darkest, valleys = _shadows(last, operator)
    for step in range(steps):
        loops.misfit(_single(operator.forward(z * z)), roots, clipped, squares, slopes)
        if step % _REWEIGH == 0:
            local = cv2.GaussianBlur(squares, (5, 5), 1)
            usual = float(np.quantile(local[::5, ::5], _USUAL)) ** 0.5
            weights = 1 / (1 + local / max(_OUTLYING * usual, _LEAST_OUTLYING * noise) ** 2)
            weights = weights if valid is None else _single(weights * valid)
            seen = _single(operator.adjoint(weights)).clip(0)
            # Where little is trusted the prior eases too, or it would put the lamps out.
            stiffness = np.ones_like(seen)
            grid.crop(stiffness)[...] = np.sqrt(grid.crop(seen) + 1e-3)
            stiffness *= _WEIGHT * noise**2 / contrast
            deeper = _DEEPER * (_HONEST * usual / noise) ** 2
            floor = np.maximum(_SLACK * darkest - deeper * valleys, dark**0.5)
        pull = _single(operator.adjoint(np.multiply(slopes, weights, out=slopes)))
        loops.conductances(z, stiffness, bends, links)
        loops.advance(z, last, pull, seen, links, np.float32(_MOMENTUM), floor, ahead)
        z, ahead = ahead, z
    return LightScene(last, floor, weights)


def _shadows(roots: np.ndarray, operator: Blurring) -> tuple[np.ndarray, np.ndarray]:
    """The darkest datum near each pixel, and the depth of the valleys that it may have made."""
    grid = operator.grid
    box = np.ones([int(_NEAR * n) // 2 * 2 + 3 for n in grid.kernel.shape], np.uint8)
    smooth = cv2.GaussianBlur(roots, (0, 0), 1.2)  # without the camera's own sharpening
    valleys = grid.crop(cv2.morphologyEx(smooth, cv2.MORPH_BLACKHAT, box))
    return cv2.blur(cv2.erode(smooth, box), (5, 5)), _single(operator.adjoint(valleys))


def _single(plane: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(plane, np.float32)
