"""The kernel that best turns the latent scene into the picture: the M step."""

from __future__ import annotations

import cv2
import numpy as np

from trestore.estimate.shake.canvas import Canvas
from trestore.estimate.shake.latent import Latent
from trestore.estimate.shake.taps import smooth
from trestore.estimate.transforms import about_origin, even_size, forward, inverse, power
from trestore.operators.regularisers import gradient, gradient_adjoint

STEPS = 15
TRAIL = 0.05  # light per tap, times the window, at which the toll on it is halved
DOUBT = 2.5  # a few steps of ADMM draw too small an error, and compression adds to it


def normal_equations(
    canvas: Canvas, latent: Latent, window: int, smoothness: float
) -> tuple[np.ndarray, np.ndarray]:
    """The lags of A, and b, in kᵀAk − 2bᵀk ≈ ‖k * Dx − Dy‖² + ‖k * De‖² + smoothness ‖Dk‖².

    The error e charges for blur that the scene is too uncertain to vouch for. Pixels count less
    where the last kernel failed: at clipped lights, or things that moved. The weights enter the
    gradient exactly and A only on average, which keeps it Toeplitz.
    """
    misfit = canvas.pixels - latent.blurred
    local = cv2.blur(misfit**2 * canvas.known, (5, 5))
    typical = float(local.mean() / max(canvas.known.mean(), 1e-6)) + 1e-12
    weight = canvas.trusted * typical / (typical + local)
    residual = forward(gradient_adjoint(weight * gradient(misfit)))
    edges = np.square(gradient(latent.scene)).sum(0)
    kept = float(np.vdot(edges, weight) / (np.vdot(edges, canvas.trusted) + 1e-12))
    # The root errs towards short steps: the weights fall less at some frequencies than at others.
    energy = kept**0.5 * canvas.laplacian * power(latent.spectrum)
    doubt = DOUBT * float(weight.mean()) * canvas.laplacian * latent.error
    cross = inverse(canvas.say * (latent.spectrum.conj() * residual + energy * latent.blur))
    auto = canvas.say * (energy + doubt) + smoothness * canvas.laplacian
    lags = inverse(auto.astype(np.complex64))[about_origin((2 * window - 1,) * 2)]
    return lags, cross[about_origin((window, window))]


def solve_kernel(
    lags: np.ndarray, target: np.ndarray, start: np.ndarray, sparsity: float, ridge: float
) -> np.ndarray:
    """Improve k ≥ 0 in the normal equations, by accelerated projected gradient. Not normalised.

    `sparsity` is a toll on light away from the trail, as a share of one that empties the kernel.
    `ridge` is one on bright taps. Without it, light gathers where the trail was first found.
    """
    window = len(start)
    toll = sparsity * target.max() / (1 + smooth(start) * window / TRAIL)
    padded = np.zeros((even_size(len(lags)),) * 2, np.float32)
    padded[about_origin(lags.shape)] = lags
    padded[0, 0] *= 1 + ridge
    matrix = cv2.dft(padded)
    rate = 1 / max(float(matrix.max()), 1e-20)
    matrix = matrix * np.float32(rate)
    pull, kernel = (rate * (target - toll)).astype(np.float32), start
    padded[:] = 0
    ahead = padded[:window, :window]
    ahead[:] = start
    for step in range(STEPS):
        product = cv2.mulSpectrums(matrix, cv2.dft(padded), 0)
        product = cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)[:window, :window]
        previous, kernel = kernel, np.maximum(ahead - product + pull, 0)
        ahead[:] = kernel + step / (step + 3) * (kernel - previous)
    return kernel if kernel.any() else start
