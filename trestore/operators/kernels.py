"""Blur kernels: the image of a point, summing to 1, with its centre at `shape // 2`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import fft

from trestore.errors import InputError
from trestore.operators.boxes import Box, whole
from trestore.operators.grid import Blurring, shared_grid
from trestore.operators.support import trimmed
from trestore.operators.varying import Field, Varying
from trestore.operators.widths import covariance, width_and_elongation


@dataclass(frozen=True, eq=False)
class Gate:
    """For each `cell` × `cell` pixels of the picture with this `checksum`: 0 if they are sharp."""

    shares: np.ndarray
    cell: int
    checksum: int | None = None


@dataclass(frozen=True, eq=False)
class Blur:
    """The forward model y = curve(Σₙ kₙ ∗ (tₙ · light(x))), with tₙ the bilinear tent of node n.

    `kind` names its family, such as gaussian or shake. A blur that varies has a `grid` of kernels
    (rows × columns × height × width), and `kernel` is the centre's. Unless it is `linear`, the
    curve is the identity; else it is sRGB, or a camera's own with a `toe`.

    A blur of the kind "local" is known only to the network: `kernel` is then a typical spot,
    `paths` are the streaks of things that moved, and defocus wider than `reach` (a σ) stays.
    """

    kind: str
    kernel: np.ndarray
    parameters: dict[str, Any] = field(default_factory=dict)
    linear: bool = False
    toe: float = 0.0
    grid: np.ndarray | None = None
    paths: tuple[np.ndarray, ...] = ()
    reach: float = math.inf

    @property
    def nodes(self) -> np.ndarray:
        """rows × columns × kernel. One kernel for the whole frame is a single node."""
        return self.kernel[None, None] if self.grid is None else self.grid

    @property
    def varies(self) -> bool:
        return self.grid is not None

    @property
    def envelope(self) -> np.ndarray:
        """A kernel that reaches as far as any in the frame."""
        return self.kernel if self.grid is None else self.grid.mean(axis=(0, 1))

    @property
    def is_identity(self) -> bool:
        taps = np.abs(self.nodes).mean(axis=(0, 1))
        return bool(taps.sum() - taps[tuple(n // 2 for n in taps.shape)] < 1e-9)

    @property
    def is_local(self) -> bool:
        return self.kind == "local"

    @property
    def is_path(self) -> bool:
        return self.kind in ("motion", "shake", "roll")

    @property
    def is_round(self) -> bool:
        """Whether it is like a lens's spot, and not like a camera's path."""
        elongation = width_and_elongation(covariance(self.envelope))[1]
        return not self.is_path and float(abs(elongation)) < 0.6

    def kernels_at(
        self, frame: tuple[int, ...], places: Sequence[Sequence[float]]
    ) -> list[np.ndarray]:
        """The image of a point at each (row, column) of a frame of this size."""
        if self.grid is None:
            return [self.kernel] * len(places)
        field = Field.over(self.grid, frame)
        return [field.at(*np.array(place)[:, None])[0, 0] for place in places]

    def operator(
        self, frame: tuple[int, ...], dtype: Any, boundary: str = "open", window: Box | None = None
    ) -> Blurring:
        """A, for a frame of this size or for one window of it."""
        window = window or whole(frame)
        shape = tuple(span.stop - span.start for span in window)
        grid = shared_grid(shape, self.envelope, np.dtype(dtype), boundary != "periodic")
        if self.grid is None:
            return grid
        field = Field.over(self.grid, frame).window(window[0].start, window[1].start)
        return Varying(grid, field, boundary)

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> Blur:
        """With every kernel changed. `change` acts on the last two axes."""
        grid = None if self.grid is None else change(self.grid)
        return replace(self, kernel=change(self.kernel), grid=grid)

    def subsampled(self, down: int, across: int) -> Blur:
        """The same blur on a plane with one sample for every `down` × `across` pixels."""
        return self.mapped(lambda taps: _binned(taps, down, across))

    def flags(self) -> list[str]:
        """The options that give this blur again; none for a kernel that needs a file."""
        values = self.parameters
        if self.kind == "gaussian":
            return ["--sigma", ",".join(f"{s:g}" for s in np.atleast_1d(values["sigma"]))]
        if self.kind == "disk":
            return ["--disk", f"{values['radius']:g}"]
        if self.kind == "motion":
            return ["--motion", f"{values['length']:g},{values['angle']:g}"]
        return []


def no_blur() -> Blur:
    return Blur("none", np.ones((1, 1)))


def gaussian(sigma: float | tuple[float, ...], band: int | None = None) -> Blur:
    """A centred Gaussian of width `sigma`, or one for each axis, `band` taps from the centre."""
    widths = [float(s) for s in np.broadcast_to(sigma, max(np.size(sigma), 2))]
    bands = [band or math.ceil(4 * s) + 1 for s in widths]
    lines = [
        np.exp(-0.5 * (np.arange(1 - n, n) / s) ** 2) for s, n in zip(widths, bands, strict=True)
    ]
    parameters = {"sigma": widths[0] if widths == widths[:1] * 2 else widths, "band": max(bands)}
    return Blur("gaussian", reduce(np.multiply.outer, [x / x.sum() for x in lines]), parameters)


def ellipse(long: float, short: float, angle: float) -> Blur:
    """A Gaussian whose `long` axis is `angle` degrees anticlockwise from horizontal."""
    reach = math.ceil(4 * max(long, short))
    down, across = np.ogrid[-reach : reach + 1, -reach : reach + 1]
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    along, athwart = (across * cos - down * sin) / long, (across * sin + down * cos) / short
    kernel = np.exp(-(along**2 + athwart**2) / 2)
    parameters = {"long": float(long), "short": float(short), "angle": float(angle)}
    return Blur("ellipse", kernel / kernel.sum(), parameters)


def disk(radius: float) -> Blur:
    """Defocus: each tap is the exact area that a disk covers of its pixel."""
    reach = math.ceil(radius - 0.5)
    edges = (np.arange(-reach, reach + 2) - 0.5) / radius
    x, y = np.minimum(np.abs(edges), 1)[None], np.minimum(np.abs(edges), 1)[:, None]

    def under_arc(t: np.ndarray) -> np.ndarray:
        return (t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2

    # The unit disk's area inside the rectangle from the origin to each pixel corner.
    flat = np.minimum(x, np.sqrt(1 - y**2))
    area = (flat * y + under_arc(x) - under_arc(flat)) * np.outer(np.sign(edges), np.sign(edges))
    kernel = np.diff(np.diff(area, axis=0), axis=1).clip(0)
    return Blur("disk", kernel / kernel.sum(), {"radius": float(radius)})


def motion(length: float, angle: float) -> Blur:
    """Straight motion, `angle` degrees anticlockwise from horizontal as displayed.

    One sample for each pixel along the longer axis, shared between its two neighbours on the
    shorter one, so whole-pixel horizontal, vertical and diagonal streaks come out exact.
    """
    across, down = math.cos(math.radians(angle)), -math.sin(math.radians(angle))
    steep = abs(down) > abs(across)
    major, minor = (down, across) if steep else (across, down)
    half = length * abs(major) / 2
    reach = math.ceil(half - 0.5 - 1e-9)
    steps = np.arange(-reach, reach + 1)
    offsets = np.round(steps * minor / major, 9)
    width = math.ceil(np.abs(offsets).max())
    share = (1 - np.abs(np.arange(-width, width + 1)[:, None] - offsets)).clip(0)
    kernel = share * (half + 0.5 - np.abs(steps)).clip(0, 1)
    parameters = {"length": float(length), "angle": float(angle)}
    return Blur("motion", (kernel.T if steep else kernel) / kernel.sum(), parameters)


def from_psf(psf: np.ndarray, kind: str = "psf") -> Blur:
    """Any kernel, scaled to sum 1."""
    values = np.asarray(psf)
    if values.dtype.kind not in "biuf" or values.ndim > 3 or not values.size:
        raise InputError(
            "the kernel must be a 2-D or 3-D array of real numbers, "
            f"not {values.dtype} {values.shape}"
        )
    kernel = np.atleast_2d(values).astype(np.float64)
    if not np.isfinite(kernel).all():
        raise InputError("the kernel is not finite (it holds NaN or infinity); replace those taps")
    if abs(kernel.sum()) <= 1e-6 * np.abs(kernel).sum():
        raise InputError("the kernel sums to 0, so it is no blur; give the image of a bright point")
    return Blur(kind, kernel / kernel.sum(), {"shape": list(kernel.shape)})


def from_grid(grid: np.ndarray, kind: str = "psf-grid") -> Blur:
    """Kernels at evenly spaced nodes from the first pixel to the last, each scaled to sum 1."""
    values: np.ndarray = np.asarray(grid)
    if values.dtype.kind not in "biuf" or values.ndim != 4 or not values.size:
        raise InputError(
            "a grid of kernels is a real rows × columns × height × width array, "
            f"not {values.dtype} {values.shape}; give one kernel with --psf"
        )
    nodes: np.ndarray = np.empty(values.shape)
    for place in np.ndindex(values.shape[:2]):
        try:
            nodes[place] = from_psf(values[place]).kernel
        except InputError as error:
            raise InputError(f"at node {place} of the grid, {error}") from None
    nodes = trimmed(nodes)
    middle = tuple(slice((n - 1) // 2, n // 2 + 1) for n in nodes.shape[:2])
    parameters = {"nodes": list(nodes.shape[:2]), "shape": list(nodes.shape[2:])}
    return Blur(kind, nodes[middle].mean(axis=(0, 1)), parameters, grid=nodes)


def _binning(size: int, factor: float) -> np.ndarray:
    """The matrix that shares each of `size` taps between its two nearest coarse samples."""
    fine = (np.arange(size) - size // 2) / factor
    reach = math.ceil(np.abs(fine).max())
    return (1 - np.abs(np.arange(-reach, reach + 1)[:, None] - fine)).clip(0)


def _binned(taps: np.ndarray, down: float, across: float) -> np.ndarray:
    return _binning(taps.shape[-2], down) @ taps @ _binning(taps.shape[-1], across).T


def reduced(kernels: np.ndarray, scale: float) -> np.ndarray:
    """Kernels on the last two axes, for a picture of `scale` times the size, which is at most 1."""
    return kernels if scale == 1 else _binned(kernels, 1 / scale, 1 / scale)


def convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In full, over the last two axes. scipy.signal would take a second to import."""
    shape = np.add(first.shape[-2:], second.shape[-2:]) - 1
    return fft.irfft2(fft.rfft2(first, shape) * fft.rfft2(second, shape), shape)
