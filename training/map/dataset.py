"""Examples as the network reads them, from which crops are cut."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from training.examples import Renderer, draw
from training.optics import Trajectory
from training.scenes import Rng, log_uniform
from trestore.operators import widths
from trestore.solvers.learned import bank

_CROP = 128
#: The planes of a sample.
LUMINANCE, TARGET, BLURRED = slice(0, 1), slice(1, 2), slice(2, 3)
SHAPE, MEMBERS = slice(3, 6), slice(6, None)
#: Recipes for `Renderer.render`, without and with motion.
STILL = {
    "sharp": 6,
    "sharp graphic noiseless": 4,
    "sharp dots noiseless": 3,
    "sharp computed noiseless": 5,
    "sharp backdrop noiseless": 1,
    "sharp photograph panes": 2,
    "sharp photograph panes native": 2,
    "small": 6,
    "soft": 30,
    "soft photograph paper": 1,
    "soft photograph screen": 3,
    "soft photograph screen plain": 3,
    "soft photograph dust": 1,
    "soft photograph panes": 4,
    "soft print plain scanned": 6,
    "soft label plain scanned": 5,
    "soft halftone plain scanned": 2,
    "soft photograph plain scanned": 4,
    "depth": 36,
    "depth photograph panes": 6,
    "depth photograph native": 8,
}
MOVING = {
    "shake": 10,
    "shake photograph panes": 4,
    "shake photograph long": 2,
    "shake photograph plain": 4,
    "motion": 8,
}

Sample = tuple[np.ndarray, np.ndarray]  # rows × columns × planes, and whether the bank is a path's


def sample(photographs: Path, rng: Rng, side: int) -> Sample:
    along_path = rng.random() < 0.25
    fitting = rng.random() < (0.92 if along_path else 0.68)  # else the bank is of the wrong family
    recipe = draw(MOVING if along_path == fitting else STILL, rng)
    example, family = Renderer(photographs, rng, side).render(recipe), bank.disks()
    if along_path:
        path = example.path or Trajectory.random(rng, log_uniform(rng, 4, 30), 0.7)
        family = bank.Family.along(path.misjudged(rng))
    luminance = bank.luminance(example.seen)
    share = (3 * example.blurred).clip(0, 1)  # sharp places are to stay as they are
    target = share * (bank.luminance(example.truth) - luminance)
    planes = [luminance, target, share, *_shape(example.covariance)]
    planes += [*bank.deconvolutions(example.seen, family)]
    return np.stack(planes, -1, dtype=np.float16), np.full((1, 1, 1), along_path, np.float32)


def shown(sample: Sample, rng: Rng) -> Sample:
    """The busier of two crops, in any of the eight orientations."""
    planes, along_path = sample
    corners = rng.integers(len(planes) - _CROP + 1, size=(2, 2))
    sparse = (planes[y : y + _CROP : 8, x : x + _CROP : 8, 0].astype("f4") for y, x in corners)
    top, left = corners[np.argmax([np.abs(np.diff(luminance)).sum() for luminance in sparse])]
    down, across, swap = rng.choice([-1, 1], 3)
    crop = planes[top : top + _CROP, left : left + _CROP][::down, ::across]
    crop = (crop.swapaxes(0, 1) if swap < 0 else crop).copy()
    crop[..., SHAPE] *= np.array([1, swap, down * across], np.float16)
    return crop, along_path


def _shape(covariance: np.ndarray) -> list[np.ndarray]:
    """The log of the width, and the elongation as a vector at twice its angle."""
    width, elongation = widths.width_and_elongation(covariance)
    return [np.log(width.clip(0.35)), elongation.real, elongation.imag]
