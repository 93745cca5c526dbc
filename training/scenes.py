"""Sharp scenes: photographs, and drawn ones that mislead estimators. RGB float32, in 0..1."""

from __future__ import annotations

import string
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

Rng = np.random.Generator
_FINE = 3  # scenes are drawn this many times too large, and reduced


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smooth_noise(rng: Rng, side: int, cells: int) -> np.ndarray:
    coarse = rng.standard_normal((cells, cells), np.float32)
    return cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC)


class Scenes:
    """Each method gives a new scene of `side` × `side` pixels."""

    def __init__(self, folder: Path, rng: Rng, side: int) -> None:
        self.photographs, self.rng, self.side = _photographs(folder), rng, side

    def any(self, preferred: Collection[str] = ()) -> tuple[str, np.ndarray]:
        """A scene, and the name of its kind: a `preferred` one, if those name any."""
        shares: dict[Callable[[], np.ndarray], float] = {
            self.photograph: 0.6,
            self.dead_leaves: 0.09,
            self.graphic: 0.02,
            self.dots: 0.0,
            self.pattern: 0.0,
            self.computed: 0.0,  # smooth by nature, so only ever asked for as a sharp scene
            self.heat_map: 0.0,
            self.relief: 0.0,
            self.random_field: 0.0,
            self.print: 0.09,
            self.signs: 0.05,
            self.bars: 0.035,
            self.label: 0.0,
            self.tiles: 0.055,
            self.halftone: 0.03,
            self.backdrop: 0.03,
        }
        draw = list(shares)[self.rng.choice(len(shares), p=list(shares.values()))]
        draw = next((each for each in shares if each.__name__ in preferred), draw)
        return draw.__name__, np.ascontiguousarray(draw().clip(0, 1), np.float32)

    def photograph(self) -> np.ndarray:
        """Mostly the crispest of several crops, since a part that is soft is no truth."""
        rng = self.rng
        crop = max((self._crop() for _ in range(rng.choice([1, 3, 4, 6]))), key=_crispness)
        crop = np.rot90(crop[:, :: rng.choice([-1, 1])], rng.integers(4))
        values = crop.astype(np.float32) / 255
        if rng.random() < 0.4:
            values = values[..., rng.permutation(3)]
        grey = values.mean(axis=2, keepdims=True)
        values = grey + rng.uniform(0.5, 1.7) * (values - grey)
        if rng.random() < 0.45:  # as an editor leaves it: more local contrast, and sharpened
            for width, most in ((rng.uniform(3, 8), 1.0), (rng.uniform(0.6, 1.1), 0.9)):
                values += rng.uniform(0, most) * (values - cv2.GaussianBlur(values, (0, 0), width))
        values = values.clip(0, 1) ** np.float32(log_uniform(rng, 0.65, 1.4))
        return values * np.float32(rng.uniform(0.7, 1.3))

    def dead_leaves(self) -> np.ndarray:
        """Shapes that hide each other, with the edges of a real scene (Lee, Mumford, Huang)."""
        rng, large = self.rng, 2 * self.side
        palette = self.photograph().reshape(-1, 3) * 255
        sheet = np.full((large, large, 3), palette[0].clip(0, 255), np.uint8)
        least, count = log_uniform(rng, 4, 30), int(log_uniform(rng, 1e-4, 2e-3) * large**2)
        sizes = (least / np.sqrt(rng.uniform(1e-3, 1, count))).clip(max=large / 3)
        for size, kind in zip(sizes, rng.random(count) + rng.uniform(-0.3, 0.3), strict=True):
            colour = (palette[rng.integers(len(palette))] * rng.uniform(0.6, 1.4)).tolist()
            centre = rng.integers(0, large, 2)
            corners = (centre + rng.normal(0, size, (4, 2))).astype(np.int32)
            if kind < 0.45:
                axes = int(size), int(size * rng.uniform(0.2, 1))
                cv2.ellipse(sheet, centre.tolist(), axes, rng.uniform(0, 180), 0, 360, colour, -1)
            elif kind < 0.8:
                cv2.fillPoly(sheet, [corners], colour)
            else:
                cv2.polylines(sheet, [3 * corners - 2 * centre], False, colour, rng.integers(1, 7))
        texture = self.photograph()
        texture -= cv2.blur(texture, (15, 15))
        return self._lit(self._reduced(sheet)) + np.float32(rng.uniform(0, 0.8)) * texture

    def print(self) -> np.ndarray:
        rng = self.rng
        size = log_uniform(rng, 9, 60)
        return self._inked(self.lettering(size, size * rng.uniform(1.1, 1.8), 1.0))

    def signs(self) -> np.ndarray:
        """Lettering over a picture, as on packets and shop fronts."""
        rng = self.rng
        size = log_uniform(rng, 14, 90)
        ink = self._tilted(self.lettering(size, size * rng.uniform(1.2, 3), 0.6))[..., None]
        ground = self.photograph() if rng.random() < 0.5 else self.dead_leaves()
        return ground + ink * (self._colour() - ground)

    def bars(self) -> np.ndarray:
        """Bar codes, railings and blinds."""
        rng, side = self.rng, self.side
        widths = rng.integers(1, rng.integers(2, 6), side) * log_uniform(rng, 1.3, 8)
        line = np.searchsorted(np.cumsum(widths), np.arange(_FINE * side) / _FINE) % 2
        ink = self.lettering(size := log_uniform(rng, 12, 36), 1.5 * size, 0.7)
        top, left, bottom, right = (rng.uniform(-0.1, 0.3, 4).clip(0) * side).astype(int)
        box = np.s_[top : side - bottom, left : side - right]
        ink[box] = np.tile(line.reshape(side, _FINE).mean(axis=1), (side, 1))[box]
        return self._inked(ink)

    def label(self) -> np.ndarray:
        """A bar code in its quiet zone, with a few words."""
        rng, side = self.rng, self.side
        widths = rng.integers(1, 5, side) * log_uniform(rng, 1.8, 6)
        line = np.searchsorted(np.cumsum(widths), np.arange(_FINE * side) / _FINE) % 2
        ink = self.lettering(size := log_uniform(rng, 12, 36), 1.5 * size, rng.uniform(0.3, 0.9))
        top, left, bottom, right = (rng.uniform(0.08, 0.35, 4) * side).astype(int)
        ink[top - 8 : side - bottom + 8] = 0
        box = np.s_[top : side - bottom, left : side - right]
        ink[box] = line.reshape(side, _FINE).mean(axis=1)[box[1]]
        return self._inked(ink)

    def tiles(self) -> np.ndarray:
        """Brickwork, windows, grilles and chequers."""
        rng, large = self.rng, 2 * self.side
        down, across = np.ogrid[:large, :large]
        high = 2 * log_uniform(rng, 6, 45)
        wide, joint = high * log_uniform(rng, 0.7, 3.5), high * log_uniform(rng, 0.06, 0.5)
        across = across + down // high * wide * rng.choice([0, 0.5, rng.random()])
        joints = (down % high < joint) | (across % wide < joint)
        if rng.random() < 0.15:
            joints = (down // high + across // wide) % 2 > 0
        cover = self._tilted(self._reduced(joints.astype(np.uint8) * 255))[..., None]
        share = np.float32(rng.uniform(0.1, 0.9))
        faces = share * self.photograph() + (1 - share) * self._colour()
        return faces + cover * (self._colour() - faces)

    def halftone(self) -> np.ndarray:
        rng, large = self.rng, _FINE * self.side
        tone = cv2.resize(self.photograph()[..., 0], (large, large))
        period = _FINE * log_uniform(rng, 3.5, 12)
        angle = np.radians(rng.choice([0, 15, 45, 45, rng.uniform(0, 90)]))
        steps = np.arange(large, dtype=np.float32) * np.float32(2 * np.pi / period)
        cos, sin = np.float32(np.cos(angle)) * steps, np.float32(np.sin(angle)) * steps
        screen = np.cos(cos[:, None] + sin) + np.cos(sin[:, None] - cos)
        return self._inked(self._reduced((screen > 3.4 * tone - 1.7).astype(np.uint8) * 255))

    def backdrop(self) -> np.ndarray:
        """Smooth by nature: skies, walls, vignettes. Some have a few long edges."""
        rng, side = self.rng, self.side
        down, across = (np.arange(side) / side - rng.uniform(-0.3, 1.3) for _ in range(2))
        shade = np.hypot(down[:, None], across) ** rng.uniform(0.7, 2.5)
        shade += rng.choice([0, 0.03, 0.15]) * smooth_noise(rng, side, rng.integers(2, 9))
        scene = self._colour() + shade[..., None] * (self._colour() - self._colour())
        edges = np.zeros((side, side), np.float32)
        for start in rng.integers(0, side, rng.choice([0, 0, 1, 2, 4])):
            edges[start:] += rng.normal(0, 0.15)
        return scene + self._tilted(edges)[..., None]

    def graphic(self) -> np.ndarray:
        """Codes, pixel art, dots and chequers, on whole pixels or with smoothed edges."""
        rng, fine = self.rng, self.rng.choice([1, _FINE])
        cell, colours = fine * log_uniform(rng, 2.5, 36), rng.choice([2, 2, 2, 3, 8])
        cell = fine * round(cell / fine) if rng.random() < 0.7 else cell
        down, across = ((np.arange(fine * self.side) + rng.integers(99)) / cell for _ in range(2))
        rows, columns, kind = down.astype(int)[:, None], across.astype(int), rng.random()
        index = rng.integers(colours, size=(rows.max() + 1, columns.max() + 1))[rows, columns]
        if kind < 0.2:
            index = (rows + columns) % 2
        elif kind < 0.5:
            pitch, power = rng.uniform(1, 3), rng.choice([1, 2, 2, 2, 8])
            y, x = (np.abs(places / pitch % 1 - 0.5) ** power for places in (down, across))
            index = (y[:, None] + x < rng.uniform(0.08, 0.45) ** power) * index.clip(1)
        palette = rng.random((colours, 3)) ** rng.choice([1, 3])
        palette[:2] = rng.permutation([palette[0] * rng.choice([0, 0.4]), 1 - palette[1] / 4])
        palette[:2] = palette[:2].round() if rng.random() < 0.4 else palette[:2]
        return self._reduced(np.uint8(255 * palette)[index])

    def pattern(self) -> np.ndarray:
        """Chequers or dots as a program draws them: white on black, at a round pitch."""
        rng, pitch = self.rng, self.rng.choice([8, 12, 16, 16, 20, 24, 24, 32])
        places = ((np.arange(_FINE * self.side) + 0.5) / _FINE + rng.integers(8)) / pitch % 1 - 0.5
        cover = np.hypot(places[:, None], places) < rng.uniform(0.08, 0.32)
        cover = places[:, None] * places > 0 if rng.random() < 0.35 else cover
        return np.dstack([self._reduced(255 * cover.astype(np.uint8))] * 3)

    def dots(self) -> np.ndarray:
        """Crisp disks of one size, which look like lamps out of focus; in rows, or scattered."""
        rng, large = self.rng, _FINE * self.side
        radius = _FINE * log_uniform(rng, 1.8, 16)
        pitch, sheet = radius * rng.uniform(2.6, 9), np.zeros((large, large, 3), np.uint8)
        steps = np.arange(-pitch * rng.random(), large + pitch, pitch)
        places = np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2)
        for place in places + rng.normal(0, pitch * rng.choice([0, 0, 0.3]), places.shape):
            cv2.circle(sheet, place.astype(int).tolist(), round(radius), (255,) * 3, -1)
        ground, ink = rng.uniform(0, 0.35, (2, 3)).astype("f4") * rng.integers(2, size=(2, 1))
        cover = self._reduced(sheet)
        return ground + (1 - ink - ground) * (cover if rng.random() < 0.8 else 1 - cover)

    def computed(self) -> np.ndarray:
        """A random surface as a plot shows it: shaded relief, its normals, or a heat map."""
        rng, kind = self.rng, self.rng.random()
        if kind >= 0.6:
            return self.heat_map()
        slopes = np.dstack(np.gradient(self._surface(self.side, rng.uniform(0.25, 0.6))))
        light = np.tile(rng.normal(size=(2, 1)), 3) if kind < 0.45 else np.eye(2, 3)
        shade = slopes @ light
        return rng.uniform(0.4, 0.7) + shade * rng.uniform(0.06, 0.25) / shade.std()

    def heat_map(self) -> np.ndarray:
        """Smooth, and perhaps all of one scale."""
        rng = self.rng
        height = self._surface(self.side / log_uniform(rng, 7, 36), log_uniform(rng, 0.5, 5))
        return self._false_colour(height)

    def relief(self) -> np.ndarray:
        """A fractal surface, rough down to the pixel, lit from any side or from a corner."""
        rng = self.rng
        height = self._filtered_noise(lambda f: (f + 1e-3) ** -rng.uniform(1.6, 2.8))
        angle = np.pi / 4 * (rng.integers(8) if rng.random() < 0.6 else rng.uniform(0, 8))
        shade = np.dstack(np.gradient(height)) @ [np.cos(angle), np.sin(angle)]
        shade = rng.uniform(0.4, 0.7) + shade * rng.uniform(0.06, 0.22) / shade.std()
        return shade[..., None] * rng.uniform(rng.choice([0.6, 1, 1]), 1, 3)

    def random_field(self) -> np.ndarray:
        """A heat map with one scale, as a simulation or a density estimate has."""
        width = log_uniform(self.rng, 4, 18)
        return self._false_colour(
            self._filtered_noise(lambda f: np.exp(-2 * (np.pi * width * f) ** 2))
        )

    def _filtered_noise(self, response: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """For a response to the frequency, in cycles a pixel."""
        frequency = np.hypot(np.fft.fftfreq(self.side)[:, None], np.fft.rfftfreq(self.side))
        noise = self.rng.standard_normal((self.side,) * 2)
        return np.fft.irfft2(np.fft.rfft2(noise) * response(frequency), noise.shape)

    def _false_colour(self, height: np.ndarray) -> np.ndarray:
        stops = self.rng.random((3, self.rng.integers(2, 9)))
        levels = np.linspace(height.min(), height.max(), stops.shape[1])
        return np.dstack([np.interp(height, levels, channel) for channel in stops])

    def lettering(self, size: float, leading: float, filled: float) -> np.ndarray:
        """The ink of lines of random words, of which a share is `filled`."""
        rng, large = self.rng, 2 * self.side
        fonts = _fonts()
        font = ImageFont.load_default(2 * size)
        if fonts and rng.random() < 0.7:
            font = ImageFont.truetype(fonts[rng.integers(len(fonts))], 2 * size)
        letters = list(rng.choice([4 * string.ascii_lowercase + "AEST.,19", string.ascii_uppercase],
                                  p=[0.8, 0.2]))  # fmt: skip
        letters += [" "] * (len(letters) // 5)
        sheet = Image.new("L", (large, large))
        for top in np.arange(rng.uniform(-size, size), large, 2 * leading):
            if rng.random() < filled:
                count = int(large / size * rng.uniform(filled**2, 1.1))
                words = "".join(rng.choice(letters, count))
                left = rng.uniform(0, 1.05 - filled) * large
                ImageDraw.Draw(sheet).text((left, top), words, 255, font)
        return self._reduced(np.asarray(sheet))

    def _surface(self, finest: float, roughness: float) -> np.ndarray:
        """Octaves of noise up to `finest` cells across, each `roughness` times the last."""
        octaves = np.arange(max(np.log2(finest / 2), 1)) + self.rng.random()
        return sum(roughness**n * smooth_noise(self.rng, self.side, int(2 * 2**n)) for n in octaves)

    def _crop(self) -> np.ndarray:
        rng = self.rng
        sizes = self.photographs[rng.integers(len(self.photographs))]
        photograph = sizes[rng.choice([n for n, p in enumerate(sizes) if self._fits(p)] or [0])]
        lacking = [(0, max(self.side - n, 0)) for n in photograph.shape[:2]]
        if np.any(lacking):
            photograph = np.pad(photograph, [*lacking, (0, 0)], "reflect")
        top, left = (rng.integers(n - self.side + 1) for n in photograph.shape[:2])
        return photograph[top : top + self.side, left : left + self.side]

    def _fits(self, photograph: np.ndarray) -> bool:
        return min(photograph.shape[:2]) >= 0.75 * self.side

    def _colour(self) -> np.ndarray:
        tint = self.rng.normal(0, self.rng.choice([0.02, 0.2]), 3)
        return (self.rng.uniform(0, 1) + tint).clip(0, 1).astype(np.float32)

    def _inked(self, ink: np.ndarray) -> np.ndarray:
        rng = self.rng
        paper = np.float32(rng.uniform(0.55, 1.05)) + rng.normal(0, 0.02, 3).astype(np.float32)
        dark = paper * np.float32(rng.uniform(0.02, 0.5))
        if rng.random() < 0.15:
            paper, dark = dark, paper
        return self._lit(paper + self._tilted(ink)[..., None] * (dark - paper))

    def _lit(self, scene: np.ndarray) -> np.ndarray:
        unevenness = np.float32(self.rng.uniform(0, 0.12))
        return scene * (1 + unevenness * smooth_noise(self.rng, self.side, 3))[..., None]

    def _tilted(self, plane: np.ndarray) -> np.ndarray:
        rng, side = self.rng, self.side
        angle = rng.choice([0, 0, 0, 90]) + rng.normal(0, rng.choice([0, 2, 5, 30]))
        turn = cv2.getRotationMatrix2D((side // 2, side // 2), angle, 1)
        return cv2.warpAffine(plane, turn, (side, side), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)

    def _reduced(self, sheet: np.ndarray) -> np.ndarray:
        size = self.side, self.side
        return cv2.resize(sheet, size, interpolation=cv2.INTER_AREA).astype(np.float32) / 255


def _crispness(crop: np.ndarray) -> float:
    """Fine detail against coarse, over the parts of the crop."""
    green = crop[::4, :, 1].astype(np.float32)
    fine, coarse = (
        cv2.resize(np.abs(green[:, n:] - green[:, :-n]), (4, 4), interpolation=cv2.INTER_AREA)
        for n in (1, 5)
    )
    return float(np.mean(fine / (coarse + 3)))


@cache
def _photographs(folder: Path) -> list[list[np.ndarray]]:
    """Those in a folder, or that a pattern of names matches, each at several sizes."""
    found = []
    for path in sorted(folder.iterdir() if folder.is_dir() else folder.parent.glob(folder.name)):
        with Image.open(path) as file:
            image = file.convert("RGB").crop((4, 4, file.width - 4, file.height - 4))
        sizes = [(round(s * image.width), round(s * image.height)) for s in (1, 0.8, 0.65, 0.5)]
        found.append([np.asarray(image.resize(size, Image.Resampling.LANCZOS)) for size in sizes])
    if not found:
        raise SystemExit(f"{folder} is empty; give a folder of sharp photographs")
    return found


@cache
def _fonts() -> list[Path]:
    """The DejaVu family, whose licence is free, where it is installed."""
    return sorted(Path("/usr/share/fonts").rglob("DejaVuS*.ttf"))
