"""Mean PSNR on blurred photographs, beside scikit-image tuned against the truth.

    python benchmarks/quality.py

Scenes are blurred whole and then cropped, so light enters from beyond the frame, and stored in
8 bits. trestore is told the kernel and nothing else, or in the last row nothing at all. Each peer
gets the kernel, a tapered margin, and for every picture the best of a range of its parameter.
"""

import io
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage, signal
from skimage import color, data, restoration

import trestore
from trestore.operators.kernels import disk, gaussian, motion


class Case(NamedTuple):
    kernel: np.ndarray
    noise: float
    told: np.ndarray | None = None  # the kernel that methods are given, if not the true one
    jpeg: int | None = None


def shake() -> np.ndarray:
    t = np.linspace(0, 1, 400)
    path = 12 * t + 3 * np.sin(7 * t), 13 * t**2 + 2 * np.cos(9 * t)
    kernel = np.histogram2d(*(p - p.mean() for p in path), 19, [[-9.5, 9.5]] * 2)[0]
    return kernel / kernel.sum()


CASES = {
    "Gaussian": Case(gaussian(2).kernel, 0.01),
    "Gaussian, clean": Case(gaussian(2).kernel, 0),
    "Defocus": Case(disk(4).kernel, 0.005),
    "Motion": Case(motion(15, 30).kernel, 0.005),
    "Shake": Case(shake(), 0.01),
    "JPEG, kernel 10 % off": Case(disk(5).kernel, 0.005, disk(4.5).kernel, 85),
}


def scenes() -> list[np.ndarray]:
    colour = data.astronaut()[20:, 80:], data.coffee()[50:, 150:], data.chelsea()[:, 50:]
    grey = data.camera()[60:, 140:], data.brick(), data.coins()
    return [x[:300, :300] for x in (*map(color.rgb2gray, colour), *(x / 255 for x in grey))]


def photograph(scene: np.ndarray, case: Case, seed: int) -> tuple[np.ndarray, np.ndarray]:
    b = signal.fftconvolve(scene, case.kernel, "valid")
    b += case.noise * np.random.default_rng(seed).standard_normal(b.shape)
    pixels = (255 * b).round().clip(0, 255).astype(np.uint8)
    if case.jpeg:
        Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=case.jpeg)
        pixels = np.asarray(Image.open(file))
    top, left = np.array(case.kernel.shape) // 2
    return pixels, scene[top : top + len(b), left : left + b.shape[1]]


def tapered(function: Callable, values: list) -> Callable:
    """A peer's results for each value, on a mirrored margin that fades into its periodic blur."""

    def results(pixels: np.ndarray, kernel: np.ndarray) -> Iterator[np.ndarray]:
        width = 2 * max(kernel.shape)
        padded = np.pad(pixels / 255, width, "symmetric")
        weight = np.pad(np.ones(pixels.shape), width, "linear_ramp")
        padded = weight * padded + (1 - weight) * ndimage.gaussian_filter(padded, 8, mode="wrap")
        for value in values:
            yield function(padded, kernel, value)[width:-width, width:-width]

    return results


def ours(method: str) -> Callable:
    return lambda pixels, kernel: [trestore.deblur(pixels, psf=kernel, method=method).image / 255]


def blind(pixels: np.ndarray, kernel: np.ndarray) -> list[np.ndarray]:
    return [trestore.deblur(pixels).image / 255]


METHODS = {
    "input": lambda pixels, kernel: [pixels / 255],
    "scikit-image `wiener`, tuned": tapered(restoration.wiener, list(np.geomspace(1e-4, 1, 17))),
    "scikit-image `richardson_lucy`, tuned": tapered(
        restoration.richardson_lucy, [8, 16, 32, 64, 128]
    ),
    **{f"`{method}`": ours(method) for method in ("tAT", "tGKT", "tikhonov", "tv", "patch")},
    "`patch`, blur not given": blind,
}


def best_psnr(results: Iterator[np.ndarray], truth: np.ndarray) -> float:
    return max(-10 * np.log10(np.mean((x.clip(0, 1) - truth) ** 2)) for x in results)


if __name__ == "__main__":
    problems = {
        name: [photograph(scene, case, seed) for seed, scene in enumerate(scenes())]
        for name, case in CASES.items()
    }
    print("| |", " | ".join(CASES), "|\n|" + "---|" * (len(CASES) + 1))
    for label, method in METHODS.items():
        means = []
        for name, case in CASES.items():
            kernel = case.kernel if case.told is None else case.told
            means.append(np.mean([best_psnr(method(b, kernel), x) for b, x in problems[name]]))
        print(f"| {label} |", " | ".join(f"{mean:.2f}" for mean in means), "|", flush=True)
