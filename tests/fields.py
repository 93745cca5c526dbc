"""Blur that varies, written out from its definition."""

import numpy as np
from scipy import signal


def kernel_at(kernels, frame, row, column):
    """The image of a point: bilinear between the nodes, and as at the edge beyond the frame."""
    for place, size in zip((row, column), frame, strict=True):
        index = np.clip(place / (size - 1), 0, 1) * (len(kernels) - 1)
        low = int(index)
        high = min(low + 1, len(kernels) - 1)
        kernels = (low + 1 - index) * kernels[low] + (index - low) * kernels[high]
    return kernels


def dense_matrix(kernels, frame, canvas):
    """Frame pixels × canvas pixels, for a scene that wraps round the canvas."""
    height, width = kernels.shape[2:]
    A = np.zeros((*frame, *canvas))
    for row in range(-height, frame[0] + height):
        for column in range(-width, frame[1] + width):
            for (i, j), tap in np.ndenumerate(kernel_at(kernels, frame, row, column)):
                y, x = row + i - height // 2, column + j - width // 2
                if 0 <= y < frame[0] and 0 <= x < frame[1]:
                    A[y, x, row % canvas[0], column % canvas[1]] += tap
    return A.reshape(np.prod(frame), -1)


def blurred(scene, kernels):
    """One convolution for each node, of the mirrored scene under that node's tent."""
    reach = max(kernels.shape[2:])
    wide, total = np.pad(scene, reach, "symmetric"), 0
    down, across = (
        [np.interp(np.arange(-reach, n + reach), np.linspace(0, n - 1, k), e) for e in np.eye(k)]
        for n, k in zip(scene.shape, kernels.shape, strict=False)
    )
    for i, j in np.ndindex(kernels.shape[:2]):
        total += signal.fftconvolve(wide * np.outer(down[i], across[j]), kernels[i, j], "same")
    return total[reach:-reach, reach:-reach]


def noisy(plane):
    return (plane + np.random.default_rng(0).normal(0, 0.002, plane.shape)).astype(np.float32)


def mismatch(a, b):
    return 1 - signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


def slanted(radii=(3.5, 2.5, 1.5)):
    """Disks that change from the first row to the last."""
    reach = int(max(radii)) + 1
    distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    disks = (np.reshape(radii, (-1, 1, 1, 1)) + 0.5 - distance).clip(0, 1)
    return disks / disks.sum((2, 3), keepdims=True)


def trails(turn):
    """A hooked path's kernels on 5 × 5 nodes, as the picture also turns about its centre."""
    time, taps = np.linspace(-1, 1, 80), np.arange(-14, 15)[:, None]

    def kernel(v, u):
        tracks = 4 * (time**2 - 1 / 3) + turn * time * u, 6 * time - turn * time * v
        down, across = (np.exp(-((taps - track) ** 2) / 0.6) for track in tracks)
        return down @ across.T / np.sum(down @ across.T)

    return np.array(
        [[kernel(v, u) for u in np.linspace(-0.8, 0.8, 5)] for v in np.linspace(-0.6, 0.6, 5)]
    )


def leaves(height, width, seed=0):
    """Overlapping disks of all sizes, each drawn in its own box so that large scenes are quick."""
    rng = np.random.default_rng(seed)
    picture = np.full((height + 240, width + 240), 0.5)
    for radius in np.sort(2.5 / np.sqrt(rng.uniform(0.002, 1, height * width // 60)))[::-1]:
        top, left = rng.integers(60, (height + 120, width + 120))
        y, x = np.ogrid[-radius:radius, -radius:radius]
        box = picture[top : top + y.size, left : left + x.size]
        box[np.hypot(y, x) < radius] = rng.uniform(0.1, 0.9)
    return picture[120:-120, 120:-120]
