"""How wide a kernel is, and how lopsided."""

import numpy as np

_ROUND = 0.3  # pixels² that count as round, so that a point has no direction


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


def covariance(kernel: np.ndarray) -> np.ndarray:
    """Of a 2-D kernel's light about its centre of weight: across², down², and their product."""
    light = kernel / kernel.sum()
    down, across = (
        np.arange(len(shares)) - shares @ np.arange(len(shares))
        for shares in (light.sum(1), light.sum(0))
    )
    return np.array([light.sum(0) @ across**2, light.sum(1) @ down**2, down @ light @ across])


def principal_widths(kernel: np.ndarray) -> tuple[float, float]:
    """A 2-D kernel's standard deviation in its narrowest and in its widest direction."""
    across, down, both = covariance(kernel)
    narrow, wide = np.sqrt(np.linalg.eigvalsh([[across, both], [both, down]]).clip(0))
    return float(narrow), float(wide)


def width_and_elongation(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For covariances on the last axis: the widest standard deviation, and a complex number.

    That is 0 for a round blur and nearly 1 in size for a long streak. Its angle is twice the
    streak's, from the rows towards the bottom of the picture.
    """
    across, down, both = np.moveaxis(covariances, -1, 0)
    stretch = across - down + 2j * both
    width = np.sqrt(np.maximum(across + down + np.abs(stretch), 0) / 2)
    return width, stretch / (across + down + _ROUND)


def extent(kernel: np.ndarray) -> int:
    """The side of the smallest square that holds all but the faint taps."""
    rows, columns = np.nonzero(kernel > 0.02 * kernel.max())
    return 1 + int(max(np.ptp(rows), np.ptp(columns)))


def asymmetry(kernel: np.ndarray) -> float:
    """‖k − k turned half a circle about its centre‖ / 2‖k‖: 0 for a symmetric blur."""
    odd = np.pad(kernel, [(0, 1 - n % 2) for n in kernel.shape])
    return float(np.linalg.norm(odd - np.flip(odd)) / (2 * np.linalg.norm(odd) or 1))
