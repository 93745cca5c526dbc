"""Point spread functions as lenses and moving cameras make them. Each sums to 1."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from training.scenes import Rng, log_uniform

POINT = np.ones((1, 1), np.float32)
_INSTANTS = 200


@dataclass(frozen=True)
class Lens:
    """The shape of a defocused spot, at any radius.

    `rim` brightens or darkens its edge (spherical aberration), `shift` cuts it to a cat's eye
    (vignetting), and `softness` blurs it by a share of its radius. `fringe` is how far the radius
    differs between colours. A `gaussian` spot has the same variance as the disk, and `halo` is the
    share of its light that spreads further.
    """

    blades: int = 0
    rim: float = 0.0
    shift: float = 0.0
    softness: float = 0.0
    aspect: float = 1.0
    angle: float = 0.0
    fringe: float = 0.0
    gaussian: bool = False
    halo: float = 0.0

    @classmethod
    def random(cls, rng: Rng, gaussian: float) -> Lens:
        """`gaussian` is the chance of such a spot."""
        angle, aspect = rng.uniform(0, 2 * np.pi), rng.choice([1, 1, rng.uniform(0.6, 1)])
        if rng.random() < gaussian:
            halo = rng.choice([0, 0, rng.uniform(0, 0.3)])
            return cls(aspect=aspect, angle=angle, gaussian=True, halo=halo)
        if rng.random() < 0.3:
            return cls()
        return cls(
            blades=rng.choice([0, 0, 0, 5, 6, 7, 9]),
            rim=rng.uniform(-0.7, 0.9),
            shift=rng.choice([0, rng.uniform(0, 0.7)]),
            softness=log_uniform(rng, 0.03, 0.3),
            aspect=math.sqrt(aspect),
            angle=angle,
            fringe=rng.choice([0, rng.normal(0, 0.08)]),
        )

    def spot(self, radius: float, colour: int = 1) -> np.ndarray:
        radius *= 1 + self.fringe * (colour - 1)
        if radius < 0.4:
            return POINT
        spread = 1.7 + 2 * bool(self.halo) if self.gaussian else 1 + 2.5 * self.softness
        reach = math.ceil(radius * spread + 0.5)
        down, across = np.ogrid[-reach : reach + 1, -reach : reach + 1]
        plane = (across + 1j * down) * np.exp(1j * self.angle)
        plane = plane.real + 1j * plane.imag / self.aspect
        distance = np.abs(plane)
        if self.gaussian:
            core, wide = (np.exp(-2 * (distance / r) ** 2) for r in (radius, 2.5 * radius))
            return _unit((1 - self.halo) * core / core.sum() + self.halo * wide / wide.sum())
        if self.blades:
            sector = 2 * np.pi / self.blades
            distance = distance * np.cos(np.angle(plane) % sector - sector / 2) * 1.04
        edge = np.maximum(distance, np.abs(plane.real) + self.shift * radius / 2)
        if self.shift:
            edge = np.maximum(distance, np.hypot(edge, plane.imag * math.sqrt(self.shift)))
        kernel = (radius + 0.5 - edge).clip(0, 1) * (
            1 + self.rim * (distance / radius).clip(0, 1) ** 3
        )
        if self.softness:
            kernel = cv2.GaussianBlur(kernel, (0, 0), self.softness * radius)
        return _unit(kernel)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Where the image of a point was, as x + iy in pixels, and for how long."""

    places: np.ndarray
    dwell: np.ndarray
    width: float

    @classmethod
    def random(cls, rng: Rng, length: float, curved: float) -> Trajectory:
        """`curved` is the chance of a hand's shake, and not a steady motion."""
        times = np.linspace(-0.5, 0.5, _INSTANTS)
        if rng.random() < curved:
            pushes = rng.normal(size=_INSTANTS) + 1j * rng.normal(size=_INSTANTS)
            places = np.cumsum(np.cumsum(pushes) + rng.normal(0, 5))
            tremor = np.sin(rng.uniform(4, 16) * times + rng.uniform(0, 7)) * 1j ** rng.uniform(
                0, 4
            )
            places += rng.choice([0, 0.1, 0.3]) * np.abs(places - places.mean()).max() * tremor
        else:
            bend = rng.choice([0, 0.15, 0.5]) * complex(*rng.normal(size=2))
            places = times + bend * times**2
        dwell = np.ones(_INSTANTS)
        if rng.random() < 0.12:  # a flickering light, or a mean of frames, leaves separate copies
            dwell = 1.0 * ((times + 0.5) * rng.integers(5, 14) % 1 < rng.uniform(0.3, 0.8))
        angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.75 else rng.normal(0, 0.15)
        places = places * np.exp(1j * angle) * length / np.abs(places - places[:, None]).max()
        return cls(places, dwell, rng.choice([0, rng.uniform(0.3, 0.9)]))

    def times(self, factor: complex) -> Trajectory:
        """Scaled by the factor's size and turned by its angle."""
        return replace(self, places=self.places * factor)

    def kernel(self) -> np.ndarray:
        """Centred on its centre of weight."""
        places = self.places - np.average(self.places, weights=self.dwell)
        reach = math.ceil(
            max(np.abs(places.real).max(), np.abs(places.imag).max()) + 2 * self.width
        )
        taps = np.arange(-reach, reach + 1)[:, None]
        down, across = ((1 - np.abs(taps - p)).clip(0) for p in (places.imag, places.real))
        kernel = down * self.dwell @ across.T
        return _unit(cv2.GaussianBlur(kernel, (0, 0), self.width) if self.width else kernel)

    def misjudged(self, rng: Rng) -> np.ndarray:
        """The kernel as an estimator might find it: near the truth, or only roughly so."""
        error = log_uniform(rng, 0.02, 1)
        times = np.linspace(-1, 1, _INSTANTS)
        length = np.abs(self.places - self.places.mean()).max()
        drift = sum(complex(*rng.normal(size=2)) * np.cos(n * np.arccos(times)) for n in (2, 3))
        places = self.places * np.exp(error * complex(rng.normal(0, 0.2), rng.normal(0, 0.12)))
        uneven = rng.normal(0, 0.8) * times + rng.normal(-0.5, 0.8) * times**2
        dwell = self.dwell if rng.random() < 0.5 else np.ones(_INSTANTS)
        places = places + 0.05 * error * length * drift
        kernel = Trajectory(places, dwell * np.exp(error * uneven), self.width).kernel()
        if rng.random() < 0.5:  # a free-form estimate is speckled, and has a faint haze
            haze = cv2.GaussianBlur(kernel, (0, 0), rng.uniform(0.7, 3))
            kernel = kernel + np.float32(0.4 * error) * haze
            kernel *= np.exp(rng.normal(0, 0.1 + 0.4 * error, kernel.shape))
        return _unit(kernel)


def _unit(kernel: np.ndarray) -> np.ndarray:
    return (kernel / kernel.sum()).astype(np.float32)
