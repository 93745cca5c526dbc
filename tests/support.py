"""Scenes, measures and a command runner that the tests share."""

import subprocess
import sys

import numpy as np
from scipy import signal


def scene(height, width, channels=0, seed=0):
    """Overlapping disks of all sizes in 0.1..0.9: edges and a spectrum like a photograph's."""
    rng = np.random.default_rng(seed)
    picture = np.full((height, width, channels or 1), 0.5)
    for radius in np.sort(2.5 / np.sqrt(rng.uniform(0.002, 1, height * width // 40 + 3)))[::-1]:
        y, x = np.arange(height) - rng.uniform(0, height), np.arange(width) - rng.uniform(0, width)
        box = [slice(*a.searchsorted([-radius, radius])) for a in (y, x)]
        inside = np.hypot(y[box[0], None], x[box[1]]) < radius
        picture[*box][inside] = rng.uniform(0.2, 0.8) + rng.uniform(-0.1, 0.1, picture.shape[2])
    return picture if channels else picture[..., 0]


def photograph(sharp, kernel, noise, seed=0):
    """Blur a whole scene and crop, as a camera does. Returns the result and its truth."""
    taps = kernel.reshape(kernel.shape + (1,) * (sharp.ndim - 2))
    blurred = signal.fftconvolve(sharp, taps, "valid", axes=(0, 1))
    top, left = ((n - 1) // 2 for n in kernel.shape)
    truth = sharp[top : top + blurred.shape[0], left : left + blurred.shape[1]]
    return blurred + noise * np.random.default_rng(seed).standard_normal(blurred.shape), truth


def psnr(image, truth, peak=1.0):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(image, float) - truth) ** 2))


def run(*arguments, **keywords):
    """Run the command in a real process."""
    command = [sys.executable, "-m", "trestore", *map(str, arguments)]
    return subprocess.run(command, **{"capture_output": True, "text": True, **keywords})
