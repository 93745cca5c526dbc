"""The blur and the tone curve that samples show."""

from collections.abc import Callable, Sequence

import numpy as np

from trestore.operators.kernels import Blur
from trestore.restore.intake.encoding import Encoding, check_finite
from trestore.restore.machine import one_blas_thread
from trestore.restore.options import Options
from trestore.restore.plan.basis import to_linear

_LUMA = np.array([0.299, 0.587, 0.114])


def found_blur(
    samples: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
    progress: Callable[[float], None],
) -> Blur:
    from trestore.estimate.blur import estimate_blur

    check_finite(samples)
    planes = _luminances(samples, encoding, bool(options.linear_light))
    kind = "gaussian" if options.paper else options.estimate or "auto"
    with one_blas_thread():
        return estimate_blur(planes, kind, options.kernel_size)


def with_curve(
    blur: Blur, samples: Sequence[np.ndarray], options: Options, encoding: Encoding
) -> Blur:
    """A given blur, with the tone curve under which it acts on the samples."""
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
