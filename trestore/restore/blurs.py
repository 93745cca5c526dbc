"""Which blur to remove: the one that the options give, or the one that samples show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.operators import kernels
from trestore.operators.kernels import Blur
from trestore.operators.paper import paper_kernel
from trestore.restore.encoding import Encoding, check_finite
from trestore.restore.options import Options
from trestore.restore.space import to_linear
from trestore.restore.threads import one_blas_thread

SIMULATED_SIGMA = 3.0
_LUMA = np.array([0.299, 0.587, 0.114])


def choose_blur(samples: Sequence[np.ndarray], options: Options, encoding: Encoding) -> Blur:
    """The blur that the options give, or else the one found in the samples."""
    size = samples[0].shape[:2]
    blur = _given_blur(options)
    if blur is None:
        blur = _estimated_blur(samples, options, encoding)
    elif blur.kind != "psf" and not options.paper:
        # A single row or column is a one-dimensional signal, with a one-dimensional blur.
        flat = tuple(axis for axis in (0, 1) if size[axis] == 1)
        blur = replace(blur, kernel=blur.kernel.sum(axis=flat, keepdims=True))
    if options.paper and blur.kind == "gaussian":
        blur = replace(blur, kernel=paper_kernel(blur.parameters["sigma"], blur.parameters["band"]))
    _check_fits(blur, size)
    return blur


def _given_blur(options: Options) -> Blur | None:
    if options.psf is not None:
        return kernels.from_psf(options.psf)
    if options.disk is not None:
        return kernels.disk(options.disk)
    if options.motion is not None:
        return kernels.motion(*options.motion)
    if options.sigma is not None or options.simulate:
        return kernels.gaussian(options.sigma or SIMULATED_SIGMA, options.band)
    return None


def _estimated_blur(samples: Sequence[np.ndarray], options: Options, encoding: Encoding) -> Blur:
    from trestore.estimate.blur import estimate_blur

    check_finite(samples)
    planes = _luminances(samples, encoding, options.linear_light)
    kind = "gaussian" if options.paper else options.estimate or "auto"
    with one_blas_thread():
        blur = estimate_blur(planes, kind, options.kernel_size)
    if options.paper and blur.kind != "gaussian":
        raise InputError("no Gaussian blur was found, and --paper needs one; give --sigma")
    return blur


def _luminances(
    samples: Sequence[np.ndarray], encoding: Encoding, linear: bool
) -> list[np.ndarray]:
    """float32 planes in about 0..1, made in bands so that a huge picture is not copied whole."""
    channels = samples[0].shape[2]
    weights = _LUMA if encoding.rgb and channels == 3 else np.full(channels, 1 / channels)
    white = encoding.unit if linear else None
    low, high = min(float(s.min()) for s in samples), max(float(s.max()) for s in samples)
    if encoding.full_scale and low >= 0 and high > encoding.full_scale / 4:
        low, high = 0.0, encoding.full_scale
    planes = [np.empty(sample.shape[:2], np.float32) for sample in samples]
    for sample, plane in zip(samples, planes, strict=True):
        for top in range(0, len(plane), 64):
            light = to_linear(sample[top : top + 64].astype(np.float64), white)
            plane[top : top + 64] = (light @ weights - low) / (high - low or 1.0)
    return planes


def _check_fits(blur: Blur, size: tuple[int, ...]) -> None:
    extent = np.array(blur.kernel.shape)
    if blur.kind == "gaussian":  # its tails beyond 3σ hold nothing
        extent = np.minimum(extent, np.ceil(6 * np.asarray(blur.parameters["sigma"])).astype(int))
    if (extent > size).any():
        raise InputError(
            f"the kernel ({extent[1]}×{extent[0]}) is larger than the image ({size[1]}×{size[0]}); "
            "give a smaller blur"
        )
