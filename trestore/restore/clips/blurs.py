"""The blur of a clip's frames, or of their fields: found in single frames, or drawn by motion."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from trestore.estimate.clips.streaks import extent, streak_blur
from trestore.operators.kernels import Blur, from_grid, gaussian, no_blur
from trestore.operators.widths import principal_widths
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding
from trestore.restore.options import Options

STILL = 2.0  # pixels; a shorter streak cannot be told from none
_ALIKE = 1.0  # pixels; streaks that are all this close to their mean are taken for it


def blur_given(options: Options) -> bool:
    return any(map(options.given, ("sigma", "disk", "motion", "psf", "psf_grid", "simulate")))


def clip_blur(
    samples: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
    step: tuple[int, int] = (1, 1),
) -> Blur:
    """A blur is given for whole frames, and a field has one line in `step` of them."""
    if not blur_given(options):  # a stated boundary asks for a blur that the solvers remove
        return choose_blur(samples, replace(options, boundary=options.boundary or "open"), encoding)
    if step == (1, 1):
        return choose_blur(samples, options, encoding)
    options = replace(options, linear_light=bool(options.linear_light))
    whole = samples[0].repeat(step[0], axis=0).repeat(step[1], axis=1)
    return choose_blur([whole], options, encoding).subsampled(*step)


def lens_in(blur: Blur) -> Blur:
    """The lens's part of a blur, for when streaks are known from motion. A streak has no width."""
    if blur.kind in ("motion", "shake", "roll"):
        return replace(no_blur(), estimated=True)
    if blur.kind != "ellipse":
        return blur
    lens = gaussian(blur.parameters["short"])
    return replace(blur, kind=lens.kind, kernel=lens.kernel, parameters=lens.parameters)


def path_blur(paths: np.ndarray, lens: Blur, linear: bool) -> Blur:
    """The lens's blur after streaks, whose paths are at evenly spaced rows × columns of nodes."""
    mean = paths.mean(axis=(0, 1))
    alike = extent(paths - mean).max() < _ALIKE
    if extent(mean if alike else paths).max() < STILL:
        return replace(lens, estimated=True, advice=None, linear=linear)
    blur = _after(streak_blur(mean), lens)
    if not alike:
        kernels = [_after(streak_blur(path), lens).kernel for path in paths.reshape(-1, 3, 2)]
        shape = np.max([kernel.shape for kernel in kernels], axis=0)
        grid = np.array([np.pad(k, (shape - k.shape)[:, None] // 2) for k in kernels])
        blur = replace(blur, grid=from_grid(grid.reshape(*paths.shape[:2], *shape)).grid)
    return replace(blur, linear=linear)


def at_nodes(paths: np.ndarray) -> np.ndarray:
    """From the middles of rows × columns of regions, linearly to their middles and borders."""
    for axis, count in enumerate(paths.shape[:2]):
        if count > 1:
            places = np.linspace(-0.5, count - 0.5, 2 * count + 1)
            low = np.floor(places).clip(0, count - 2).astype(int)
            shares = np.expand_dims(places - low, [a for a in range(4) if a != axis])
            paths = (1 - shares) * paths.take(low, axis) + shares * paths.take(low + 1, axis)
    return paths


def convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In full, over the last two axes. scipy.signal would take a second to import."""
    shape = np.add(first.shape[-2:], second.shape[-2:]) - 1
    return fft.irfft2(fft.rfft2(first, shape) * fft.rfft2(second, shape), shape)


def _after(streak: Blur, lens: Blur) -> Blur:
    if lens.is_identity:
        return streak
    both = {**streak.parameters, "lens_sigma": round(principal_widths(lens.kernel)[0], 2)}
    odd = np.pad(lens.kernel, [(0, 1 - n % 2) for n in lens.kernel.shape])
    return replace(streak, kernel=convolved(streak.kernel, odd), parameters=both)
