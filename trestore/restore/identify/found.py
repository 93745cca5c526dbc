"""Hand samples to the estimator: as luminance, with what the options and the file allow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from trestore.operators.kernels import Blur
from trestore.restore.intake.encoding import Encoding
from trestore.restore.machine import cores, one_blas_thread
from trestore.restore.options import Options

if TYPE_CHECKING:
    from trestore.estimate.observation import Request

_LUMA = np.array([0.299, 0.587, 0.114])
_BLOCK, _BLOCKY = 8, 1.08  # JPEG's, and how much rougher its seams are than the rest


def found_blur(
    samples: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
    progress: Callable[[float], None],
) -> Blur:
    from trestore.estimate.blur import find_blur

    with one_blas_thread():
        planes, request, ceiling = posed(samples, options, encoding)
        return find_blur(planes, request, ceiling, progress)


def found_verdict(samples: Sequence[np.ndarray], options: Options, encoding: Encoding) -> Blur:
    from trestore.estimate.blur import find_blur

    with one_blas_thread():
        planes, request, _ = posed(samples, options, encoding)
        # The map takes clipped lights as they are, so none need be found and painted out.
        return find_blur(planes, replace(request, quick=True), math.inf)


def with_found_curve(
    blur: Blur, samples: Sequence[np.ndarray], options: Options, encoding: Encoding
) -> Blur:
    """A given blur, with the tone curve under which it acts on the samples."""
    if blur.is_identity or not _may_be_curved(samples, encoding):
        return blur
    from trestore.estimate.observation import Observation
    from trestore.estimate.picture import best_pictures
    from trestore.estimate.refiners.tone_curve import with_likeliest_curve

    with one_blas_thread():
        planes, request, ceiling = posed(samples, options, encoding)
        if not (pictures := best_pictures(planes, ceiling)):
            return replace(blur, linear=request.curves[0] and blur.grid is not None)
        return with_likeliest_curve(Observation(pictures, request), blur)


def _may_be_curved(samples: Sequence[np.ndarray], encoding: Encoding) -> bool:
    """sRGB runs from 0 to white, and a picture that is made to be seen uses much of that."""
    low, high = _range(samples)
    return encoding.clips and low >= -0.1 * encoding.unit and 0.25 < high / encoding.unit < 1.1


def _range(samples: Sequence[np.ndarray]) -> tuple[float, float]:
    planes = [np.ma.getdata(sample) for sample in samples]
    return min(float(p.min()) for p in planes), max(float(p.max()) for p in planes)


def posed(
    samples: Sequence[np.ndarray], options: Options, encoding: Encoding
) -> tuple[list[np.ndarray], "Request", float]:
    """float32 planes in about 0..1, the request, and the level at which the planes clip."""
    from trestore.estimate.observation import Request

    curved = _may_be_curved(samples, encoding)
    low, high = (0.0, encoding.unit) if curved or options.linear_light else _range(samples)
    planes = [_luminance(sample, encoding, low, high - low or 1.0) for sample in samples]
    ceiling = ((encoding.ceiling or high) - low) / (high - low or 1.0)
    camera = encoding.rgb and is_from_camera(np.ma.getdata(planes[0]))
    kind = options.estimate or "auto"
    request = Request(
        kind,
        options.kernel_size,
        varying=kind == "auto" and not options.uniform,
        curves=(camera, not camera)
        if curved and options.finds_curve
        else (bool(options.linear_light),),
        toes=curved and options.shapes_curve,
        camera=camera,
        solver=not options.learned,
        network=options.learned or (options.allows_network and _is_photograph(samples, encoding)),
        all_in_focus=options.all_in_focus,
        threads=1 if options.max_memory else options.threads or cores(),
    )
    return planes, request, ceiling


def _is_photograph(samples: Sequence[np.ndarray], encoding: Encoding) -> bool:
    """Whether the samples lie between black and white, as a picture's do."""
    low, high = _range(samples)
    return (
        encoding.is_picture(samples[0])
        and low >= -0.1 * encoding.unit
        and high < 1.1 * encoding.unit
    )


def _luminance(sample: np.ndarray, encoding: Encoding, black: float, span: float) -> np.ndarray:
    """Made in bands, so that a huge picture is not copied whole."""
    pixels, channels = np.ma.getdata(sample), sample.shape[2]
    weights = _LUMA if encoding.rgb and channels == 3 else np.full(channels, 1 / channels)
    exact = np.result_type(pixels, np.float32)
    plane = np.empty(sample.shape[:2], np.float32)
    for top in range(0, len(plane), 64):
        plane[top : top + 64] = (pixels[top : top + 64] @ weights.astype(exact) - black) / span
    if np.ma.is_masked(sample):
        return np.ma.MaskedArray(plane, np.ma.getmaskarray(sample).any(axis=2))
    return plane


def is_from_camera(plane: np.ndarray) -> bool:
    """Whether the plane shows the seams of JPEG's blocks, wherever it was cropped."""
    width = (plane.shape[1] - 3) // _BLOCK * _BLOCK
    if width < 8 * _BLOCK:
        return False
    steps = np.abs(np.diff(plane[:: len(plane) // 512 + 1], 3))[:, :width]
    rough = np.sqrt(steps).reshape(-1, _BLOCK).mean(0)
    return bool(rough.max() > _BLOCKY * np.median(rough))
