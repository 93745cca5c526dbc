"""The blur that the options give."""

from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.operators import kernels
from trestore.operators.kernels import Blur
from trestore.operators.measured import measured_blur
from trestore.restore.intake.validation import admitted
from trestore.restore.options import GIVING, Options, flag

SIMULATED_SIGMA = 3.0
_MOST_COLOURS = 4  # a last axis this short holds a kernel's channels


def given_blur(options: Options, sample: np.ndarray) -> Blur | None:
    """For a picture or volume, channels last; None if the blur is left to be found."""
    size, channels = sample.shape[:-1], sample.shape[-1]
    if options.psf_grid is not None:
        return kernels.from_grid(options.psf_grid)
    if options.psf is not None:
        return _measured(np.asarray(options.psf), size, channels, options.centre_psf)
    if options.optics:
        return _microscope(options, sample)
    blur = _shape(options, len(size))
    if blur is None or options.paper:
        return blur
    # A single row or column is a one-dimensional signal, with a one-dimensional blur.
    flat = tuple(axis for axis, n in enumerate(size[: blur.kernel.ndim]) if n == 1)
    return replace(blur, kernel=blur.kernel.sum(axis=flat, keepdims=True))


def is_given(options: Options) -> bool:
    return options.simulate or any(map(options.given, GIVING))


def asks_for_volume(options: Options) -> bool:
    """Whether the blur is one that makes the pages of a stack a volume."""
    return options.three_dimensional or getattr(options.psf, "ndim", 0) == 4


def _has_channels(psf: np.ndarray) -> bool:
    """Whether a kernel's last axis is its channels, and not its columns."""
    return psf.ndim == 4 or (psf.ndim == 3 and psf.shape[2] <= _MOST_COLOURS)


def _measured(psf: np.ndarray, size: tuple[int, ...], channels: int, centre: bool) -> Blur:
    deep = psf.ndim == 3 and len(size) == 3  # a volume has no use for a colour picture
    if deep or not _has_channels(psf) or psf.dtype.kind not in "biuf" or not psf.size:
        return measured_blur(psf, size, centre)
    whole = measured_blur(psf.mean(axis=-1, dtype=np.float64), size, centre)
    # A kernel drawn in one colour, or merely tinted, is one kernel.
    sums = psf.sum(axis=tuple(range(psf.ndim - 1)), dtype=np.float64)
    if channels == 1 or psf.shape[-1] != channels or not (sums > 0).all():
        return whole
    each = tuple(measured_blur(own, size, centre) for own in np.moveaxis(psf, -1, 0))
    if all(_same(blur.kernel, whole.kernel) for blur in each):
        return whole
    return replace(whole, channels=tuple(replace(blur, advice=None) for blur in each))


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
    hazy = sample.ndim == 4 and (options.simulate or is_hazy(*admitted([sample], options.mask)))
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
    blur = kernels.gaussian(
        tuple((widths * axes)[:axes] if len(widths) == 1 else widths[-axes:]), options.band
    )
    if len(widths) > axes:
        return replace(blur, advice="this is one picture, not a stack, so SZ in --sigma is unused")
    return blur
