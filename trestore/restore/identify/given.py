"""The blur that the options give."""

from collections.abc import Sized
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.estimate.finding import Finding
from trestore.operators import kernels
from trestore.operators.kernels import Blur
from trestore.operators.measured import measured_blur
from trestore.restore.observed import Observed
from trestore.restore.options import Options, flag

SIMULATED_SIGMA = 3.0
_MOST_COLOURS = 4  # a last axis this short holds a kernel's channels
_NO_DEPTH = "this is one picture, not a stack, so SZ in --sigma is unused"


def given_blur(options: Options, observed: Observed) -> Finding | None:
    """None if the blur is left to be found."""
    if options.optics:
        return Finding(_microscope(options, observed.even[0]))
    return stated_blur(options, observed.shape)


def stated_blur(options: Options, shape: tuple[int, ...]) -> Finding | None:
    """One that needs only the shape of the picture or volume, channels last."""
    size, channels = shape[:-1], shape[-1]
    if options.psf_grid is not None:
        return Finding(kernels.from_grid(options.psf_grid))
    if options.psf is not None:
        return _measured(np.asarray(options.psf), size, channels, options.centre_psf)
    if (blur := _shape(options, len(size))) is None:
        return None
    if not options.paper:  # a single row or column is a signal, with a one-dimensional blur
        flat = tuple(axis for axis, n in enumerate(size[: blur.kernel.ndim]) if n == 1)
        blur = replace(blur, kernel=blur.kernel.sum(axis=flat, keepdims=True))
    unused = isinstance(options.sigma, Sized) and len(options.sigma) > len(size)
    return Finding(blur, advice=_NO_DEPTH if unused else None)


def _has_channels(psf: np.ndarray) -> bool:
    """Whether a kernel's last axis is its channels, and not its columns."""
    return psf.ndim == 4 or (psf.ndim == 3 and psf.shape[2] <= _MOST_COLOURS)


def _measured(psf: np.ndarray, size: tuple[int, ...], channels: int, centre: bool) -> Finding:
    deep = psf.ndim == 3 and len(size) == 3  # a volume has no use for a colour picture
    grey = deep or not _has_channels(psf) or psf.dtype.kind not in "biuf" or not psf.size
    blur, advice = measured_blur(psf if grey else psf.mean(axis=-1, dtype=float), size, centre)
    whole = Finding(blur, advice=advice)
    if grey or channels == 1 or psf.shape[-1] != channels:
        return whole
    # A kernel drawn in one colour, or merely tinted, is one kernel.
    if not (psf.sum(axis=tuple(range(psf.ndim - 1)), dtype=float) > 0).all():
        return whole
    each = [measured_blur(own, size, centre)[0] for own in np.moveaxis(psf, -1, 0)]
    if all(_same(own.kernel, blur.kernel) for own in each):
        return whole
    return replace(whole, channels=tuple(map(Finding, each)))


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and bool(np.abs(one - other).sum() < 0.02)


def _microscope(options: Options, sample: np.ndarray) -> Blur:
    from trestore.operators.optics import Objective, is_hazy, microscope

    na, wavelength, immersion = options.na, options.wavelength, options.immersion
    if not (na and wavelength and immersion and options.voxel and options.optics):
        names = ("na", "wavelength", "immersion", "voxel")
        lacking = ", ".join(flag(name) for name in names if not options.given(name))
        raise InputError(f"--optics needs values that no metadata states; give {lacking}")
    step, pixel = map(float, options.voxel)
    hazy = sample.ndim == 4 and (options.simulate or is_hazy(sample))
    objective = Objective(na, wavelength, immersion)
    kernel = microscope(options.optics, objective, (step, pixel), sample.shape[:-1], hazy)
    parameters = {"na": na, "wavelength": wavelength, "immersion": immersion}
    return Blur(
        options.optics, kernel, {**parameters, "voxel": [step, pixel], "shape": list(kernel.shape)}
    )


def _shape(options: Options, axes: int) -> Blur | None:
    if options.disk is not None:
        return kernels.disk(options.disk)
    if options.motion is not None:
        return kernels.motion(*options.motion)
    if options.sigma is None and not options.simulate:
        return None
    widths = np.atleast_1d(SIMULATED_SIGMA if options.sigma is None else options.sigma).tolist()
    widths = (widths * axes)[:axes] if len(widths) == 1 else widths[-axes:]
    return kernels.gaussian(tuple(widths), options.band)
