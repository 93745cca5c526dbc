"""Render a spoilt picture and its truth. A new kind of failure is a new kind of example here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from training import camera
from training.layers import Exposure, Layer, expose, outline, ramp
from training.optics import Lens, Trajectory
from training.scenes import Rng, Scenes, log_uniform

_STOPS = 4  # kernels along a ramp
#: The stops of a lattice, row by row, as x + iy in half-diagonals from the centre.
_LATTICE = (np.linspace(-1, 1, 7) + 1j * np.linspace(-1, 1, 7)[:, None]).ravel() / np.sqrt(2)


@dataclass(frozen=True, eq=False)
class Example:
    """Stored RGB values in 0..1, with the labels of an `Exposure`.

    `path` is the motion of the camera or subject, and `radius` that of a typical defocused spot,
    which `lens` shapes. The blur acted on the light behind the `curve`.
    If the camera `followed` a subject, it is the background that is streaked.
    """

    kind: str
    scene: str
    seen: np.ndarray
    truth: np.ndarray
    covariance: np.ndarray
    blurred: np.ndarray
    path: Trajectory | None
    radius: float
    lens: Lens | None
    curve: camera.Curve
    followed: bool


class Renderer:
    """Makes one example. Each kind of blur is a method that gives the layers.

    The scene goes on for `beyond` pixels round the frame. With none, the blur is periodic.
    """

    def __init__(self, photographs: Path, rng: Rng, side: int, beyond: int = 24) -> None:
        self.rng, self.side, self.beyond = rng, side + 2 * beyond, beyond
        self.scenes, self.scene = Scenes(photographs, rng, self.side), ""
        self.path: Trajectory | None = None
        self.lens: Lens | None = None
        self.words: list[str] = []
        self.radius, self.followed = 0.0, False

    def render(self, recipe: str) -> Example:
        """Its first word is the kind of blur. Any others name what is then not left to chance: a
        kind of scene, `astigmatic`, `night`, `grain`, `noiseless`, `enlarged`, `dust`, `screen`,
        `paper`, bright `panes`, a central `subject`, a `plain` camera and ideal lens, a `short`
        or `long` shake, perhaps `pausing` twice, a `slight` roll, a spot as `wide` as those of a
        camera's own large files, a truth as soft as their `native` pixels, a JPEG that was
        `reduced` from one and has little noise left, or the slight softness of what was `scanned`.
        """
        rng, (kind, *self.words) = self.rng, recipe.split()
        edited = {"night", "reduced"}.isdisjoint(self.words) and rng.random() < (
            0.8 if "scanned" in self.words else 0.4 if kind == "soft" else 0.12
        )
        self.curve = camera.Curve(rng, edited)
        chance = 1 if "night" in self.words else 0.25 if kind in ("shake", "roll") else 0.1
        self.night = (
            not self.curve.edited and "noiseless" not in self.words and rng.random() < chance
        )
        exposure = expose(getattr(self, kind)())
        lights = exposure.seen, exposure.truth
        if "native" in self.words:
            width = rng.uniform(0.5, 0.8)
            lights = tuple(cv2.GaussianBlur(light, (0, 0), width) for light in lights)
        seen, truth = camera.develop(rng, self.curve, *lights, self._has("grain", 0.1))
        if "plain" in self.words or "reduced" in self.words:
            seen, truth = camera.recorded(rng, self.curve, lights[0]), self.curve.values(lights[1])
            seen = camera.with_grain(rng, seen) if "grain" in self.words else seen
        if "reduced" in self.words:
            seen += np.float32(rng.uniform(0.5, 0.9)) * (self.curve.values(lights[0]) - seen)
        if self._has("noiseless", 0.3 if kind == "sharp" else 0.03):
            seen, truth = map(self.curve.values, lights)
        exposure = replace(exposure, seen=seen, truth=truth)
        if self._has("enlarged", 0.5 if kind == "small" else 0.02):
            exposure = self._enlarged(exposure)
        for word, overlay in ("dust", self._dust), ("screen", self._screen):
            if self._has(word, 0.13 if kind == "soft" else 0.02):
                exposure = _overlaid(exposure, *overlay())
        seen, truth = exposure.seen, exposure.truth
        if self._has("paper", 0.04 if kind == "soft" else 0.01):
            shading = camera.paper(rng, self.side)
            seen, truth = ((x * shading).clip(0, 1) for x in (seen, truth))
        if rng.random() < 0.12:
            seen, truth = (np.repeat(x.mean(axis=2, keepdims=True), 3, 2) for x in (seen, truth))
        jpeg = 0.2 if {"noiseless", "scanned"} & {*self.words} else 0.55
        jpeg = 1 if "reduced" in self.words else jpeg
        planes = camera.stored(rng, seen, jpeg), truth, exposure.covariance, exposure.blurred
        frame = np.s_[self.beyond : self.side - self.beyond,] * 2
        blur = self.path, self.radius, self.lens, self.curve, self.followed
        return Example(kind, self.scene, *(x[frame] for x in planes), *blur)

    def sharp(self) -> list[Layer]:
        count = 1 if "noiseless" in self.words else self.rng.integers(1, 3)
        return [self._layer(front=index > 0) for index in range(count)]

    def small(self) -> list[Layer]:
        """Sharp, but often stored small and then enlarged."""
        return self.sharp()

    def soft(self) -> list[Layer]:
        """One round blur."""
        if "astigmatic" in self.words:
            self.radius, (aspect, angle) = log_uniform(self.rng, 1.6, 4), self.rng.random(2)
            lens = Lens(aspect=0.45 + 0.4 * aspect, angle=np.pi * angle, gaussian=True)
            return [self._defocused(self._layer(), lens, self.radius)]
        self.radius = self._radius(far=0)
        return [self._defocused(self._layer(), self._lens(0.5), self.radius)]

    def depth(self) -> list[Layer]:
        """Surfaces at several distances. Often one is in focus, and some are beyond repair."""
        rng, count = self.rng, self.rng.choice([1, 2, 2, 2, 3])
        lens, focused = Lens.random(rng, 0.12), rng.integers(count + 1) if count > 1 else 1
        if "subject" in self.words:
            count, focused = 2, rng.integers(2)
        layers = []
        for index in range(count):
            layer = self._layer(front=index > 0)
            radius = self._radius(far=0.1)
            if index != focused:
                self.radius = radius
                sloping = count == 1 or rng.random() < 0.25
                other = radius * rng.choice([0, rng.uniform(0.3, 0.8)]) if sloping else None
                layer = self._defocused(layer, lens, radius, other)
            layers.append(layer)
        return layers

    def shake(self) -> list[Layer]:
        """The camera moved; it may have turned, and near things may have moved further."""
        rng = self.rng
        if "long" in self.words:  # only a turn of the camera goes so far, and that has no parallax
            self.path = Trajectory.random(rng, self.side / rng.uniform(5.5, 10), 0.8)
            if "pausing" in self.words:
                dwell = self.path.dwell.copy()
                dwell[rng.choice([0, -1, *rng.integers(len(dwell), size=2)], 2)] += (
                    rng.uniform(0.03, 0.3, 2) * dwell.sum()
                )
                self.path = replace(self.path, dwell=dwell)
            return [self._moved(self._layer(), 1, 0)]
        longest = max(self.side / 5, min(self.side / 2, 56))
        lengths = (4, 9) if "short" in self.words else (6, longest)
        self.path = Trajectory.random(rng, log_uniform(rng, *lengths), 0.6)
        layers = [self._moved(self._layer(), 1, rng.choice([0, 0, 0.1, 0.3]))]
        if rng.random() < 0.3:
            factor = np.exp(complex(rng.normal(0, 0.35), rng.normal(0, 0.2)))
            layers.append(self._moved(self._layer(front=True), factor, 0))
        return layers

    def roll(self) -> list[Layer]:
        """The camera turned too: slightly, or so much that the pivot lies within the frame."""
        rng = self.rng
        self.path = shift = Trajectory.random(rng, log_uniform(rng, 6, self.side / 12), 0.8)
        length = np.abs(shift.places).max()
        shares = (0.1, 0.5) if "slight" in self.words else (0.15, 1.2)
        turn = Trajectory.random(rng, length * log_uniform(rng, *shares), 0.7).places.real
        if "slight" not in self.words and rng.random() < 0.25:
            turn = 2 * np.abs(shift.places - shift.places[0])
            shift = replace(shift, places=turn * complex(*rng.normal(0, 0.3, 2)))
        paths = (replace(shift, places=shift.places + 1j * place * turn) for place in _LATTICE)
        return [replace(self._layer(), kernels=[[path.kernel()] for path in paths])]

    def tilt(self) -> list[Layer]:
        """A page or a street at a slant to the plane of focus."""
        rng, steps = self.rng, np.linspace(0, 1, self.side, dtype=np.float32)
        self.radius, share = log_uniform(rng, 3, 10), np.float32(rng.choice([0, 1, rng.random()]))
        lens, other = self._lens(0.1), self.radius * rng.uniform(-0.4, 0.5)
        layer = self._defocused(self._layer(), lens, self.radius, other)
        return [
            replace(
                layer, ramp=np.rot90(share * steps + (1 - share) * steps[:, None], rng.integers(4))
            )
        ]

    def corners(self) -> list[Layer]:
        """A lens that is softer away from its axis."""
        rng = self.rng
        centre, corner = rng.uniform(0.6, 2), rng.uniform(2, 7)
        aspect, turn = rng.uniform(0.5, 1), rng.choice([0, np.pi / 2])
        kernels = [
            [
                Lens(
                    aspect=1 + (aspect - 1) * abs(place),
                    angle=turn - np.angle(place),
                    gaussian=True,
                ).spot(centre + corner * abs(place) ** 2)
            ]
            for place in _LATTICE
        ]
        return [replace(self._layer(), kernels=kernels)]

    def motion(self) -> list[Layer]:
        """A subject moved before a still scene, or the camera followed it."""
        rng = self.rng
        length = log_uniform(rng, 6, 28) if rng.random() < 0.88 else log_uniform(rng, 28, 90)
        length = min(length, self.side / 2)
        self.path = Trajectory.random(rng, length, 0.1)
        layers, moving = [self._layer(), self._layer(front=True)], int(rng.random() < 0.65)
        self.followed = not moving
        layers[moving] = self._moved(layers[moving], 1, rng.choice([0, 0, 0.3]))
        if moving and rng.random() < 0.12:
            layers[0] = self._defocused(layers[0], Lens.random(rng, 0.1), log_uniform(rng, 1.5, 9))
        return layers

    def _has(self, word: str, chance: float) -> bool:
        return word in self.words or (not self.words and self.rng.random() < chance)

    def _lens(self, gaussian: float) -> Lens:
        lens = Lens.random(self.rng, gaussian)
        return Lens(gaussian=lens.gaussian) if "plain" in self.words else lens

    def _radius(self, far: float) -> float:
        """Mostly one that can be undone, for those teach most. `far` is a huge one's chance."""
        if "wide" in self.words:
            return log_uniform(self.rng, 5, 28)
        if "scanned" in self.words:
            return self.rng.uniform(2, 5.5)
        ranges = (1.6, 7), (7, 12), (12, 28)
        return log_uniform(self.rng, *self.rng.choice(ranges, p=[0.86 - far, 0.14, far]))

    def _layer(self, front: bool = False) -> Layer:
        rng = self.rng
        name, values = self.scenes.any(self.words)
        self.scene = self.scene or name
        if rng.random() < 0.15:  # haze, or a flat exposure
            values = np.float32(rng.uniform(0, 0.35)) + np.float32(rng.uniform(0.3, 0.65)) * values
        light = self.curve.light(values)
        if self.night:
            light = camera.with_lamps(rng, light)
        elif name == "photograph" and not self.curve.edited and rng.random() < 0.4:
            light = camera.with_highlights(rng, light)
        if "panes" in self.words:
            light = camera.with_panes(rng, light)
        return Layer(light, outline(rng, self.side, "subject" in self.words) if front else None)

    def _defocused(
        self, layer: Layer, lens: Lens, radius: float, other: float | None = None
    ) -> Layer:
        self.lens = lens
        radii = [radius] if other is None else np.linspace(other, radius, _STOPS + 1)
        colours = range(3) if lens.fringe else [1]
        kernels = [[lens.spot(abs(r), colour) for colour in colours] for r in radii]
        return replace(
            layer, kernels=kernels, ramp=None if other is None else ramp(self.rng, self.side)
        )

    def _moved(self, layer: Layer, factor: complex, change: float) -> Layer:
        """`change` is how much the path's length and direction differ over the frame."""
        assert self.path
        if not change:
            return replace(layer, kernels=[[self.path.times(factor).kernel()]])
        step = change * complex(self.rng.normal(), self.rng.normal(0, 0.6))
        factors = factor * np.exp(step * np.linspace(-1, 1, _STOPS))
        kernels = [[self.path.times(f).kernel()] for f in factors]
        return replace(layer, kernels=kernels, ramp=ramp(self.rng, self.side))

    def _enlarged(self, exposure: Exposure) -> Exposure:
        factor = log_uniform(self.rng, 1.5, 3.5)
        self.radius = float(np.hypot(self.radius, 0.8 * factor))
        return Exposure(
            camera.enlarged(self.rng, exposure.seen, factor),
            exposure.truth,
            exposure.covariance + np.array([1, 1, 0], np.float32) * (0.4 * factor) ** 2,
            np.ones_like(exposure.blurred),
        )

    def _dust(self) -> tuple[np.ndarray, np.ndarray]:
        """Specks, hairs and scratches on a scan: their cover and colour."""
        rng, large = self.rng, 3 * self.side
        sheet = np.zeros((large, large), np.uint8)
        for place in rng.integers(0, large, (int(log_uniform(rng, 5, 60)), 2)):
            size, opacity = int(log_uniform(rng, 2, 9)), rng.uniform(100, 255)
            if rng.random() < 0.9:
                cv2.circle(sheet, place.tolist(), size, opacity, -1)
            else:
                steps = rng.normal(0, 8, (12, 2)) + rng.normal(0, rng.choice([5, 60]), 2)
                hair = (place + np.cumsum(steps, axis=0)).astype(np.int32)
                cv2.polylines(sheet, [hair], False, opacity, 1 + size // 2)
        cover = cv2.resize(sheet, (self.side,) * 2, interpolation=cv2.INTER_AREA) / np.float32(255)
        cover = cv2.GaussianBlur(cover, (0, 0), rng.uniform(0.3, 0.7))
        return cover, np.float32(rng.choice([0.03, 1, 1]))

    def _screen(self) -> tuple[np.ndarray, np.ndarray]:
        """A caption; or the frame, bars and text of a page round the picture."""
        rng, side = self.rng, self.side
        ink = self.scenes.lettering(size := log_uniform(rng, 10, 26), 1.8 * size, 0.6)
        shade = np.float32(rng.choice([0, 1, rng.uniform(0.85, 1), rng.random()]))
        cover = np.ones((side, side), np.float32)
        top, left, bottom, right = (rng.uniform(0, 0.3, 4) * side).astype(int)
        cover[top : side - bottom, left : side - right] = 0
        if rng.random() < 0.3:
            return cover * ink, shade
        page = np.full((side, side, 3), shade, np.float32)
        page[: rng.integers(top + 1)] = rng.random(3)
        return cover, page + ink[..., None] * ((page < 0.5) - page)


def draw(shares: dict[str, float], rng: Rng) -> str:
    return str(rng.choice(list(shares), p=np.divide(list(shares.values()), sum(shares.values()))))


def _overlaid(exposure: Exposure, cover: np.ndarray, colour: np.ndarray) -> Exposure:
    """With something crisp that was added after the blur."""
    seen, truth = (x + cover[..., None] * (colour - x) for x in (exposure.seen, exposure.truth))
    covariance = exposure.covariance * (cover[..., None] < 0.5)
    return Exposure(seen, truth, covariance, exposure.blurred * (1 - cover))
