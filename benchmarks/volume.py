"""Time and memory for a 64 × 512 × 512 stack, beside RedLionfish. Run it on an idle machine.

    pip install RedLionfish
    python benchmarks/volume.py

Times are those of whole processes. The stack is filaments behind a widefield PSF of 25 × 97 × 97
voxels, with 1000 photons in the brightest voxel. Quality is the gain in dB on the input, each after
fitting gain and offset to the truth.
"""

import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import ndimage, signal
from speed import TRESTORE, measure

SHAPE = 64, 512, 512
PEER = """
import sys, numpy as np, RedLionfishDeconv as peer
stack, psf = np.load(sys.argv[1]), np.load(sys.argv[2])
np.save(sys.argv[3], peer.doRLDeconvolutionFromNpArrays(stack, psf, niter=30, method="cpu"))
"""


def filaments(shape: tuple[int, ...], photons: float) -> tuple[np.ndarray, ...]:
    """A stack, its PSF and its truth."""
    from trestore.operators.optics import Objective, microscope

    rng = np.random.default_rng(0)
    psf = microscope("widefield", Objective(1.2, 520, 1.33), (250, 100), shape).astype(np.float32)
    scene = np.zeros(np.add(shape, psf.shape) - 1, np.float32)
    for _ in range(40 + shape[1] * shape[2] // 470):
        turns = np.cumsum(rng.normal(0, 0.03, (800, 3)), axis=0) + rng.normal(size=3)
        moves = turns / np.linalg.norm(turns, axis=1, keepdims=True) * [0.1, 0.5, 0.5]
        path = np.cumsum(moves, axis=0) + rng.uniform([0.3, 0, 0], [0.7, 1, 1]) * scene.shape
        inside = ((path >= 0) & (path < scene.shape)).all(axis=1)
        scene[tuple(path[inside].astype(int).T)] += rng.uniform(0.3, 1)
    scene = ndimage.gaussian_filter(scene, (0.4, 0.8, 0.8))
    light = signal.fftconvolve(scene, psf, "valid").clip(0)
    counts = rng.poisson(photons * light / light.max() + 3) + rng.normal(0, 1.5, shape)
    frame = tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, shape, strict=True))
    return (2 * counts + 100).astype(np.float32), psf, scene[frame]


def make_stack(folder: Path) -> None:
    for name, values in zip(("in", "psf", "truth"), filaments(SHAPE, 1000), strict=True):
        np.save(folder / f"{name}.npy", values)


def gain(folder: Path, name: str) -> float:
    truth, *others = (np.load(folder / f"{n}.npy").ravel() for n in ("truth", "in", name))
    before, after = (1 - np.corrcoef(truth, other)[0, 1] ** 2 for other in others)
    return 10 * np.log10(before / after)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # In another process: a child's peak memory starts from its parent's.
        with get_context("spawn").Pool(1) as pool:
            pool.apply(make_stack, [folder])
        stack, psf = folder / "in.npy", folder / "psf.npy"
        ours = measure(TRESTORE, "deblur", stack, "--psf", psf, "-o", folder / "ours.npy")
        theirs = measure(sys.executable, "-c", PEER, stack, psf, folder / "theirs.npy")
        print("| Tool | Time | Peak memory | Gain |\n|---|---|---|---|")
        for label, name, cost in (("trestore", "ours", ours), ("RedLionfish", "theirs", theirs)):
            figures = (
                f"{cost.seconds:.1f} s | {cost.gigabytes:.2f} GB | {gain(folder, name):.1f} dB"
            )
            print(f"| {label} | {figures} |")
        print(f"\nRatio {ours.seconds / theirs.seconds:.2f}.")
