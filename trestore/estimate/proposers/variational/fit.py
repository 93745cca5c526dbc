"""The kernel that best turns the latent scene into the picture: the M step."""

from __future__ import annotations

import cv2
import numpy as np

from trestore.estimate.proposers.variational import loops
from trestore.estimate.proposers.variational.canvas import Canvas
from trestore.estimate.proposers.variational.latent import Latent
from trestore.estimate.taps import smooth
from trestore.operators.transforms import about_origin, even_size, forward, inverse

STEPS = 15
LIT = 0.05  # light per tap, times the window, at which its L1 weight is halved


def normal_equations(
    canvas: Canvas, latent: Latent, window: int, smoothness: float
) -> tuple[np.ndarray, np.ndarray]:
    """The lags of A, and b, in kᵀAk − 2bᵀk ≈ ‖k * Dx − Dy‖² + ‖k * De‖² + smoothness ‖Dk‖².

    The error e charges for blur that the scene is too uncertain to confirm. Pixels count less
    where the last kernel failed: at clipped lights, or things that moved. The weights enter the
    gradient exactly and A only on average, which keeps it Toeplitz.
    """
    local = cv2.blur(latent.squares, (5, 5))
    typical = cv2.sumElems(local)[0] / (int(np.count_nonzero(canvas.known)) or 1) + 1e-12
    local += typical
    weight = cv2.divide(canvas.trusted, local, local, typical)
    residual = forward(loops.weighted_laplacian(latent.misfit, weight))
    kept = float(np.vdot(latent.edges, weight) / (np.vdot(latent.edges, canvas.trusted) + 1e-12))
    # The root errs towards short steps: the weights fall less at some frequencies than at others.
    shares = kept**0.5, latent.error_inflation * cv2.mean(weight)[0], float(smoothness)
    auto = loops.normal_spectra(
        residual,
        latent.spectrum,
        latent.error,
        latent.blur,
        canvas.laplacian,
        canvas.weights,
        shares,
    )
    lags = inverse(auto)[about_origin((2 * window - 1,) * 2)]
    return lags, inverse(residual)[about_origin((window, window))]


def solve_kernel(
    lags: np.ndarray, target: np.ndarray, start: np.ndarray, sparsity: float, ridge: float
) -> np.ndarray:
    """Improve k ≥ 0 in the normal equations, by accelerated projected gradient. Not normalised.

    `sparsity` is an L1 weight away from the path, as a share of one that empties the kernel.
    `ridge` is an L2 weight. Without it, light gathers where the path was first found.
    """
    window = len(start)
    l1_weight = sparsity * target.max() / (1 + smooth(start) * window / LIT)
    padded = np.zeros((even_size(len(lags)),) * 2, np.float32)
    padded[about_origin(lags.shape)] = lags
    padded[0, 0] *= 1 + ridge
    matrix = cv2.dft(padded)
    rate = 1 / max(float(matrix.max()), 1e-20)
    matrix = matrix * np.float32(rate)
    pull, kernel = (rate * (target - l1_weight)).astype(np.float32), start
    padded[:] = 0
    ahead = padded[:window, :window]
    ahead[:] = start
    for step in range(STEPS):
        product = cv2.mulSpectrums(matrix, cv2.dft(padded), 0)
        product = cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)[:window, :window]
        previous, kernel = kernel, np.maximum(ahead - product + pull, 0)
        ahead[:] = kernel + step / (step + 3) * (kernel - previous)
    return kernel if kernel.any() else start
