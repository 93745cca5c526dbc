"""A picture as the estimators see it: views of its best part, at any size, under either curve."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest

import cv2
import numpy as np
from PIL import Image

from trestore.estimate import highlights, strength
from trestore.estimate.region import Regions, binned
from trestore.operators.boxes import Box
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


class GreyPicture:
    """Luminance in about 0..1. Masked pixels, and lights clipped at `ceiling`, are hidden.

    `crisp` is the same plane with the crisp suspects that screening masked put back as recorded.
    The blur map is made from `for_map`, which is that picture, or this one if there are none.
    """

    def __init__(
        self, plane: np.ndarray, ceiling: float = 1.0, crisp: np.ndarray | None = None
    ) -> None:
        self.for_map: GreyPicture = self if crisp is None else GreyPicture(crisp, np.inf)
        self.stored = np.ascontiguousarray(np.ma.getdata(plane), np.float32)
        self.shape, self.ceiling = self.stored.shape, ceiling
        self.lamps = highlights.streaks(self.stored, ceiling)
        hidden = self.lamps | np.ma.getmask(plane)
        self.whole = View(highlights.painted_out(self.stored, self.lamps), hidden)
        self.regions = Regions(self.whole.plane, hidden)
        self.mask = np.ma.getmaskarray(plane)
        self._binned = cache(self._bin)
        self.white_noise = strength.white_noise(self.view(1, 256).plane)

    @property
    def is_featureless(self) -> bool:
        rows, columns = np.minimum(self.shape, 512)
        _, top, left = self.regions.best(rows, columns)
        return strength.is_featureless(self.stored[top : top + rows, left : left + columns])

    def hiding(self, cells: np.ndarray) -> GreyPicture:
        """With more pixels hidden, by a coarser plane of booleans. They are not painted out."""
        other, more = copy(self), cv2.resize(cells.view(np.uint8), self.shape[::-1]) > 0
        other.whole = View(self.whole.plane, self.whole.hidden | more)
        other._binned = cache(other._bin)
        return other

    def view(self, scale: float, side: int) -> View:
        """About side² pixels of the picture reduced by `scale`, where it is richest in edges."""
        height, width = (int(n * scale) for n in self.shape)
        rows = min(height, max(side, side**2 // width))
        columns = min(width, max(side, side**2 // rows))
        rows, columns = even_size(rows, up=False), even_size(columns, up=False)
        _, top, left = self.regions.best(int(rows / scale), int(columns / scale))
        return self._part(scale, top, left, rows, columns, False)

    def whole_view(self, scale: float, lamps: bool = False) -> View:
        """All of the picture. With `lamps`, only the masked pixels are hidden."""
        rows, columns = (max(int(n * scale + 1e-9), 1) for n in self.shape)
        return self._part(scale, 0, 0, rows, columns, lamps)

    def _part(
        self, scale: float, top: int, left: int, rows: int, columns: int, lamps: bool
    ) -> View:
        if scale == 1:
            place = np.s_[top : top + rows, left : left + columns]
            whole = View(self.stored, self.mask) if lamps else self.whole
            return View(whole.plane[place], whole.hidden[place])
        factor = 2 ** max(0, int(-np.log2(scale)) - 1)
        box = np.divide([top, left, top + rows / scale, left + columns / scale], factor)
        plane, hidden = (_resized(p, box, rows, columns) for p in self._binned(factor, lamps))
        return View(plane, hidden > 127)

    def _bin(self, factor: int, lamps: bool) -> list[np.ndarray]:
        whole = self.whole_view(1, lamps)
        planes = [whole.plane, whole.hidden.view(np.uint8) * np.uint8(255)]
        return planes if factor == 1 else [binned(plane, factor) for plane in planes]


def best_pictures(
    planes: Sequence[np.ndarray], ceiling: float, crisp: Sequence[np.ndarray | None] = ()
) -> list[GreyPicture]:
    """Those that show the most, best first.

    Where screening has masked crisp things in a plane, `crisp` has that plane with them.
    """
    pictures = []
    for plane, other in zip_longest(planes, crisp):
        if min(plane[box := unmasked_box(plane)].shape) >= SMALLEST_SIDE:
            pictures.append(GreyPicture(plane[box], ceiling, None if other is None else other[box]))
    pictures = [picture for picture in pictures if not picture.is_featureless]
    pictures.sort(key=lambda picture: -picture.regions.best(*picture.shape)[0])
    return pictures[:MOST_PICTURES]


def unmasked_box(plane: np.ndarray) -> Box:
    """Without the rows and columns round it that are wholly masked, as letterbox bars are."""
    if not np.ma.is_masked(plane):
        return np.s_[0 : plane.shape[0], 0 : plane.shape[1]]
    lines = (np.flatnonzero(~np.ma.getmaskarray(plane).all(axis)) for axis in (1, 0))
    return tuple(slice(n[0], n[-1] + 1) if len(n) else slice(0, 0) for n in lines)


def _resized(plane: np.ndarray, box: np.ndarray, rows: int, columns: int) -> np.ndarray:
    top, left = box[:2].astype(int)
    part = plane[top : int(box[2]) + 1, left : int(box[3]) + 1]
    size = min(box[3] - box[1], part.shape[1]), min(box[2] - box[0], part.shape[0])
    image = Image.fromarray(part).resize((columns, rows), Image.Resampling.BICUBIC, (0, 0, *size))
    return np.array(image)
