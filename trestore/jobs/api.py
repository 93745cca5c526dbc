"""The library's calls for pictures in memory: `deblur` and `estimate_blur`."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trestore.errors import InputError, OptionError
from trestore.jobs.keywords import checked, is_path, is_pillow, remembered, steady, with_estimate
from trestore.jobs.parts import encoding_of, masked
from trestore.media.images.levels import like_type
from trestore.restore.encoding import Encoding, check_for_curve, in_units
from trestore.restore.observed import Observed
from trestore.restore.options import Options, check_quick
from trestore.restore.pipeline import estimate, restore, reused
from trestore.restore.result import Estimate, Result
from trestore.restore.verdicts import look_at, verdict_of


def deblur(
    image: Any,
    *,
    reference: Any = None,
    blur: Estimate | None = None,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> Result:
    """Remove blur and noise from a Pillow image, or a rows × columns (× channels) array.

    The keywords are the options of `trestore deblur`, with underscores: `method`, `sigma`, `disk`,
    `motion`, `psf`, `noise_std`, `strength` and so on. What is not given is estimated, unless
    `blur` is what `estimate_blur` gave. Three channels are taken as RGB. `reference` is a truth to
    score against. `progress` is called with the fraction done.

    NaNs, the masked values of a masked array, and pixels where `mask` is 0 are left out and come
    back as they were. With `volume=True`, `optics`, a 3-D `psf` or three sigmas, the first axis
    is the planes of a volume.

    >>> import numpy as np
    >>> sharp = np.kron(np.random.default_rng(0).random((8, 8)), np.ones((8, 8)))
    >>> result = deblur(sharp, method="tAT", simulate=True, sigma=1.5)
    >>> result.psnr > result.input_psnr + 3
    True

    A Pillow image may be of any mode. Its alpha stays as it is.

    >>> from PIL import Image, ImageFilter
    >>> photo = Image.fromarray(np.uint8(255 * sharp)).filter(ImageFilter.GaussianBlur(1.5))
    >>> done = []
    >>> result = deblur(photo.convert("RGBA"), sigma=1.5, method="tikhonov", progress=done.append)
    >>> result.like_input().mode, done[-1]
    ('RGBA', 1.0)
    """
    start, advance = time.perf_counter(), steady(progress)
    settings, known = with_estimate(blur, options, "reference blur progress")
    if settings.simulate and reference is not None:
        raise OptionError("simulate scores against the input, so reference would be ignored")
    observed, shaped, like = _taken(image, settings)
    (pixels,), encoding, truths = observed.arrays, observed.native, None
    if settings.linear_light or (known and known.blur.linear):
        check_for_curve(encoding, pixels)
    if reference is not None:
        truth = _taken(reference, replace(settings, mask=None))[0]
        truths = [in_units(truth.arrays[0], truth.native.full_scale, pixels, encoding.full_scale)]
    advance(0)
    done = restore(observed, settings, known and reused(known, observed, settings), truths, advance)
    restored, record, seconds = shaped(done.images[0]), done.record, time.perf_counter() - start
    advance(1)
    kernel = record.blur.kernel.copy()  # or changing it would change the estimate
    return Result(restored, kernel, **record.describe(), seconds=seconds, _like=like)


def estimate_blur(
    image: Any,
    *,
    quick: bool = False,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> Estimate:
    """Find the blur that `deblur(image, **options)` would remove, and say how blurred it is.

    Given to `deblur` as `blur`, the estimate brings its options along, and repeats that result
    exactly without another search. It can be pickled. With `quick`, it has only the verdict.

    >>> import numpy as np
    >>> from scipy import ndimage
    >>> sharp = np.kron(np.random.default_rng(0).random((12, 12)), np.ones((8, 8)))
    >>> photo = ndimage.gaussian_filter(sharp, 2)
    >>> found = estimate_blur(photo, estimate="gaussian", method="tikhonov")
    >>> found.verdict, found.blur["kind"]
    ('blurred', 'gaussian')
    >>> gentle, crisp = (deblur(photo, blur=found, strength=x) for x in (0.7, 1.5))
    """
    settings, advance = checked(options, "quick progress"), steady(progress)
    if settings.simulate:
        raise OptionError("simulate applies a blur that is known, so there is none to estimate")
    if quick:
        check_quick(settings)
    advance(0)
    observed = _taken(image, settings)[0]
    if quick:
        found = Estimate(**verdict_of(look_at(observed, settings)))
    else:
        found = estimate(observed, settings, advance)
    advance(1)
    return replace(found, _keywords=remembered(settings, options))


def _taken(image: Any, options: Options) -> tuple[Observed, Callable, Callable]:
    """The picture; what gives its result the input's shape; and what gives that its type."""
    if is_path(image) or isinstance(image, bytes) or hasattr(image, "read"):
        raise InputError(
            "this call takes an array or a Pillow image, not a file; use trestore.deblur_file, or "
            "open the file with Pillow"
        )
    if is_pillow(image):
        from trestore.media.images.in_memory import InMemory

        held = InMemory(image)
        if options.three_dimensional:
            raise InputError("a Pillow image is one picture; give a volume as an array")
        if options.linear_light and held.page.colour in ("cmyk", "lab"):
            raise InputError("--linear-light is for grey and RGB, not CMYK or Lab; drop it")
        return (
            _observed(masked(held.page), encoding_of(held.page), options),
            held.samples,
            held.template,
        )
    array = image if isinstance(image, np.ma.MaskedArray) else np.asarray(image)

    def shaped(restored: np.ndarray) -> np.ndarray:
        restored = restored.reshape(array.shape)
        if isinstance(array, np.ma.MaskedArray):
            return np.ma.MaskedArray(restored, np.ma.getmaskarray(array).copy())
        return restored

    axes = 3 if options.three_dimensional else 2
    if array.ndim - axes not in (0, 1) or array.dtype.kind not in "biuf" or not array.size:
        what = "a picture is a real " if axes == 2 else "a volume is a real planes × "
        raise InputError(
            f"{what}rows × columns array, with or without a last axis of channels, "
            f"not {array.dtype} {array.shape}"
        )
    pixels = array.astype(np.float32) if array.dtype == bool else array
    pixels = pixels.reshape(*pixels.shape[:axes], -1)
    encoding = Encoding.of(pixels.dtype, rgb=axes == 2 and pixels.shape[2] == 3)
    return _observed(pixels, encoding, options), shaped, partial(like_type, array.dtype)


def _observed(pixels: np.ndarray, encoding: Encoding, options: Options) -> Observed:
    size = pixels.shape[:-1]
    if options.mask is not None and options.mask.shape not in (size, size[-2:]):
        raise InputError(
            f"the mask is {options.mask.shape} and the picture {size}; give one of its size, "
            "with 0 for the pixels to leave out"
        )
    return Observed([pixels], encoding, options)
