"""Follow the kernel from a thumbnail up to the size that resolves it, then refine it there."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from trestore.estimate import strength, taps
from trestore.estimate.picture import GreyPicture
from trestore.estimate.proposers.variational.alternate import Stage, alternate
from trestore.estimate.proposers.variational.canvas import Canvas
from trestore.estimate.proposers.variational.latent import Latent

ZOOM = math.sqrt(2)
SEED, THUMBNAIL = 5, 50  # the search starts where the window, or the picture, has shrunk to this
GROWTH, ROOM = 1.3, 10  # each window is this much larger than the kernel so far
# In pixels. A longer kernel stays at its present size, or a view would hold too few lengths of it.
LONGEST, LONGEST_REFINED = 45, 70
BROADEST = 2.2  # pixels²; so does a softer one, to which a larger picture would add only noise

COARSE = Stage(
    side=288,
    rounds=6,
    details=(0.08, 0.04),
    faint_slope=0.015,
    smoothness=4e3,
    sparsity=0.006,
    ridge=0.2,
    faint_taps=(0.04, 0.12),
    momentum=0.5,
)
FINE = Stage(
    side=560,
    rounds=10,
    details=(0.04, 0.025),
    faint_slope=0.005,
    smoothness=7e4,
    sparsity=0.0025,
    ridge=0.06,
    faint_taps=(0.025, 0.08),
    momentum=0.8,
)
RIVAL = replace(FINE, side=400, rounds=8)  # enough to tell which start is the likeliest
# Only clean pictures gain by this. In others, faint detail was never blurred, and draws the light
# to one point.
FINER = replace(
    FINE,
    details=(0.02, 0.007),
    sparsity=0.0003,
    faint_taps=(0.005, 0.065),
    ridge=0.02,
    thinnest=0.05,
)
FINEST = replace(FINER, rounds=14, details=(0.007, 0.007))


@dataclass(frozen=True, eq=False)
class ScaledPsf:
    """A kernel in a square window, for the picture reduced `level` times by `ZOOM`.

    `scene` is what the picture is taken to show, wherever this PSF is followed.
    """

    kernel: np.ndarray
    level: int
    thinnest: float = COARSE.thinnest
    scene: type[Latent] = Latent

    @property
    def scale(self) -> float:
        return float(ZOOM**-self.level)

    def wants_more_pixels(self, longest: int) -> bool:
        resolved = taps.extent(self.kernel) > longest or taps.breadth(self.kernel) > BROADEST
        return self.level > 0 and not resolved

    def enlarged(self, limit: int) -> ScaledPsf:
        """For the next larger size, with room to grow."""
        wanted = GROWTH * ZOOM * taps.extent(self.kernel) + ROOM
        window = max(3, math.ceil(min(wanted, limit * ZOOM * self.scale)) | 1)
        return ScaledPsf(taps.resample(self.kernel, ZOOM, window), self.level - 1, scene=self.scene)

    def with_room(self, limit: int) -> ScaledPsf:
        kernel = taps.cut(taps.with_room(self.kernel, ROOM // 2), int(limit * self.scale) | 1)
        return replace(self, kernel=kernel)

    def full_size(self, limit: int) -> np.ndarray:
        """The kernel to remove from the picture itself, at most `limit` pixels wide."""
        kernel = taps.thin(taps.with_room(self.kernel, 3), self.thinnest)
        if self.level:
            kernel = taps.resample(kernel, 1 / self.scale, int(len(kernel) / self.scale) | 1)
        return taps.trim(taps.cut(kernel, limit))


def point(picture: GreyPicture, limit: int, scene: type[Latent] = Latent) -> ScaledPsf:
    """No blur, at a size where none that fits in `limit` pixels would show."""
    reduction = min(limit / SEED, min(picture.shape) / THUMBNAIL)
    level = 1 + max(1, math.ceil(math.log(reduction, ZOOM)))
    return ScaledPsf(np.ones((1, 1), np.float32), level, scene=scene)


def settle(picture: GreyPicture, psf: ScaledPsf, linear: bool, limit: int) -> ScaledPsf:
    """A guess, corrected by the edges at its own size."""
    return improve(picture, psf.with_room(limit), linear, COARSE)


def grow(picture: GreyPicture, psf: ScaledPsf, linear: bool, limit: int) -> ScaledPsf:
    """Follow a PSF to ever larger sizes, in a window of at most `limit` pixels of the picture."""
    while psf.wants_more_pixels(LONGEST):
        psf = improve(picture, psf.enlarged(limit), linear, COARSE)
    return psf


def refine(
    picture: GreyPicture, psf: ScaledPsf, linear: bool, limit: int, stage: Stage
) -> ScaledPsf:
    if psf.wants_more_pixels(LONGEST_REFINED):
        psf = psf.enlarged(limit)
    return improve(picture, psf.with_room(limit), linear, stage)


def improve(picture: GreyPicture, psf: ScaledPsf, linear: bool, stage: Stage) -> ScaledPsf:
    window = len(psf.kernel)
    view = picture.view(psf.scale, max(stage.side, 4 * window))
    light = view.light(linear)
    gain = strength.gain(light)
    noise = strength.noise(light, psf.scale * picture.white_noise, taps.extent(psf.kernel))
    canvas = Canvas(light, view.hidden, gain, window)
    kernel = alternate(canvas, psf.kernel, stage, gain * noise, psf.scene)
    return replace(psf, kernel=taps.without_strays(kernel), thinnest=stage.thinnest)
