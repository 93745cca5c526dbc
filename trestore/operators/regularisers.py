"""Differences, and the regularisers I, L1, L2 and grad in the form that solvers need: LᵀL."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import DTypeLike

from trestore.tensor.faces import FaceOperator

# name: (order of the difference down the columns, its squared scale, weight along the rows)
_DIFFERENCES = {"L1": (2, 1 / 16, 0.0), "L2": (1, 1 / 4, 0.0), "grad": (1, 1.0, 1.0)}

# L1 and L2 do not see vertical stripes, and neither does a blur if they are fine. A solve that is
# run to convergence would amplify them without bound, so pictures get a faint penalty across.
_LEAST_ACROSS = 0.01


def gradient(x: np.ndarray, axes: int = 2) -> np.ndarray:
    """D x: periodic forward differences along each of the last `axes`, on a new first axis."""
    g = np.empty((axes, *x.shape), x.dtype)
    for axis in range(-axes, 0):
        values, out = x.swapaxes(0, axis), g[axis].swapaxes(0, axis)
        np.subtract(values[1:], values[:-1], out=out[:-1])
        np.subtract(values[:1], values[-1:], out=out[-1:])
    return g


def gradient_adjoint(g: np.ndarray) -> np.ndarray:
    """Dᵀ g."""
    x = -g[0]
    for part in g[1:]:
        x -= part
    for axis in range(-len(g), 0):
        values, out = g[axis].swapaxes(0, axis), x.swapaxes(0, axis)
        out[1:] += values[:-1]
        out[:1] += values[-1:]
    return x


def difference_symbol(n: int, half: bool = False) -> np.ndarray:
    """The eigenvalues |1 − e^{iω}|² of DᵀD, for the periodic first difference D."""
    return 4 * np.sin(np.pi * np.arange(n // 2 + 1 if half else n) / n) ** 2


def penalty_symbol(name: str, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """The eigenvalues of LᵀL on a periodic grid, laid out as its half spectrum."""
    down, across = difference_symbols(shape)
    return combine_differences(name, down.astype(dtype), across.astype(dtype))


def difference_symbols(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """|D|² down the columns, with that through the planes of a volume, and along the rows."""
    down = reduce(np.add.outer, map(difference_symbol, shape[:-1]))
    return down[..., None], difference_symbol(shape[-1], half=True)


def combine_differences(name: str, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """|L|² at frequencies where the first differences have these squared sizes."""
    if name == "I":
        return np.sign(down + across)  # all but the mean, so that brightness is kept
    order, scale, weight = _DIFFERENCES[name]
    return scale * (down**order + max(weight, _LEAST_ACROSS) * across)


def face_penalty(name: str, n: int) -> FaceOperator | None:
    """LᵀL for the paper's regularisation tensors with n frontal slices; None for the identity."""
    if name == "I":
        return None
    order, scale, weight = _DIFFERENCES[name]
    return _Differences(order, scale, weight * difference_symbol(n, half=True)[:, None])


@dataclass(frozen=True)
class _Differences:
    order: int
    scale: float
    across: np.ndarray

    def forward(self, x: np.ndarray) -> np.ndarray:
        result = self.across * x
        if x.shape[-1] > self.order:
            # The transpose of a difference is, up to sign, the difference of zero-padded data.
            padding = [(0, 0)] * (x.ndim - 1) + [(self.order, self.order)]
            twice = np.diff(np.pad(np.diff(x, self.order), padding), self.order)
            result += (-1) ** self.order * self.scale * twice
        return result

    adjoint = forward
