"""Periodic examples, each with a kernel as an estimator might have found it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from training.examples import Renderer, draw
from training.optics import Lens, Trajectory
from training.scenes import Rng, log_uniform
from trestore.operators.transforms import transfer
from trestore.solvers.learned import bank, rounds, steps

#: Recipes for `Renderer.render`.
SHARES = {
    "soft": 13,
    "soft photograph native": 5,
    "soft photograph night": 1,
    "soft photograph plain": 5,
    "soft photograph astigmatic plain": 5,
    "soft photograph astigmatic": 2,
    "soft photograph dust plain": 6,
    "soft photograph screen plain": 6,
    "soft print": 2,
    "depth": 6,
    "depth photograph": 7,
    "depth photograph native": 6,
    "shake": 11,
    "shake photograph plain": 13,
    "shake photograph native": 3,
    "shake photograph night": 4,
    "shake photograph night plain": 11,
    "motion": 5,
    "sharp": 3,
    "sharp computed noiseless": 1.5,
    "small": 3,
}


@dataclass(frozen=True, eq=False)
class Sample:
    """The luminance and its truth, and what is known of the blur."""

    planes: np.ndarray
    path: Trajectory | None
    lens: Lens | None
    radius: float
    linear: bool
    toe: float


def sample(photographs: Path, rng: Rng, side: int) -> Sample:
    made = Renderer(photographs, rng, side, beyond=0).render(draw(SHARES, rng))
    planes = np.array([bank.luminance(x) for x in (made.seen, made.truth)], np.float16)
    return Sample(planes, made.path, made.lens, made.radius, not made.curve.edited, made.curve.toe)


def shown(sample: Sample, rng: Rng) -> tuple[np.ndarray, ...]:
    """In any of eight orientations: the planes, the kernel's spectrum, its filters, and gamma."""
    side = sample.planes.shape[-1]
    planes = np.roll(sample.planes, rng.integers(side, size=2), (1, 2))
    down, across, swap = rng.choice([-1, 1], 3)
    planes, kernel = (x[..., ::down, ::across] for x in (planes, _told(sample, rng)))
    if swap < 0:
        planes, kernel = planes.swapaxes(1, 2), kernel.T
    cut = max(len(kernel) - side + 2, 0) // 2
    kernel = kernel[cut : len(kernel) - cut, cut : len(kernel) - cut]
    spectrum = transfer(kernel / kernel.sum(), (side, side))
    gamma = rounds.gamma_of(sample.linear != (rng.random() < 0.07), sample.toe * rng.integers(2))
    return (
        planes.astype("f4"),
        spectrum[None],
        steps.filters(spectrum),
        np.full((1,) * 4, gamma, "f4"),
    )


def _told(sample: Sample, rng: Rng) -> np.ndarray:
    """The true kernel, one that is roughly right, or now and then a wrong one."""
    exact, wrong = rng.random() < 0.35, rng.random() < 0.02
    if sample.path and not wrong:
        return sample.path.kernel() if exact else sample.path.misjudged(rng)
    if wrong or not (sample.radius or rng.random() < 0.7):
        return Trajectory.random(rng, log_uniform(rng, 5, 30), 0.6).kernel()
    lens = sample.lens or Lens(gaussian=rng.random() < 0.5)
    radius = min(sample.radius or log_uniform(rng, 1.3, 5), 13)
    if exact:
        return lens.spot(radius)
    shape = (lens.aspect, lens.angle) if lens.gaussian and rng.random() < 0.6 else (1.0, 0.0)
    fitted = Lens(aspect=shape[0], angle=shape[1], gaussian=lens.gaussian != (rng.random() < 0.2))
    if rng.random() < 0.12:  # a spot that was fitted to a nearer part of the scene
        return fitted.spot(max(radius * rng.uniform(0.4, 0.8), 1.2))
    return fitted.spot(radius * np.exp(rng.normal(-0.03, rng.choice([0.03, 0.08, 0.2]))))
