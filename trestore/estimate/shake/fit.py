"""The kernel that best turns the latent scene into the picture: the M step."""

from __future__ import annotations

import numpy as np
from scipy import fft

from trestore.estimate.shake.canvas import Canvas, about_origin, power
from trestore.estimate.shake.latent import Latent
from trestore.estimate.shake.taps import smooth
from trestore.operators.grid import transfer_function
from trestore.operators.regularisers import gradient

STEPS = 30
TRAIL = 0.05  # light per tap, times the window, at which the toll on it is halved
TILT, KNEE = 0.2, 0.02


def fit_kernel(
    canvas: Canvas, latent: Latent, kernel: np.ndarray, smoothness: float, sparsity: float
) -> np.ndarray:
    """Improve k ≥ 0 in ‖k * Dx − Dy‖² + ‖k * De‖² + smoothness ‖Dk‖², not yet normalised.

    The error e charges for blur that the scene is too uncertain to vouch for. Untrusted
    differences are predicted with the old kernel, which keeps the normal matrix Toeplitz.
    `sparsity` is a toll on light away from the trail, as a share of one that empties the kernel.
    """
    # Unbounded, a scene would buy sparser edges with more contrast and a haze in the kernel.
    scene = fft.rfft2(gradient(canvas.possible(latent.scene)))
    blur = canvas.transfer(kernel)
    residual = fft.rfft2(canvas.trusted * (canvas.slopes - canvas.invert(blur * scene)))
    # Gradients alone say too little of the low frequencies, where a wrong kernel rings most.
    weight = (canvas.laplacian + KNEE) ** -TILT
    energy = power(scene).sum(0)
    doubt = power(fft.rfft2(canvas.trusted * latent.error_slopes)).sum(0)
    cross = canvas.invert(weight * ((scene.conj() * residual).sum(0) + energy * blur))
    auto = canvas.invert(weight * (energy + doubt) + smoothness * canvas.laplacian)
    target = cross[about_origin(kernel.shape)]
    lags = auto[about_origin(tuple(2 * n - 1 for n in kernel.shape))]
    toll = sparsity * target.max() / (1 + smooth(kernel) * len(kernel) / TRAIL)
    return _nonnegative_solve(lags, target - toll, kernel)


def _nonnegative_solve(lags: np.ndarray, target: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Accelerated projected gradient on kᵀAk / 2 − targetᵀk, with A given by its lags."""
    rows, columns = (fft.next_fast_len(n, real=True) for n in lags.shape)
    shape = rows, columns
    matrix = transfer_function(lags, shape, np.float32).real
    rate = 1 / max(float(matrix.max()), 1e-20)
    kernel = ahead = start
    for step in range(STEPS):
        product = fft.irfft2(matrix * fft.rfft2(ahead, shape), shape)
        slope = product[: start.shape[0], : start.shape[1]] - target
        previous, kernel = kernel, np.maximum(ahead - rate * slope, 0)
        ahead = kernel + step / (step + 3) * (kernel - previous)
    return kernel if kernel.any() else start
