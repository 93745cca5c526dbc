"""The data step of the learned solver: Tikhonov's corrections to a scene, at three weights.

For a residual r, each is the d that minimises ‖k ∗ d − r‖² + λ (‖∇d‖² + ε ‖d‖²):

    d̂ = k̄ r̂ / (|k̂|² + λ (|∇|² + ε))

The weights were trained with exactly these: after a change here, train again.
"""

from __future__ import annotations

import numpy as np

from trestore.operators.transforms import power

ROUNDS, WIDTH = 4, 32  # and the features that one round hands to the next, at half the size
DARK, CLIPPED, LEAST_SLOPE = 0.06, 0.975, 0.03
WEIGHTS = np.array([0.1, 0.008, 0.0006], np.float32)  # λ
RIDGE = 0.03  # ε


def filters(transfer: np.ndarray) -> np.ndarray:
    """The three responses, for a kernel's half spectrum on a grid with even sides."""
    rows, half = transfer.shape[-2:]
    down, across = np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(2 * half - 2)
    penalty = (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2 + RIDGE).astype("f4")
    return transfer.conj() * (1 / (power(transfer) + WEIGHTS[:, None, None] * penalty))


def gamma(linear: bool, toe: float) -> float:
    """The exponent of the power law that is nearest to a tone curve of `operators.tone`."""
    return 2.4 - 1.6 * toe if linear else 1.0
