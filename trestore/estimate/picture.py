"""A picture as the estimators see it: views of its best part, at any size, under either curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image

from trestore.estimate import highlights, strength
from trestore.estimate.region import Regions, binned
from trestore.operators.tone import camera_light
from trestore.operators.transforms import even_size

SMALLEST_SIDE, MOST_PICTURES = 32, 4
LEVELLING = 32  # pixels of a view; brightness that varies more slowly than this is divided out


@dataclass(frozen=True, eq=False)
class View:
    """float32 values in about 0..1 as the file stores them, with the `hidden` ones painted out."""

    plane: np.ndarray
    hidden: np.ndarray

    def light(self, linear: bool, toe: float = 0.0) -> np.ndarray:
        """The values on which the blur acts: as stored, or with the tone curve undone.

        Undone, the curve would leave only the bright parts any contrast, and most of the noise.
        Dividing by its slope nearby evens both out, and is too slow a change to disturb the blur.
        """
        if not linear:
            return self.plane
        light = camera_light(self.plane, toe)
        rows, columns = light.shape
        small = cv2.resize(light, (-(-columns // 8), -(-rows // 8)), interpolation=cv2.INTER_AREA)
        around = cv2.resize(cv2.GaussianBlur(small, (0, 0), LEVELLING / 8), (columns, rows))
        return light / (2 * np.sqrt(np.maximum(around, 0) + 0.01))


class Picture:
    """Luminance in about 0..1. Masked pixels, and lights clipped at `ceiling`, are hidden."""

    def __init__(self, plane: np.ndarray, ceiling: float = 1.0) -> None:
        self.stored = np.ascontiguousarray(np.ma.getdata(plane), np.float32)
        self.shape, self.ceiling = self.stored.shape, ceiling
        self.lamps = highlights.streaks(self.stored, ceiling)
        hidden = self.lamps | np.ma.getmask(plane)
        self.whole = View(highlights.painted_out(self.stored, self.lamps), hidden)
        self.regions = Regions(self.whole.plane, hidden)
        self._binned = {1: (self.whole.plane, hidden.view(np.uint8) * np.uint8(255))}
        self.white_noise = strength.white_noise(self.view(1, 256).plane)

    @property
    def is_featureless(self) -> bool:
        rows, columns = np.minimum(self.shape, 512)
        _, top, left = self.regions.best(rows, columns)
        return strength.is_featureless(self.stored[top : top + rows, left : left + columns])

    def view(self, scale: float, side: int) -> View:
        """About side² pixels of the picture reduced by `scale`, where it is richest in edges."""
        height, width = (int(n * scale) for n in self.shape)
        rows = min(height, max(side, side**2 // width))
        columns = min(width, max(side, side**2 // rows))
        rows, columns = even_size(rows, up=False), even_size(columns, up=False)
        _, top, left = self.regions.best(int(rows / scale), int(columns / scale))
        if scale == 1:
            place = np.s_[top : top + rows, left : left + columns]
            return View(self.whole.plane[place].copy(), self.whole.hidden[place])
        factor = 2 ** max(0, int(-np.log2(scale)) - 1)
        if factor not in self._binned:
            plane, hidden = self._binned[1]
            self._binned[factor] = binned(plane, factor), binned(hidden, factor)
        box = [top, left, top + rows / scale, left + columns / scale]
        plane, hidden = (
            _resized(p, np.divide(box, factor), rows, columns) for p in self._binned[factor]
        )
        return View(plane, hidden > 127)


def best_pictures(samples: Sequence[np.ndarray], ceiling: float, smallest: int) -> list[Picture]:
    """Those that show the most, best first."""
    planes = [_unframed(sample) for sample in samples]
    smallest = max(smallest, SMALLEST_SIDE)
    pictures = [Picture(plane, ceiling) for plane in planes if min(plane.shape) >= smallest]
    pictures = [picture for picture in pictures if not picture.is_featureless]
    pictures.sort(key=lambda picture: -picture.regions.best(*picture.shape)[0])
    return pictures[:MOST_PICTURES]


def _unframed(plane: np.ndarray) -> np.ndarray:
    """Without the rows and columns round it that are wholly masked, as letterbox bars are."""
    if not np.ma.is_masked(plane):
        return plane
    rows, columns = (np.flatnonzero(~np.ma.getmaskarray(plane).all(axis)) for axis in (1, 0))
    return plane[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] if len(rows) else plane[:0]


def _resized(plane: np.ndarray, box: np.ndarray, rows: int, columns: int) -> np.ndarray:
    top, left = box[:2].astype(int)
    part = plane[top : int(box[2]) + 1, left : int(box[3]) + 1]
    size = min(box[3] - box[1], part.shape[1]), min(box[2] - box[0], part.shape[0])
    image = Image.fromarray(part).resize((columns, rows), Image.Resampling.BICUBIC, (0, 0, *size))
    return np.array(image)
