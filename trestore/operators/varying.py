"""Blur that varies over the frame: kernels at nodes, interpolated bilinearly between them.

Each kernel is the image of a point at its node, so A x = Σ_n k_n ⊛ (t_n x) with t_n the node's
tent. The light of every point is kept, wherever it lies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft

from trestore.lazy import lazy
from trestore.operators.grid import Grid
from trestore.operators.support import support, trimmed

_LONGEST_CELL = 320  # pixels; transforms of this size stay in the cache


def tents(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """places × nodes: each node's share at each place. Beyond the last node nothing changes."""
    index = np.interp(places, nodes, np.arange(len(nodes)))
    return (1 - np.abs(index[:, None] - np.arange(len(nodes)))).clip(0)


@dataclass(frozen=True, eq=False)
class Field:
    """`kernels` (rows × columns × height × width) at the pixel positions `down` × `across`."""

    kernels: np.ndarray
    down: np.ndarray
    across: np.ndarray

    @classmethod
    def over(cls, kernels: np.ndarray, frame: tuple[int, ...]) -> Field:
        """Nodes from the first pixel to the last. An axis without change keeps one node."""
        if np.allclose(kernels, kernels[:1], 0, 1e-9):
            kernels = kernels[:1]
        if np.allclose(kernels, kernels[:, :1], 0, 1e-9):
            kernels = kernels[:, :1]
        down, across = (np.linspace(0, max(frame[a] - 1, 1), kernels.shape[a]) for a in (0, 1))
        return cls(trimmed(kernels), down, across)

    def window(self, top: int, left: int) -> Field:
        """The same field for a tile whose first pixel is (top, left) of the frame."""
        return replace(self, down=self.down - top, across=self.across - left)

    def transposed(self) -> Field:
        return Field(self.kernels.transpose(1, 0, 3, 2), self.across, self.down)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The kernels at the pixels `rows` × `columns`."""
        by_row = np.tensordot(tents(self.down, rows), self.kernels, 1)
        return np.tensordot(tents(self.across, columns), by_row, (1, 1)).swapaxes(0, 1)


def tapered_gains(kernels: np.ndarray, taper: np.ndarray) -> np.ndarray:
    """|H|² as a block under this taper shows it: half spectra, a little smoothed.

    The block is at least twice as wide as the kernels.
    """
    side = len(taper)
    lags = fft.irfft2(np.abs(fft.rfft2(kernels.astype(taper.dtype), (side, side))) ** 2)
    overlap = np.correlate(taper, taper, "full")[side - 1 :] / (taper @ taper)
    overlap = overlap[np.minimum(np.arange(side), side - np.arange(side))]
    return fft.rfft2(lags * np.outer(overlap, overlap)).real.clip(0)


@dataclass(frozen=True)
class _Span:
    """A run of the scene along one axis, on which the same one or two nodes have a share."""

    start: int
    nodes: np.ndarray
    shares: np.ndarray  # nodes × length


class _Cell:
    """The part of the scene between four nodes, and its blur by overlap-add.

    The tents are separable and the four images add up as spectra, so the cell takes eight passes
    of one-dimensional transforms where four convolutions would take sixteen.
    """

    def __init__(self, kernels: np.ndarray, down: _Span, across: _Span, dtype: np.dtype) -> None:
        kernels = kernels[np.ix_(down.nodes, across.nodes)]
        (top, bottom), (left, right) = support(kernels)
        self._down = down.shares.astype(dtype)[:, None, :, None]
        self._across = across.shares.astype(dtype)[:, None, :]
        self._size = rows, columns = down.shares.shape[1], across.shares.shape[1]
        self._reach = height, width = rows + bottom - top - 1, columns + right - left - 1
        self._shape = fft.next_fast_len(height), fft.next_fast_len(width, real=True)
        self._transfers = fft.rfft2(kernels[..., top:bottom, left:right].astype(dtype), self._shape)
        self.source = np.s_[down.start : down.start + rows, across.start : across.start + columns]
        top, left = down.start + top, across.start + left
        self.image = np.s_[top : top + height, left : left + width]

    def forward(self, x: np.ndarray) -> np.ndarray:
        rows = fft.rfft(self._across * x, self._shape[1])
        spectra = fft.fft(self._down * rows, self._shape[0], axis=-2, overwrite_x=True)
        spectra *= self._transfers
        rows = fft.ifft(spectra.sum((0, 1)), axis=0, overwrite_x=True)[: self._reach[0]]
        return fft.irfft(rows, self._shape[1])[:, : self._reach[1]]

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        # Conjugating the one spectrum, and the sum of the four, saves conjugating the transfers.
        spectra = fft.rfft2(y, self._shape).conj() * self._transfers
        rows = fft.fft(spectra, axis=-2, norm="forward", overwrite_x=True)[..., : self._size[0], :]
        parts = fft.irfft((self._down * rows).sum(0).conj(), self._shape[1])
        return (self._across * parts[..., : self._size[1]]).sum(0)


class Varying:
    """A field's blur, from a scene on a grid's canvas to its frame: (..., rows, columns) arrays.

    Under the open boundary the scene beyond the frame is read from the canvas's margin.
    """

    def __init__(self, grid: Grid, field: Field, boundary: str = "open") -> None:
        self.grid, self.field = grid, field
        taps = field.kernels.shape[2:]
        self._axes = [
            _Axis(*sizes, boundary) for sizes in zip(grid.frame, grid.shape, taps, strict=True)
        ]
        self._image = tuple(size + 2 * (n - 1) for size, n in zip(grid.frame, taps, strict=True))
        self._frame = tuple(slice(n - 1, n - 1 + s) for s, n in zip(grid.frame, taps, strict=True))

    @lazy
    def _cells(self) -> list[_Cell]:
        spans = map(_spans, (self.field.down, self.field.across), self._axes)
        return [_Cell(self.field.kernels, a, b, self.grid.dtype) for a, b in product(*spans)]

    def kernel_at(self, place: Sequence[float]) -> np.ndarray:
        return self.field.at(np.array(place[:1]), np.array(place[1:]))[0, 0]

    def forward(self, x: np.ndarray) -> np.ndarray:
        if x.ndim > 2:
            return np.stack([self.forward(plane) for plane in x])
        scene = x.take(self._axes[0].sources, 0).take(self._axes[1].sources, 1)
        image = np.zeros(self._image, self.grid.dtype)
        for cell in self._cells:
            image[cell.image] += cell.forward(scene[cell.source])
        return image[self._frame]

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        if y.ndim > 2:
            return np.stack([self.adjoint(plane) for plane in y])
        image = np.zeros(self._image, self.grid.dtype)
        image[self._frame] = y
        scene = np.zeros([len(axis.places) for axis in self._axes], self.grid.dtype)
        for cell in self._cells:
            scene[cell.source] = cell.adjoint(image[cell.image])
        return self._axes[0].fold(self._axes[1].fold(scene.T).T)


class _Axis:
    """The `places` along one axis whose light reaches the frame, and their `sources` on the canvas.

    Only places that are `lit` hold any.
    """

    def __init__(self, frame: int, canvas: int, taps: int, boundary: str) -> None:
        before, after = taps - 1 - taps // 2, taps // 2
        self.places = np.arange(-before, frame + after)
        self._canvas, self._inside = canvas, (self.places >= 0) & (self.places < frame)
        self._frame, self._before = frame, before
        self.lit = self._inside | (boundary != "zero")
        self.sources = self.places % canvas
        if boundary == "reflect":
            self.sources = np.pad(np.arange(frame), (before, after), "symmetric")

    def fold(self, rows: np.ndarray) -> np.ndarray:
        """The adjoint of taking the rows `sources`."""
        x = np.zeros_like(rows, shape=(self._canvas, *rows.shape[1:]))
        x[: self._frame] = rows[self._before : self._before + self._frame]
        for outside in np.flatnonzero(~self._inside):
            x[self.sources[outside]] += rows[outside]
        return x


def _spans(nodes: np.ndarray, axis: _Axis) -> list[_Span]:
    shares, lit = tents(nodes, axis.places), np.flatnonzero(axis.lit)
    interval = np.searchsorted(nodes[1:-1], axis.places[lit])
    spans = []
    for run in np.split(lit, np.flatnonzero(np.diff(interval)) + 1):
        for part in np.array_split(run, -(-len(run) // _LONGEST_CELL)):
            used = np.flatnonzero(shares[part].any(0))
            spans.append(_Span(int(part[0]), used, shares[part][:, used].T))
    return spans
