"""An approximate inverse of AᵀA + coupling: each block of the canvas has a filter of its own."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from trestore.operators.grid import Blurring
from trestore.operators.varying import tapered_gains

_LEAST_SIDE, _KERNELS_A_SIDE = 64, 3


class LocalFilters:
    """Blocks overlap by half, under sine tapers whose squares sum to 1.

    Σ taper · filter · taper is symmetric and positive, as conjugate gradients need. Filters are
    kept in OpenCV's packing, for its transforms take half the time.
    """

    def __init__(self, operator: Blurring) -> None:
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
        down, across = _packing(2 * step)
        self._gains = [
            np.ascontiguousarray(tapered_gains(kernels, taper)[:, down, across])
            for kernels in strips
        ]
        self._frequencies = (
            (fft.fftfreq(2 * step) * grid.shape[0]).astype(int)[down],
            (fft.rfftfreq(2 * step) * grid.shape[1]).astype(int)[across],
        )

    def inverse(self, coupling: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """For a coupling that is a half spectrum on the canvas."""
        return partial(self._filter, coupling[self._frequencies] + coupling.dtype.type(1e-7))

    def _filter(self, floor: np.ndarray, x: np.ndarray) -> np.ndarray:
        step = self._step
        padded = np.zeros([(count + 1) * step for count in self._counts], x.dtype)
        inner = tuple(slice(step, step + n) for n in x.shape)
        padded[inner] = np.roll(x, self._shift, (0, 1))
        blocks = sliding_window_view(padded, self._taper.shape)[::step, ::step]
        total, work = np.zeros_like(padded), np.empty(blocks.shape[1:], x.dtype)
        for row, (strip, gains) in enumerate(zip(blocks, self._gains, strict=True)):
            for block in np.multiply(strip, self._taper, out=work):
                cv2.dft(block, block)
            work /= gains + floor
            for block in work:
                cv2.idft(block, block, cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)
            filtered = np.multiply(work, self._taper, out=work).swapaxes(0, 1)
            halves = total[row * step : (row + 2) * step].reshape(2 * step, -1, step)
            halves[:, :-1] += filtered[..., :step]
            halves[:, 1:] += filtered[..., step:]
        return np.roll(total[inner], np.negative(self._shift), (0, 1))


def _packing(side: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of the half spectrum that each number of OpenCV's packed one comes from.

    Real and imaginary parts alternate along each row, but down the first and the last column.
    """
    paired = (np.arange(side) + 1) // 2
    down, across = np.meshgrid(np.arange(side), paired, indexing="ij")
    down[:, 0] = down[:, -1] = paired
    return down, across
