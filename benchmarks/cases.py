"""Pictures whose truth is known, for `blind.py`. They share no code or scene with `training/`."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage, signal
from skimage import data

PHOTOGRAPHS = data.astronaut, data.coffee, data.chelsea, lambda: data.stereo_motorcycle()[0]


@dataclass
class Case:
    """RGB in 0..1. Only `scored` pixels count, and a `shaken` result may be displaced."""

    seen: np.ndarray
    truth: np.ndarray
    scored: np.ndarray | None = None
    shaken: bool = False

    @property
    def pixels(self):
        return np.rint(255 * self.seen.clip(0, 1)).astype(np.uint8)


class Cases:
    """Each public method draws one kind of picture, and `burst` several frames of one scene."""

    def __init__(self, seed, side):
        self.seed, self.side, self.rng = seed, side, np.random.default_rng(seed)
        self.y, self.x = np.indices((side, side))

    def sharp(self):
        return self._exposed(self._photograph() ** 2.2, np.ones((1, 1)))

    def thumbnail(self):
        small = Image.fromarray(PHOTOGRAPHS[self.seed % 4]()).resize((72, 56), Image.LANCZOS)
        return Case(*[np.asarray(small) / 255] * 2)

    def sky(self):
        shade = (self.y / self.side) ** 1.5 + 0.3 * (self.x / self.side - self.rng.random()) ** 2
        return Case(*[[0.35, 0.5, 0.85] + shade[..., None] * [0.4, 0.3, 0.05]] * 2)

    def plot(self):
        """A heat map of a smooth field."""
        field = ndimage.gaussian_filter(self.rng.standard_normal(self.y.shape), 9)
        colours = _resized(self.rng.random((6, 1, 3)), 256, Image.BILINEAR)[:, 0]
        return Case(*[colours[np.uint8(255 * (field - field.min()) / np.ptp(field))]] * 2)

    def relief(self):
        """Hills of every size, lit from the left."""
        noises = self.rng.standard_normal((6, *self.y.shape))
        height = sum(ndimage.gaussian_filter(x, 2**n) * 4.5**n for n, x in enumerate(noises))
        slope = np.gradient(height, axis=1)
        return Case(*[_grey(0.55 + 0.14 * slope / slope.std())] * 2)

    def dots(self):
        """Crisp and white on black, as lamps out of focus would be."""
        radius, pitch = self.rng.uniform(4.5, 7), self.rng.integers(28, 44)
        away = np.hypot(self.y % pitch - pitch / 2, self.x % pitch - pitch / 2)
        return Case(*[_grey((radius + 0.5 - away).clip(0, 1))] * 2)

    def soft(self):
        return self._softened(self._photograph(), 2)

    def defocus(self):
        return self._exposed(self._photograph() ** 2.2, _disk(self.rng.uniform(3, 6)))

    def page(self):
        ink = self._text(self.rng.integers(15, 24))
        return self._softened(_grey(0.88 - 0.75 * ndimage.rotate(ink, 1, reshape=False)), 1.5)

    def wall(self):
        course = self.rng.integers(12, 20)
        mortar = (self.y % course < 2) | ((self.x + self.y // course * course) % (2 * course) < 2)
        bricks = np.where(mortar[..., None], 0.8, [0.45, 0.2, 0.15] + 0.25 * self._photograph())
        return self._softened(ndimage.rotate(bricks, 3, reshape=False, mode="reflect"), 1.4)

    def halftone(self):
        turn = 2 * np.pi / self.rng.uniform(8, 11)
        screen = np.sin(turn * self.y) * np.sin(turn * self.x)
        dots = (1.6 * self._photograph()[..., 1] - 0.8 - screen) * 2
        return self._softened(_grey(0.5 + 0.4 * dots.clip(-1, 1)), 1.2)

    def edges(self):
        """A plain scene, but for two long parallel edges."""
        band = (self.side / 6 - np.abs(self.y - self.side / 2 - 0.25 * (self.x - 100))).clip(0, 1)
        return self._softened(0.3 + 0.35 * band[..., None] + 0.05 * self._photograph(), 1.5)

    def grain(self):
        case = self._softened(self._photograph(), 2.5)
        grain = ndimage.gaussian_filter(self.rng.standard_normal(self.y.shape), 1.2)
        return Case(case.seen + _grey(0.022 * grain / grain.std()), case.truth)

    def paper(self):
        """A soft print, whose texture the scanner sees sharply."""
        case, fibres = self._softened(self._photograph(), 2), self.rng.standard_normal(self.y.shape)
        shading = _grey(1 + 0.06 * ndimage.gaussian_filter(fibres, 0.6))
        return Case(shading * case.seen, shading * case.truth)

    def enlarged(self):
        truth, small = self._photograph(), round(self.side / 2.5)
        stored = _jpeg(_resized(truth, small, Image.LANCZOS), 75)
        return Case(_resized(stored, self.side, Image.BICUBIC), truth)

    def dust(self):
        case, specks = self._softened(self._photograph(), 2.2), np.zeros(self.y.shape)
        specks[tuple(self.rng.integers(0, self.side, (2, 20)))] = 6
        specks[np.abs(self.x - 0.4 * self.y - self.side / 4) < 0.5] = 0.9
        cover = ndimage.gaussian_filter(specks, 0.7).clip(0, 1)[..., None]
        return Case(*(x + cover * (1 - x) for x in (case.seen, case.truth)))

    def screenshot(self):
        case, bar = self._softened(self._photograph(), 2), self.side // 7
        window = _grey(np.abs(0.95 * (self.y > bar) - self._text(13)).clip(0.12))
        inside = (
            (self.y > 1.3 * bar)
            & (self.y < self.side - bar)
            & (np.abs(self.x - self.side / 2) < 3 * bar)
        )
        return Case(*(np.where(inside[..., None], x, window) for x in (case.seen, case.truth)))

    def missed(self):
        return self._subject(_disk(self.rng.uniform(3, 5)), None)

    def mover(self):
        return self._subject(self._line(self.rng.uniform(9, 16), self.rng.uniform(0, 3)), None)

    def portrait(self):
        return self._subject(None, _disk(self.rng.uniform(6, 11)))

    def panning(self):
        return self._subject(None, self._line(self.rng.uniform(18, 30), 0.05))

    def shake(self):
        return self._exposed(self._photograph() ** 2.2, _splatted(self._path()), shaken=True)

    def night(self):
        light = 0.3 * self._photograph() ** 2.2
        light[tuple(self.rng.integers(0, self.side, (2, self.side // 20)))] = 150
        light = ndimage.gaussian_filter(light, (0.5, 0.5, 0))
        return self._exposed(light, _splatted(self._path()), shaken=True)

    def roll(self):
        path, turn = self._path(), np.linspace(-1, 1, 150) * self.side / 60
        return self._varying(lambda place: _splatted(path + 1j * place * turn), shaken=True)

    def tilt(self):
        return self._varying(lambda place: _disk(3.6 + 3.5 * place.imag))

    def corners(self):
        point = np.pad([[1.0]], 10)
        return self._varying(lambda at: ndimage.gaussian_filter(point, 0.6 + 2 * abs(at) ** 2))

    def burst(self, count):
        light = self._photograph() ** 2.2
        return [self._exposed(light, _splatted(self._path()), shaken=True) for _ in range(count)]

    def _photograph(self, offset=0):
        whole = PHOTOGRAPHS[(self.seed + offset) % 4]()
        whole = np.pad(
            whole, [*((0, max(self.side - n, 0)) for n in whole.shape[:2]), (0, 0)], "reflect"
        )
        top, left = (int((n - self.side) * self.rng.uniform(0.25, 0.6)) for n in whole.shape[:2])
        return whole[top : top + self.side, left : left + self.side] / 255

    def _text(self, size):
        sheet = Image.new("L", (3 * self.side,) * 2)
        lines = self.rng.choice(
            list("aabcdeeefghiiklmnnooprsstttuw      "), (self.side // size, 99)
        )
        text = "\n".join(map("".join, lines))
        ImageDraw.Draw(sheet).text((12, 12), text, 255, font_size=3 * size, spacing=size)
        return np.asarray(sheet.reduce(3)) / 255

    def _path(self):
        times = np.linspace(-1, 1, 150)
        weights = self.rng.normal(size=(3, 2)) @ [1, 1j] * [1, 0.6, 0.3]
        path = np.polynomial.chebyshev.chebval(times, [0, *weights])
        return (path - path.mean()) * min(self.side / 32, 11) / np.abs(path - path.mean()).max()

    def _line(self, length, angle):
        return _splatted(np.linspace(-0.5, 0.5, 150) * length * np.exp(1j * angle))

    def _softened(self, truth, sigma):
        seen = ndimage.gaussian_filter(truth, (sigma, sigma, 0))
        return Case(seen + self.rng.normal(0, 0.005, seen.shape), truth)

    def _exposed(self, light, kernel, shaken=False):
        return self._recorded(_convolved(light, kernel), light, None, shaken)

    def _recorded(self, blurred, light, scored, shaken=False):
        counts = self.rng.poisson(12000 * blurred.clip(0, 2)) / 12000
        seen, truth = (x.clip(0, 1) ** (1 / 2.2) for x in (counts, light))
        return Case(_jpeg(seen, 90), truth, scored, shaken)

    def _varying(self, kernel_at, shaken=False):
        light, nodes, blurred = self._photograph() ** 2.2, np.linspace(-0.707, 0.707, 6), 0
        tents = [
            np.interp(np.linspace(*nodes[[0, -1]], self.side), nodes, row) for row in np.eye(6)
        ]
        for i, j in np.ndindex(6, 6):
            share = np.outer(tents[i], tents[j])[..., None]
            blurred += _convolved(share * light, kernel_at(nodes[j] + 1j * nodes[i]))
        return self._recorded(blurred, light, None, shaken)

    def _subject(self, own, behind):
        """An oval before another scene. If the oval is the sharp one, only it is scored."""
        distance = np.hypot(0.8 * (self.y - 0.55 * self.side), self.x - 0.45 * self.side)
        cover = (0.27 * self.side - distance).clip(0, 1)[..., None]
        front, back = cover * self._photograph() ** 2.2, self._photograph(1) ** 2.2
        blurred = _convolved(front, own) + (1 - _convolved(cover, own)) * _convolved(back, behind)
        scored = cover[..., 0] == 1 if own is None else None
        return self._recorded(blurred, front + (1 - cover) * back, scored)


KINDS = [name for name in vars(Cases) if not name.startswith(("_", "burst"))]


def _convolved(planes, kernel):
    if kernel is None:
        return planes
    padded = np.pad(planes, [*((n // 2,) * 2 for n in kernel.shape), (0, 0)], "symmetric")
    return signal.fftconvolve(padded, kernel[..., None] / kernel.sum(), "valid", (0, 1))


def _disk(radius):
    fine = (np.arange(25 * 6) + 0.5) / 6 - 12.5
    return (np.hypot(fine[:, None], fine) < max(radius, 0.3)).reshape(25, 6, 25, 6).mean((1, 3))


def _splatted(places):
    edges = np.arange(-20.5, 21)
    return ndimage.gaussian_filter(np.histogram2d(places.imag, places.real, [edges] * 2)[0], 0.5)


def _grey(plane):
    return np.repeat(plane[..., None], 3, 2)


def _image(values):
    return Image.fromarray(np.rint(255 * values.clip(0, 1)).astype(np.uint8))


def _resized(values, side, method):
    return np.asarray(_image(values).resize((side, side), method)) / 255


def _jpeg(values, quality):
    _image(values).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file)) / 255
