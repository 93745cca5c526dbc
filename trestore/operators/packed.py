"""One kernel on a flat grid, for those who need no spectra: OpenCV's packed ones are quicker."""

from collections.abc import Sequence

import cv2
import numpy as np

from trestore.operators.grid import Grid

_REAL = cv2.DFT_REAL_OUTPUT


class Packed:
    """A grid's `Blurring`, in float32."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        wrapped = np.zeros(grid.shape, np.float32)
        sizes = zip(grid.kernel.shape, grid.shape, strict=True)
        np.add.at(wrapped, np.ix_(*((np.arange(k) - k // 2) % n for k, n in sizes)), grid.kernel)
        self._transfer = cv2.dft(wrapped / wrapped.size)

    def blur(self, x: np.ndarray, back: bool = False) -> np.ndarray:
        """On the whole grid; by the adjoint if `back`."""
        if x.ndim > 2:
            return np.stack([self.blur(plane, back) for plane in x])
        spectrum = cv2.dft(np.asarray(x, np.float32))
        cv2.mulSpectrums(spectrum, self._transfer, 0, spectrum, conjB=back)
        return cv2.idft(spectrum, spectrum, _REAL)

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.grid.crop(self.blur(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.blur(self.grid.embed(y), back=True)

    def kernel_at(self, place: Sequence[float]) -> np.ndarray:
        return self.grid.kernel
