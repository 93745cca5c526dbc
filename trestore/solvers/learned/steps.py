"""The data step of the learned solver: Tikhonov's corrections to a scene, at three weights.

For a residual r, each is the d that minimises ‖k ∗ d − r‖² + λ (‖∇d‖² + ε ‖d‖²):

    d̂ = k̄ r̂ / (|k̂|² + λ (|∇|² + ε))

The weights were trained with exactly these: after a change here, train again.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from trestore.operators.boxes import Box, middle
from trestore.operators.transforms import even_size, forward, inverse, power, transfer
from trestore.operators.varying import Field
from trestore.solvers.learned.tiling import OVERLAP, Tiling

WEIGHTS = np.array([0.1, 0.008, 0.0006], np.float32)  # λ
RIDGE = 0.03  # ε
_BLOCK = 96  # pixels over which a field's corrections take one kernel

Step = Callable[[np.ndarray], np.ndarray]  # from a residual to weights × rows × columns


def filters(transfer: np.ndarray, weights: np.ndarray = WEIGHTS) -> np.ndarray:
    """The responses, for a kernel's half spectrum on a grid with even sides."""
    rows, half = transfer.shape
    down, across = np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(2 * half - 2)
    penalty = (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2 + RIDGE).astype("f4")
    return transfer.conj() * (1 / (power(transfer) + weights[:, None, None] * penalty))


def uniform(kernel: np.ndarray, shape: tuple[int, ...], weights: np.ndarray = WEIGHTS) -> Step:
    """On a periodic grid."""
    responses = filters(transfer(kernel, shape), weights)
    return lambda residual: np.array([inverse(each) for each in responses * forward(residual)])


def varying(field: Field, weights: np.ndarray = WEIGHTS) -> Step:
    """Block by block, each under the kernel at its middle (Hirsch, Sra, Schölkopf, Harmeling 2010).

    That is only near the minimum, but the next residual is the field's own and shows what is left.
    """
    taps, steps = max(field.kernels.shape[2:]), {}
    tiling = Tiling(_BLOCK).reaching(max(taps, OVERLAP))

    def block(residual: np.ndarray, box: Box) -> np.ndarray:
        rows, columns = residual[box].shape
        padded = np.zeros([even_size(max(n + 16, taps)) for n in (rows, columns)], np.float32)
        padded[:rows, :columns] = residual[box] * np.outer(_taper(rows), _taper(columns))
        if (place := middle(box)) not in steps:
            kernel = field.at(*np.array(place)[:, None])[0, 0]
            steps[place] = uniform(kernel, padded.shape, weights)
        return steps[place](padded)[:, :rows, :columns]

    return lambda residual: tiling.blended(residual.shape, lambda box: block(residual, box))


def _taper(length: int) -> np.ndarray:
    places = np.arange(length, dtype=np.float32) + 0.5
    return np.sin(np.pi / 2 * (np.minimum(places, length - places) / 20).clip(0, 1)) ** 2
