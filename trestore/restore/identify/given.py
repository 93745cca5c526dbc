"""The blur that the options give."""

from dataclasses import replace

from trestore.operators import kernels
from trestore.operators.kernels import Blur
from trestore.restore.options import Options

SIMULATED_SIGMA = 3.0


def given_blur(options: Options, size: tuple[int, ...]) -> Blur | None:
    """For a picture or volume of this size; None if the blur is left to be found."""
    if options.psf_grid is not None:
        return kernels.from_grid(options.psf_grid)
    if options.psf is not None:
        return kernels.from_psf(options.psf)
    blur = _shape(options)
    if blur is None or options.paper:
        return blur
    # A single row or column is a one-dimensional signal, with a one-dimensional blur.
    flat = tuple(axis for axis, n in enumerate(size) if n == 1)
    return replace(blur, kernel=blur.kernel.sum(axis=flat, keepdims=True))


def _shape(options: Options) -> Blur | None:
    if options.disk is not None:
        return kernels.disk(options.disk)
    if options.motion is not None:
        return kernels.motion(*options.motion)
    if options.sigma is not None or options.simulate:
        return kernels.gaussian(options.sigma or SIMULATED_SIGMA, options.band)
    return None
