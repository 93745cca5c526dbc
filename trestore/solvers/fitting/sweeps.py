"""The diagonal data step towards a guess, in one pass over memory."""

import math

import numpy as np

from trestore.compiled import compiled
from trestore.operators.grid import Grid
from trestore.tensor.faces import multiplicity


def step(
    data: np.ndarray, grid: Grid, coupling: np.ndarray, guess: np.ndarray
) -> tuple[np.ndarray, float]:
    """x̂ = ĝ + H̄ (b̂ − H ĝ) / (|H|² + coupling) for each channel, and ‖H x̂ − b̂‖."""
    width = data.shape[-1]
    solution = np.empty(data.shape, data.dtype)
    transfer = grid.complex_transfer.reshape(-1, width)
    couplings = np.broadcast_to(coupling, (len(data), *coupling.shape[1 - data.ndim :]))
    energy = np.zeros(width, grid.dtype)
    for b, weight, g, x in zip(data, couplings, guess, solution, strict=True):
        weight = np.full(width, weight.item()) if weight.size == 1 else weight
        weight = np.ascontiguousarray(weight, grid.dtype).reshape(-1, width)
        b, g, x = (np.ascontiguousarray(a).reshape(-1, width).view(grid.dtype) for a in (b, g, x))
        _step(b, transfer.view(grid.dtype), weight, g, x, energy)
    return solution, math.sqrt(energy @ multiplicity(grid.shape[-1]))


@compiled
def _step(
    data: np.ndarray,
    transfer: np.ndarray,
    coupling: np.ndarray,
    guess: np.ndarray,
    solution: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Real and imaginary parts alternate along the rows, which lets the loop be vectorised."""
    for row in range(len(data)):
        b, h, g, x = data[row], transfer[row], guess[row], solution[row]
        weight = coupling[row % len(coupling)]
        for k in range(len(weight)):
            i, j = 2 * k, 2 * k + 1
            inverse = np.float32(1) / (h[i] * h[i] + h[j] * h[j] + weight[k])
            real = inverse * (b[i] - h[i] * g[i] + h[j] * g[j])
            imaginary = inverse * (b[j] - h[i] * g[j] - h[j] * g[i])
            x[i] = g[i] + h[i] * real + h[j] * imaginary
            x[j] = g[j] + h[i] * imaginary - h[j] * real
            energy[k] += (weight[k] * real) ** 2 + (weight[k] * imaginary) ** 2
