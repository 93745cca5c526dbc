"""The blur tensor of the paper's Examples 6.3 to 6.5."""

import math

import numpy as np

from trestore.tensor.faces import spectrum

_BLOCK = 32  # rows of the band that one matrix product covers


class PaperBlur:
    """The m × m × n tensor with frontal slices A₁(i, 1) · A₂, never formed.

    A₂ is the banded Gaussian Toeplitz matrix. A₁ is the circulant whose first column is half that
    Gaussian, so the blur smears one way along the rows and does not sum to 1. Every face is a
    number times A₂.
    """

    def __init__(self, n: int, sigma: float | tuple[float, float], band: int) -> None:
        down, across = (_half_gaussian(s, band) for s in np.broadcast_to(sigma, 2))
        self._scales = spectrum(np.pad(across, (0, n))[None, None, :n])[:, 0]
        self._reach = band - 1
        offsets = np.arange(_BLOCK + 2 * self._reach) - self._reach - np.arange(_BLOCK)[:, None]
        self._strip = np.append(down, 0)[np.minimum(np.abs(offsets), band)]

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._scales * self._toeplitz(x)

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return self._scales.conj() * self._toeplitz(x)

    def _toeplitz(self, x: np.ndarray) -> np.ndarray:
        """A₂ on every face at once, in real arithmetic, a strip of the band at a time."""
        m, reach = x.shape[-1], self._reach
        columns = np.ascontiguousarray(x.reshape(-1, m).T).view(np.float64)
        result = np.empty_like(columns)
        for top in range(0, m, _BLOCK):
            bottom = min(top + _BLOCK, m)
            first, last = max(top - reach, 0), min(bottom + reach, m)
            strip = self._strip[: bottom - top, first - top + reach : last - top + reach]
            np.matmul(strip, columns[first:last], out=result[top:bottom])
        return np.ascontiguousarray(result.view(x.dtype).T).reshape(x.shape)


def paper_kernel(sigma: float | tuple[float, float], band: int) -> np.ndarray:
    """The image of a point under `PaperBlur`, away from the edges."""
    down, across = (_half_gaussian(s, band) for s in np.broadcast_to(sigma, 2))
    return np.outer(np.r_[down[:0:-1], down], np.r_[np.zeros(band - 1), across])


def _half_gaussian(sigma: float, band: int) -> np.ndarray:
    return np.exp(-0.5 * (np.arange(band) / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))
