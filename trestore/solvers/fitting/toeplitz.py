"""Many small Hermitian Toeplitz systems at once, each solved for many right-hand sides."""

from collections.abc import Callable

import numpy as np
from scipy import fft

_SMALL = 24  # unknowns, up to which explicit inverses are the quicker


def inverter(symbols: np.ndarray, size: int, dtype: np.dtype) -> Callable[[np.ndarray], np.ndarray]:
    """Solves, for each row of `symbols`, with a size × size block of its circulant matrix."""
    t = fft.ifft(symbols)[:, :size]
    t[:, 0] = t[:, 0].real * (1 + 10 * np.finfo(dtype).eps) + 1e-30
    # Gohberg and Semencul: T⁻¹ = L(x) L(x)ᴴ − L(y) L(y)ᴴ, with L lower triangular and Toeplitz.
    x = _first_columns(t)
    x /= np.sqrt(x[:, :1].real)
    factors = np.stack([x, np.pad(x[:, :0:-1].conj(), [(0, 0), (1, 0)])])
    kind = np.result_type(dtype, np.complex64)
    if size <= _SMALL:
        lags = np.subtract.outer(np.arange(size), np.arange(size))
        lower = np.where(lags >= 0, factors[..., lags], 0)
        inverses = np.subtract(*(lower @ lower.conj().mT)).astype(kind)
        return lambda vectors: (inverses @ np.ascontiguousarray(vectors)[..., None])[..., 0]
    length = fft.next_fast_len(2 * size - 1)
    spectra = fft.fft(factors, length)
    conjugates = spectra.conj()

    def solve(vectors: np.ndarray) -> np.ndarray:
        halves = fft.ifft(conjugates * fft.fft(vectors.astype(complex), length), overwrite_x=True)
        halves[..., size:] = 0
        halves = fft.fft(halves, overwrite_x=True)
        halves *= spectra
        return fft.ifft(halves[0] - halves[1], overwrite_x=True)[:, :size].astype(kind)

    return solve


def _first_columns(t: np.ndarray) -> np.ndarray:
    """Of the inverses of the matrices whose first columns are `t`, by Levinson's recursion."""
    t = np.ascontiguousarray(t.T)
    x = np.zeros_like(t)
    x[0] = 1 / t[0]
    for k in range(1, len(t)):
        error = np.einsum("in,in->n", t[k:0:-1], x[:k])
        x[: k + 1] -= error * x[k::-1].conj()
        x[: k + 1] *= 1 / (1 - np.abs(error) ** 2)
    return np.ascontiguousarray(x.T)
