"""The library's call for pictures: `deblur`."""

from __future__ import annotations

import time
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trestore.errors import InputError, OptionError
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding, in_units
from trestore.restore.options import Options
from trestore.restore.plan.make import make_plan
from trestore.restore.report.result import Result
from trestore.restore.simulate import degrade
from trestore.restore.solve.assemble import restore_frames


def deblur(image: ArrayLike, *, reference: ArrayLike | None = None, **options: Any) -> Result:
    """Remove blur and noise from a rows × columns, or rows × columns × channels, array.

    The keywords are the options of `trestore deblur`, with underscores: `method`, `sigma`, `disk`,
    `motion`, `psf`, `noise_std`, `strength` and so on. What is not given is estimated. Three
    channels are taken as RGB. `reference` is a truth to score against.

    NaNs, the masked values of a masked array, and pixels where `mask` is 0 are left out and come
    back as they were. With `volume=True`, `optics`, a 3-D `psf` or three sigmas, the first axis
    is the planes of a volume.

    >>> import numpy as np
    >>> sharp = np.kron(np.random.default_rng(0).random((8, 8)), np.ones((8, 8)))
    >>> result = deblur(sharp, method="tAT", simulate=True, sigma=1.5)
    >>> result.psnr > result.input_psnr + 3
    True
    """
    start = time.perf_counter()
    settings = _options(options, {field.name for field in fields(Options)})
    if settings.simulate and reference is not None:
        raise OptionError("simulate scores against the input, so reference would be ignored")
    axes = 3 if settings.three_dimensional else 2
    pixels, encoding = _picture(image, axes)
    if settings.mask is not None:
        settings = replace(settings, mask=_mask(settings.mask, pixels.shape[:-1]))
    truth = None
    if reference is not None:
        truth, its = _picture(reference, axes)
        truth = in_units(truth, its.full_scale, pixels, encoding.full_scale)
    blur = choose_blur([pixels], settings, encoding)
    if settings.simulate:
        truth, pixels = pixels, degrade(pixels, settings, encoding, blur=blur)
    plan = make_plan([pixels], blur, settings, encoding)
    (restored,), record = restore_frames([pixels], plan, None if truth is None else [truth])
    restored = restored.reshape(np.shape(image))
    if isinstance(image, np.ma.MaskedArray):
        restored = np.ma.MaskedArray(restored, np.ma.getmaskarray(image).copy())
    return Result(
        restored,
        blur.kernel,
        **record.describe(),
        seconds=time.perf_counter() - start,
    )


def _options(keywords: dict[str, Any], known: set[str]) -> Options:
    if unknown := keywords.keys() - known:
        raise OptionError(f"unknown keyword {min(unknown)}; choose from {', '.join(sorted(known))}")
    return Options(**keywords)


def _picture(array: ArrayLike, axes: int) -> tuple[np.ndarray, Encoding]:
    """With a last axis of channels after so many others."""
    pixels = array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)
    if pixels.ndim - axes not in (0, 1) or pixels.dtype.kind not in "biuf" or not pixels.size:
        what = "a picture is a real " if axes == 2 else "a volume is a real planes × "
        raise InputError(
            f"{what}rows × columns array, with or without a last axis of channels, "
            f"not {pixels.dtype} {pixels.shape}"
        )
    pixels = pixels.astype(np.float32) if pixels.dtype == bool else pixels
    pixels = pixels.reshape(*pixels.shape[:axes], -1)
    return pixels, Encoding.of(pixels.dtype, rgb=axes == 2 and pixels.shape[2] == 3)


def _mask(mask: ArrayLike, size: tuple[int, ...]) -> np.ndarray:
    values = np.asarray(mask)
    if values.shape not in (size, size[-2:]) or values.dtype.kind not in "biuf":
        raise InputError(
            f"the mask is {values.dtype} {values.shape} and the picture {size}; give numbers or "
            "booleans of its size, with 0 for the pixels to leave out"
        )
    return np.nan_to_num(values) != 0
