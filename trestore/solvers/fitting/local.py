"""An approximate inverse of AᵀA + coupling: each block of the canvas has a filter of its own."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from trestore.operators.grid import Blurring
from trestore.operators.varying import tapered_gains

_LEAST_SIDE, _KERNELS_A_SIDE = 64, 3


class LocalFilters:
    """Blocks overlap by half, under sine tapers whose squares sum to 1.

    Σ taper · filter · taper is symmetric and positive, as conjugate gradients need.
    """

    def __init__(self, operator: Blurring, weight: float) -> None:
        grid = operator.grid
        least = max(_LEAST_SIDE, _KERNELS_A_SIDE * max(grid.kernel.shape))
        self._step = step = fft.next_fast_len(-(-least // 2), real=True)
        self._counts = [-(-n // step) + 1 for n in grid.shape]
        # The canvas is cut open in the middle of its margin.
        self._shift = [(n - m) // 2 for n, m in zip(grid.shape, grid.frame, strict=True)]
        taper = np.sin(np.pi * (np.arange(2 * step) + 0.5) / (2 * step)).astype(grid.dtype)
        self._taper = np.outer(taper, taper)
        rows, columns = (
            np.arange(count) * step - shift
            for count, shift in zip(self._counts, self._shift, strict=True)
        )
        strips = (np.array([operator.kernel_at((i, j)) for j in columns]) for i in rows)
        self._gains = [weight * tapered_gains(kernels, taper) for kernels in strips]
        self._frequencies = np.ix_(
            (fft.fftfreq(2 * step) * grid.shape[0]).astype(int),
            (fft.rfftfreq(2 * step) * grid.shape[1]).astype(int),
        )

    def inverse(self, coupling: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """For a coupling that is a half spectrum on the canvas."""
        floor = coupling[self._frequencies] + coupling.dtype.type(1e-7)
        responses = [1 / (gains + floor) for gains in self._gains]
        return lambda x: self._filter(responses, x)

    def _filter(self, responses: list[np.ndarray], x: np.ndarray) -> np.ndarray:
        step = self._step
        padded = np.zeros([(count + 1) * step for count in self._counts], x.dtype)
        inner = tuple(slice(step, step + n) for n in x.shape)
        padded[inner] = np.roll(x, self._shift, (0, 1))
        blocks = sliding_window_view(padded, self._taper.shape)[::step, ::step]
        total = np.zeros_like(padded)
        for row, (strip, response) in enumerate(zip(blocks, responses, strict=True)):
            spectra = fft.rfft2(strip * self._taper)
            spectra *= response
            filtered = (fft.irfft2(spectra, overwrite_x=True) * self._taper).swapaxes(0, 1)
            halves = total[row * step : (row + 2) * step].reshape(2 * step, -1, step)
            halves[:, :-1] += filtered[..., :step]
            halves[:, 1:] += filtered[..., step:]
        return np.roll(total[inner], np.negative(self._shift), (0, 1))
