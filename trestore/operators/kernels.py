"""Blur kernels: the image of a point, summing to 1, with its centre at `shape // 2`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from trestore.errors import InputError
from trestore.operators.support import trimmed
from trestore.operators.widths import covariance, width_and_elongation


@dataclass(frozen=True, eq=False)
class Gate:
    """For each `cell` × `cell` pixels of the picture with this `checksum`: 0 if they are sharp."""

    shares: np.ndarray
    cell: int
    checksum: int | None = None


@dataclass(frozen=True, eq=False)
class Blur:
    """A kernel and where it came from.

    `kind` names its family, such as gaussian or shake. `advice` is what an estimator has to tell
    the user, such as that no model fitted. A `linear` blur acts on light, before the tone curve,
    which is sRGB unless it has a `toe`. A blur that varies has a `grid` of kernels (rows ×
    columns × height × width), and `kernel` is the centre's. Where channels differ, `channels` has
    each one's.

    A `learned` blur is for a network to remove, and a `gated` one is removed only where the map
    finds blur. A blur of the kind "local" differs from place to place: `kernel` is then only a
    typical spot, `paths` are the streaks of things that moved, and defocus wider than `reach` (a σ)
    stays as it is.

    An estimate has the `verdict` on its picture, a `width_map` of σ over the frame, the map's
    `gate`, and the `finalists` that it was chosen from, the most promising first. If only `regions`
    are restored, they have each box (X, Y, W, H) and its blur, and this is the first's.
    """

    kind: str
    kernel: np.ndarray
    parameters: dict[str, Any] = field(default_factory=dict)
    estimated: bool = False
    advice: str | None = None
    linear: bool = False
    toe: float = 0.0
    grid: np.ndarray | None = None
    channels: tuple[Blur, ...] = ()
    learned: bool = False
    gated: bool = False
    paths: tuple[np.ndarray, ...] = ()
    reach: float = math.inf
    verdict: dict[str, Any] = field(default_factory=dict)
    regions: tuple[tuple[tuple[int, ...], Blur], ...] = ()
    width_map: np.ndarray | None = None
    gate: Gate | None = None
    finalists: tuple[Blur, ...] = ()
    scatter: float | None = None  # of stars about their mean PSF

    @property
    def is_identity(self) -> bool:
        if self.channels:
            return all(blur.is_identity for blur in self.channels)
        taps = self.kernel if self.grid is None else np.abs(self.grid).mean(axis=(0, 1))
        return bool(np.abs(taps).sum() - taps[tuple(n // 2 for n in taps.shape)] < 1e-9)

    @property
    def envelope(self) -> np.ndarray:
        """A kernel that reaches as far as any in the frame."""
        return self.kernel if self.grid is None else self.grid.mean(axis=(0, 1))

    @property
    def is_round(self) -> bool:
        """Whether it is like a lens's spot, and not like a camera's path."""
        elongation = width_and_elongation(covariance(self.envelope))[1]
        return self.kind not in ("motion", "shake", "roll") and float(abs(elongation)) < 0.6

    def describe(self) -> dict[str, Any]:
        """The `blur` entry of a report."""
        entry = {"kind": self.kind, **self.parameters, "estimated": self.estimated}
        regions = [{"region": list(box), **blur.describe()} for box, blur in self.regions]
        return entry | {"regions": regions} if regions else entry

    def warnings(self) -> list[str]:
        """The advice, or each region's under its name."""
        named = [(f"region {','.join(map(str, box))}: ", own) for box, own in self.regions]
        return [name + own.advice for name, own in named or [("", self)] if own.advice]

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

    def subsampled(self, down: int, across: int) -> Blur:
        """The same blur on a plane with one sample for every `down` × `across` pixels."""

        def binned(taps: np.ndarray) -> np.ndarray:
            return _binning(taps.shape[-2], down) @ taps @ _binning(taps.shape[-1], across).T

        grid = None if self.grid is None else binned(self.grid)
        return replace(self, kernel=binned(self.kernel), grid=grid, channels=())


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


def asymmetry(kernel: np.ndarray) -> float:
    """‖k − k turned half a circle about its centre‖ / 2‖k‖: 0 for a symmetric blur."""
    odd = np.pad(kernel, [(0, 1 - n % 2) for n in kernel.shape])
    return float(np.linalg.norm(odd - np.flip(odd)) / (2 * np.linalg.norm(odd) or 1))


def _binning(size: int, factor: float) -> np.ndarray:
    """The matrix that shares each of `size` taps between its two nearest coarse samples."""
    fine = (np.arange(size) - size // 2) / factor
    reach = math.ceil(np.abs(fine).max())
    return (1 - np.abs(np.arange(-reach, reach + 1)[:, None] - fine)).clip(0)


def reduced(kernel: np.ndarray, scale: float) -> np.ndarray:
    """The kernel on a picture of `scale` times the size, which is at most 1."""
    if scale == 1:
        return kernel
    down, across = (_binning(n, 1 / scale) for n in kernel.shape)
    return down @ kernel @ across.T
