"""From the picture of a bead or a star to a kernel. An exact kernel comes through as it is."""

from __future__ import annotations

import numpy as np

from trestore.operators.kernels import Blur, from_psf
from trestore.operators.widths import focal_plane, moments

_SMALLEST = 9  # taps a side: a smaller kernel has no rim to judge by
_PROMINENT = 10  # deviations of the noise
_FLAT = 0.1  # the most that a background may rise towards the middle, as a share of itself
_EMPTY = 1e-9  # a share of the light
_FAINT = 1e-4
_ASTRAY = 2.0  # pixels


def measured_blur(
    psf: np.ndarray, size: tuple[int, ...], centre: bool = False
) -> tuple[Blur, str | None]:
    """For a picture or volume of this size; and what was done to the kernel, if anything."""
    blur, notes = from_psf(psf), []
    kernel = blur.kernel
    if _origin_in_corner(kernel):
        kernel = np.fft.fftshift(kernel)
        notes.append("its origin was in the corner, as for an FFT, and was moved to the centre")
    if background := _background(kernel):
        share = 100 * background[0] / kernel.max()
        kernel = _without(kernel, *background)
        notes.append(f"a background offset of {share:.1f} % of its peak, and noise, were removed")
    if kernel.ndim > len(size):
        if len(kernel) > 1:
            notes.append(
                f"only the one in focus of its {len(kernel)} planes is used on one picture"
            )
        kernel = focal_plane(kernel)
    offsets, spreads = moments(kernel)
    if centre:
        kernel = _moved(kernel, -offsets)
    elif np.linalg.norm(offsets) > max(_ASTRAY, 0.5 * np.linalg.norm(spreads)):
        axes = ("planes deep", "pixels down", "pixels across")[-kernel.ndim :]
        where = ", ".join(f"{x:+.1f} {axis}" for x, axis in zip(offsets, axes, strict=True))
        notes.append(
            f"its light is off centre ({where}), which moves the result; --centre-psf corrects that"
        )
    too_large = np.greater(kernel.shape, size[-kernel.ndim :]).any()
    if kernel is not blur.kernel or too_large:
        blur = from_psf(_trimmed(kernel, _FAINT if too_large else _EMPTY))
    return blur, "the kernel: " + "; ".join(notes) if notes else None


def _origin_in_corner(kernel: np.ndarray) -> bool:
    """Whether the light is one patch about the first tap, which wraps round to the far sides."""
    if min(kernel.shape[-2:]) < _SMALLEST:
        return False
    light = (kernel - np.median(kernel)).clip(0) ** 2
    if not light.any():
        return False
    (_, before), (offsets, after) = moments(light), moments(np.fft.fftshift(light))
    sides = np.array(kernel.shape)
    gathered = np.linalg.norm(after) < 0.4 * np.linalg.norm(before) and before[-2:].min() > 0
    return bool(gathered and (np.abs(offsets) <= np.maximum(sides / 8, 1)).all())


def _background(kernel: np.ndarray) -> tuple[float, float] | None:
    """The level and the noise of a flat rim that is not empty; None if there is no such rim.

    Wings and haze go on falling towards the edge, or have a pattern; a camera's offset does not.
    """
    if min(kernel.shape[-2:]) < _SMALLEST:
        return None
    down, across = (np.abs(np.linspace(-1, 1, n)) for n in kernel.shape[-2:])
    out = np.maximum(down[:, None], across)
    rim, within = kernel[..., out > 0.85], kernel[..., (out > 0.6) & (out <= 0.85)]
    level = float(np.median(rim))
    scatter = 1.48 * float(np.median(np.abs(rim - level)))
    edges = kernel[..., [0, -1], :]
    noise = float(np.median(np.abs(np.diff(edges, 2)))) / 1.65
    peak = kernel.max() - level
    flat = abs(np.median(within) - level) <= _FLAT * abs(level) + 0.4 * noise
    white = scatter <= 2 * noise + _FLAT / 2 * abs(level)
    matters = (abs(level) + noise) * kernel.size > 0.01 * np.abs(kernel - level).sum()
    prominent = peak > max(_PROMINENT * scatter, _FLAT * level)
    mostly_sky = abs(np.median(kernel) - level) <= _FLAT * abs(level) + noise
    if not (flat and white and matters and prominent and mostly_sky):
        return None
    near = np.abs(rim - level) <= 4 * scatter
    return float(rim[near].mean()), scatter


def _without(kernel: np.ndarray, level: float, noise: float) -> np.ndarray:
    """The light above `level`, each part smoothed as little as lifts it out of the noise."""
    from scipy import ndimage

    light = kernel - level
    result, peak = np.zeros_like(light), np.unravel_index(light.argmax(), light.shape)
    if not noise:
        return light.clip(0)
    taken = np.zeros(light.shape, bool)
    for width in (0, 1, 2):
        # Only what the finer scales left is smoothed, so the core does not leak into the wings.
        rest = np.where(taken, 0, light)
        share = ndimage.gaussian_filter((~taken).astype(float), width)
        smooth = ndimage.gaussian_filter(rest, width) / np.maximum(share, 1e-3)
        rim = smooth[..., [0, -1], :]
        least = 3 * max(1.48 * float(np.median(np.abs(rim))), noise / (1 + 2.6 * width) ** 1.5)
        labels, _ = ndimage.label(taken | (smooth > least))
        found = (labels == labels[peak]) & ~taken
        result[found] = smooth[found]
        taken |= found
    return result


def _moved(kernel: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    room = np.pad(kernel, [(n, n) for n in np.ceil(np.abs(shifts)).astype(int) + 1])
    whole = np.rint(shifts)
    moved = np.roll(room, whole.astype(int), range(kernel.ndim))
    if np.abs(shifts - whole).max() < 0.02:
        return moved
    return ndimage.shift(moved, shifts - whole, mode="grid-constant").clip(min(kernel.min(), 0))


def _trimmed(kernel: np.ndarray, share: float) -> np.ndarray:
    """The least window about the same centre that leaves out no more than `share` on each axis."""
    for axis, size in enumerate(kernel.shape):
        light = np.abs(kernel).swapaxes(0, axis).reshape(size, -1).sum(axis=1)
        rings = np.bincount(np.abs(np.arange(size) - size // 2), light / light.sum())
        reach = int(np.count_nonzero(np.cumsum(rings[::-1]) > share)) - 1
        kernel = kernel.take(range(size // 2 - reach, min(size // 2 + reach + 1, size)), axis)
    return kernel
