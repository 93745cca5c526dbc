"""How blurred each place of a picture is, as the network sees it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.estimate import fields
from trestore.estimate.picture import GreyPicture
from trestore.estimate.tiles import Tiles
from trestore.operators.kernels import Gate
from trestore.solvers.learned import bank
from trestore.solvers.learned.network import look
from trestore.solvers.learned.passes import map_reduction
from trestore.solvers.learned.tiling import Tiling
from trestore.threads import in_threads

CELL = 8  # pixels of the reduced picture for each entry
_RESOLVED, _TILES = 1.0, 9  # the σ that a picture's own pixels can tell from none
_PLAIN = 0.015  # the slope, over a cell, at which its weight is a half


@dataclass(frozen=True, eq=False)
class BlurMap:
    """Planes over a `frame`, named as in the network's `Prediction`.

    `width` is in the frame's pixels. `detail`, from 0 to 1, says how far a place can show a blur
    at all. `change` is the mean square of what the network would change there, and `sharp` the
    share that it would leave exactly alone. `plane` is the reduced picture that the cells cover,
    `screened` is that with its suspected faults inpainted, and `gate` says the same as `sharp`
    more finely.
    """

    frame: tuple[int, ...]
    width: np.ndarray
    elongation: np.ndarray
    detail: np.ndarray
    change: np.ndarray
    error: np.ndarray
    sharp: np.ndarray
    plane: np.ndarray
    screened: np.ndarray
    gate: Gate

    @classmethod
    def of(cls, picture: GreyPicture, threads: int = 1) -> BlurMap:
        """A large picture is reduced, and tiles of it show what that hides."""
        factor = map_reduction(picture.shape)
        view = screened = picture.whole_view(1 / factor, lamps=True)
        if picture.for_map is not picture:
            view = picture.for_map.whole_view(1 / factor, lamps=True)
        planes = Tiling(threads=threads).blended(
            view.plane.shape, lambda box: _at_half_size(view.plane[box]), 2
        )
        log_width, cos, sin, detail, change, error, opened = _cells(planes)
        detail *= 1 - cell_means(view.hidden.astype(np.float32))
        clear = cell_means(screened.hidden.astype(np.float32), 2) == 0
        parts = factor * np.exp(log_width), cos + 1j * sin, detail + 1e-9, change, error, 1 - opened
        gate = Gate(np.pad(planes[-1] * clear, (0, 1), "edge"), 2 * factor)
        found = cls(picture.shape, *parts, view.plane, screened.plane, gate)
        return found if factor == 1 else found._resolved(picture.for_map, factor, threads)

    @property
    def places(self) -> np.ndarray:
        """cells × 2, as `fields` counts them."""
        return fields.places(self.frame, self.width.shape)

    @property
    def isotropy(self) -> np.ndarray:
        """(λ₂ / λ₁)² of the structure tensor, which is 0 on a straight edge."""
        smooth = cv2.GaussianBlur(self.plane, (0, 0), 1.0)
        x, y = cv2.Sobel(smooth, -1, 1, 0), cv2.Sobel(smooth, -1, 0, 1)
        xx, yy, xy = (cv2.GaussianBlur(cell_means(p), (0, 0), 3.0) for p in (x * x, y * y, x * y))
        spread = np.hypot(xx - yy, 2 * xy)
        return ((xx + yy - spread) / (xx + yy + spread + 1e-12)) ** 2

    def mean(self, values: np.ndarray, among: np.ndarray | float = 1.0) -> float:
        """Over the places that have detail."""
        weights = self.detail * among + 1e-12
        return float(np.sum(weights * values) / weights.sum())

    def quantile(self, share: float, among: np.ndarray | float = 1.0) -> float:
        """Of the width, over the places that have detail."""
        order = np.argsort(self.width, axis=None)
        weights = np.cumsum((self.detail * among + 1e-12).ravel()[order], dtype=float)
        return float(np.interp(share * weights[-1], weights, self.width.ravel()[order]))

    def _resolved(self, picture: GreyPicture, factor: int, threads: int) -> BlurMap:
        """With the widths that the reduced picture cannot tell taken from the nearest tile."""
        finer = max(factor // 5, 1)
        view = picture.whole_view(1 / finer, lamps=True)
        tiles, hidden = Tiles.over(view, _TILES), self.width < _RESOLVED * factor
        typical = []
        planes = [tile.plane for tile in tiles.of(view)]
        for log_width, cos, sin, detail, *_ in map(
            _cells, in_threads(_at_half_size, planes, threads)
        ):
            weights = (detail + 1e-9) * np.where(finer * np.exp(log_width) < 1.5 * factor, 1, 1e-3)
            typical.append([np.average(x, weights=weights) for x in (log_width, cos + 1j * sin)])
        apart = np.linalg.norm(self.places[:, None] - tiles.places, axis=2)
        log_width, elongation = np.array(typical).T[:, apart.argmin(1).reshape(hidden.shape)]
        width = np.minimum(finer * np.exp(log_width.real), self.width)
        return replace(
            self,
            width=np.where(hidden, width, self.width),
            elongation=np.where(hidden, elongation, self.elongation),
        )


def _at_half_size(plane: np.ndarray) -> np.ndarray:
    seen = look(plane.clip(0, 1)[..., None], bank.disks())
    smooth = cv2.GaussianBlur(plane, (0, 0), 1.5)
    slope = cell_means(cv2.Sobel(smooth, -1, 0, 1) ** 2 + cv2.Sobel(smooth, -1, 1, 0) ** 2, 2)
    coarse = np.array([np.log(seen.width), seen.elongation.real, seen.elongation.imag, seen.error])
    *shape, error = coarse.repeat(2, 1).repeat(2, 2)[:, : len(slope), : slope.shape[1]]
    return np.array([*shape, slope, cell_means(seen.gated**2, 2), error, seen.opened])


def _cells(planes: np.ndarray) -> np.ndarray:
    """Of those planes, with the detail in place of the squared slope."""
    cells = np.array([cell_means(plane, CELL // 2) for plane in planes])
    cells[3] /= cells[3] + (4 * _PLAIN) ** 2
    return cells


def cell_means(plane: np.ndarray, side: int = CELL) -> np.ndarray:
    """Of blocks, the last of which may be short."""
    whole = np.pad(plane, [(0, -n % side) for n in plane.shape], "edge")
    return cv2.resize(whole, None, fx=1 / side, fy=1 / side, interpolation=cv2.INTER_AREA)
