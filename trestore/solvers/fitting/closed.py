"""The reflecting and zero boundaries, restated as periodic data for every method to use."""

import numpy as np
from scipy import fft

from trestore.operators.boundaries import Convolution
from trestore.operators.grid import Grid, transfer_function
from trestore.operators.regularisers import penalty_symbol

_MOST_STEPS = 300
_ENOUGH = 1e-6  # a step that lowers the functional by less than this share is the last


def complete_closed(grid: Grid, boundary: str, frames: np.ndarray, mu: float) -> np.ndarray:
    """Spectra of periodic data that pose the same problem as `frames` under this boundary.

    Tikhonov's solution under the true boundary is continued smoothly round the grid and blurred;
    adding its residual back on the frame restores the noise and the detail that it left out.
    """
    blur = Convolution(grid, boundary)
    x = np.stack([_tikhonov(grid, blur, frame, mu) for frame in frames])
    scene = _continued(_continued(x, grid.shape[0]).mT, grid.shape[1]).mT
    return grid.transfer * grid.transform(scene) + grid.transform(
        grid.embed(frames - blur.forward(x))
    )


def _tikhonov(grid: Grid, blur: Convolution, b: np.ndarray, mu: float) -> np.ndarray:
    """Conjugate gradients, preconditioned by the DCT solve that is exact for a mirrored scene."""
    rows, columns = grid.frame
    doubled = 2 * rows, 2 * columns
    gain = np.abs(transfer_function(grid.kernel, doubled)) ** 2
    gain = (gain[:rows] + gain[-np.arange(rows)]) / 2
    inverse = 1 / (gain + penalty_symbol("grad", doubled)[:rows] / mu)[:, :columns]

    def normal(x: np.ndarray) -> np.ndarray:
        edges = np.pad(x, 1, "edge")
        laplacian = 4 * x - edges[2:, 1:-1] - edges[:-2, 1:-1] - edges[1:-1, 2:] - edges[1:-1, :-2]
        return blur.adjoint(blur.forward(x)) + laplacian / mu

    x, direction = np.zeros(b.shape), np.zeros(b.shape)
    residual = blur.adjoint(b).astype(np.float64)
    functional, before = float(np.vdot(b, b)), 1.0
    for _ in range(_MOST_STEPS):
        smoothed = fft.idctn(inverse * fft.dctn(residual))
        size = float(np.vdot(residual, smoothed))
        if size <= 0:
            break
        direction, before = smoothed + size / before * direction, size
        image = normal(direction)
        length = size / float(np.vdot(direction, image))
        x += length * direction
        residual -= length * image
        functional -= length * size
        if length * size <= _ENOUGH * max(functional, 0) + 1e-30:
            break
    return x.astype(grid.dtype)


def _continued(x: np.ndarray, size: int) -> np.ndarray:
    """Extend to `size` rows, fading from the last row's mirror image into the first row's."""
    width = size - x.shape[1]
    mirrored = np.pad(x, [(0, 0), (width, width), (0, 0)], "symmetric")
    fade = np.sin(np.linspace(0, np.pi / 2, width, dtype=x.dtype))[:, None] ** 2
    return np.concatenate([x, (1 - fade) * mirrored[:, -width:] + fade * mirrored[:, :width]], 1)
