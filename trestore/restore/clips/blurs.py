"""The blur of a clip's frames, or of their fields: found in single frames, or drawn by motion."""

from dataclasses import replace

import numpy as np

from trestore.estimate.clips.streaks import extent, streak_blur
from trestore.estimate.finding import Finding
from trestore.operators.kernels import Blur, convolved, from_grid, gaussian, no_blur
from trestore.operators.widths import principal_widths
from trestore.restore.identify.choose import check_fits
from trestore.restore.identify.given import stated_blur
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.pipeline import identify

STILL = 2.0  # pixels; a shorter streak cannot be told from none
_ALIKE = 1.0  # pixels; streaks that are all this close to their mean are taken for it


def clip_blur(observed: Observed, options: Options, step: tuple[int, int] = (1, 1)) -> Finding:
    """A blur is given for whole frames, and a field has one line in `step` of them."""
    shape = tuple(np.multiply(observed.shape, (*step, 1)).tolist())
    if step == (1, 1) or not (found := stated_blur(options, shape)):
        return identify(observed, options, network=False)
    check_fits(found.blur, shape[:-1])
    return found.with_blur(replace(found.blur.subsampled(*step), linear=bool(options.linear_light)))


def lens_in(found: Finding) -> Finding:
    """The lens's part of a blur, for when streaks are known from motion. A streak has no width."""
    blur = found.blur
    if blur.is_path:
        return Finding(no_blur(), estimated=True)
    if blur.kind != "ellipse":
        return found
    return found.with_blur(
        replace(gaussian(blur.parameters["short"]), linear=blur.linear, toe=blur.toe)
    )


def path_blur(paths: np.ndarray, lens: Blur, linear: bool) -> Blur:
    """The lens's blur after streaks, whose paths are at evenly spaced rows × columns of nodes."""
    mean = paths.mean(axis=(0, 1))
    alike = extent(paths - mean).max() < _ALIKE
    if extent(mean if alike else paths).max() < STILL:
        return replace(lens, linear=linear)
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


def _after(streak: Blur, lens: Blur) -> Blur:
    if lens.is_identity:
        return streak
    both = {**streak.parameters, "lens_sigma": round(principal_widths(lens.kernel)[0], 2)}
    odd = np.pad(lens.kernel, [(0, 1 - n % 2) for n in lens.kernel.shape])
    return replace(streak, kernel=convolved(streak.kernel, odd), parameters=both)
