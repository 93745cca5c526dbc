"""How wide a kernel is."""

import numpy as np


def fwhm(kernel: np.ndarray) -> np.ndarray:
    """The full width at half maximum along each axis, through the brightest tap."""
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    widths = np.zeros(kernel.ndim)
    for axis, at in enumerate(peak):
        line = np.pad(
            np.moveaxis(kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]] / kernel[peak], 1
        )
        for side in (line[at + 1 :], line[at + 1 :: -1]):
            below = int((side < 0.5).argmax())
            widths[axis] += below - (0.5 - side[below]) / (side[below - 1] - side[below])
    return widths


def moments(kernel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along each axis: the centre of weight less `shape // 2`, and the deviation about it."""
    light = np.abs(kernel) / np.abs(kernel).sum()
    offsets, spreads = np.zeros((2, kernel.ndim))
    for axis, size in enumerate(kernel.shape):
        shares = light.swapaxes(0, axis).reshape(size, -1).sum(axis=1)
        places = np.arange(size) - size // 2
        offsets[axis] = shares @ places
        spreads[axis] = np.sqrt(shares @ (places - offsets[axis]) ** 2)
    return offsets, spreads


def focal_plane(kernel: np.ndarray) -> np.ndarray:
    """The plane of a volume's kernel that has its brightest tap, scaled to sum 1."""
    if kernel.ndim == 2:
        return kernel
    plane = kernel[kernel.max(axis=(1, 2)).argmax()]
    return plane / plane.sum()
