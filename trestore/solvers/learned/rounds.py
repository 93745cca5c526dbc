"""The learned solver on one window: data steps and small networks, in turns.

In each round the residual of the scene x under the blur A, in light, is weighed by Cauchy's law,

    r = w · (light(y) − A light(x)),    w = 1 / (1 + (misfit / scale)²),

and gives Tikhonov's corrections at three weights. A network mixes those into x, cleans it, and says
what `scale` of misfit to believe at each pixel in the next round. So what the kernel cannot explain
is left, and does not ring (Zhang, Van Gool, Timofte 2020; Dong, Roth, Schiele 2020).
`training/solver/model.py` defines the networks.
"""

from __future__ import annotations

import cv2
import numpy as np

from trestore.operators.grid import Blurring, Grid
from trestore.operators.packed import Packed
from trestore.operators.transforms import even_size
from trestore.operators.varying import Field, Varying
from trestore.solvers.fitting.completed import Completed
from trestore.solvers.learned import runtime, steps
from trestore.solvers.problem import Problem

ROUNDS, WIDTH = 4, 32  # and the features that one round hands to the next, at half the size
#: light = ((value + DARK) / (1 + DARK)) ** gamma. A value above CLIPPED only bounds its light.
DARK, CLIPPED = 0.06, 0.975
LEAST_SLOPE = 0.03  # of that curve, by which a residual becomes a misfit in stored values
_MARGIN, _MARGIN_MU = 24, 250.0  # pixels beside the kernel's; and the μ that fills them


def gamma_of(linear: bool, toe: float) -> float:
    """The exponent of the power law that is nearest to a tone curve of `operators.tone`."""
    return 2.4 - 1.6 * toe if linear else 1.0


class PaddedFrame:
    """A blur on a frame, which lies in the middle of a periodic canvas.

    The data in the margin, and where they are `hidden`, start as Tikhonov's functional would have
    them, and then follow the scene.
    """

    def __init__(self, frame: tuple[int, ...], field: Field, hidden: np.ndarray | None) -> None:
        kernel = field.at(*np.array(frame)[:, None] / 2)[0, 0]
        sides = [
            4 * even_size((n + k + _MARGIN) // 4) for n, k in zip(frame, kernel.shape, strict=True)
        ]
        margins = np.subtract(sides, frame)
        self._grid = Grid(frame, kernel, np.float32, tuple(margins.tolist()))
        self._shift = top, left = (margins // 16 * 8).tolist()
        self._packed, self._hidden, self._field = (
            Packed(self._grid),
            hidden,
            field.window(-top, -left),
        )
        self._varies = field.kernels.shape[:2] != (1, 1)
        self._operator: Blurring = Varying(self._grid, field) if self._varies else self._packed
        self.frame = np.s_[top : top + frame[0], left : left + frame[1]]

    def completed(self, plane: np.ndarray) -> np.ndarray:
        weights, one = None if self._hidden is None else ~self._hidden, np.ones(1)
        problem = Problem(
            self._grid, plane[None], one, _MARGIN_MU * one, one[None], 0 * one, weights
        )
        return np.roll(self._grid.invert(Completed(problem).spectra)[0], self._shift, (0, 1))

    def residual(self, data: np.ndarray, scene: np.ndarray, first: bool) -> np.ndarray:
        if first and not self._varies:
            return data - self._packed.blur(scene)
        residual = np.zeros_like(data)
        again = self._operator.forward(np.roll(scene, np.negative(self._shift), (0, 1)))
        residual[self.frame] = data[self.frame] - again
        if self._hidden is not None:
            residual[self.frame][self._hidden] = 0
        return residual

    def step(self, weights: np.ndarray = steps.WEIGHTS) -> steps.Step:
        if self._varies:
            return steps.varying(self._field, weights)
        return steps.uniform(self._grid.kernel, self._grid.shape, weights)


def solved(plane: np.ndarray, window: PaddedFrame, gamma: float) -> np.ndarray:
    """The scene behind a float32 plane of stored values in 0..1."""
    seen = scene = window.completed(plane).clip(0, 1)
    data = light = cv2.pow((seen + DARK) / np.float32(1 + DARK), gamma)
    slope, clipped = gamma * data / (seen + DARK) + LEAST_SLOPE, seen > CLIPPED
    state = np.zeros((1, WIDTH, len(seen) // 2, seen.shape[1] // 2), np.float32)
    step, scale = window.step(), np.float32(1e3)
    for number in range(1, ROUNDS + 1):
        residual = window.residual(data, light, number == 1)
        np.maximum(residual, 0, out=residual, where=clipped)
        misfit = residual / slope
        planes = np.array([seen, scene, misfit, *step(residual / (1 + (misfit / scale) ** 2))])
        ((scene, light, scale),), state = runtime.run(
            f"round{number}", planes=planes[None], gamma=np.full(1, gamma, np.float32), state=state
        )
    return scene[window.frame].clip(0, 1)
