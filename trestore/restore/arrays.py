"""The steps from an array to its result, for the library's calls."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from trestore.errors import InputError
from trestore.operators.kernels import Blur
from trestore.progress import Progress, span
from trestore.restore.identify.choose import choose_blur, reused_blur
from trestore.restore.identify.given import is_given
from trestore.restore.identify.verdicts import described, look_at, verdict_of
from trestore.restore.intake.encoding import Encoding, in_units
from trestore.restore.options import Options
from trestore.restore.plan.make import make_plan
from trestore.restore.report.estimate import Estimate
from trestore.restore.report.result import Record
from trestore.restore.simulate import degrade
from trestore.restore.solve.assemble import restore_frames

SEARCH_SHARE = 0.4  # of the progress, that goes to finding a blur


@dataclass(frozen=True, eq=False)
class Samples:
    """A picture or volume with its channels last, perhaps masked."""

    pixels: np.ndarray
    encoding: Encoding

    @classmethod
    def of(cls, array: Any, axes: int) -> Samples:
        """From an array with so many axes, and perhaps one more for channels."""
        pixels = array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)
        if pixels.ndim - axes not in (0, 1) or pixels.dtype.kind not in "biuf" or not pixels.size:
            what = "a picture is a real " if axes == 2 else "a volume is a real planes × "
            raise InputError(
                f"{what}rows × columns array, with or without a last axis of channels, "
                f"not {pixels.dtype} {pixels.shape}"
            )
        pixels = pixels.astype(np.float32) if pixels.dtype == bool else pixels
        pixels = pixels.reshape(*pixels.shape[:axes], -1)
        return cls(pixels, Encoding.of(pixels.dtype, rgb=axes == 2 and pixels.shape[2] == 3))


def restore_array(
    samples: Samples, options: Options, truth: Samples | None, blur: Blur | None, progress: Progress
) -> tuple[np.ndarray, Record]:
    """`blur` is one that was found before."""
    _check_mask(options, samples)
    pixels, encoding, truths = samples.pixels, samples.encoding, None
    if truth:
        truths = [in_units(truth.pixels, truth.encoding.full_scale, pixels, encoding.full_scale)]
    searched = SEARCH_SHARE * (not (blur or is_given(options)))
    if blur:
        blur = reused_blur(blur, pixels, options, encoding)
    else:
        blur = choose_blur([pixels], options, encoding, span(progress, 0, searched))
    if options.simulate:
        truths, pixels = [pixels], degrade(pixels, options, encoding, blur=blur)
    plan = make_plan([pixels], blur, options, encoding)
    advance = span(progress, searched, 1 - searched)
    (restored,), record = restore_frames([pixels], plan, truths, advance)
    return restored, record


def estimate_array(samples: Samples, options: Options, quick: bool, progress: Progress) -> Estimate:
    _check_mask(options, samples)
    frames, encoding = [samples.pixels], samples.encoding
    if quick:
        return Estimate(**verdict_of(look_at(frames, options, encoding)))
    blur = choose_blur(frames, options, encoding, progress)
    plan = make_plan(frames, blur, options, encoding)
    return Estimate(
        **verdict_of(blur),
        blur=described(blur),
        kernel=blur.kernel.copy(),
        linear_light=blur.linear,
        learned=plan.learned,
        noise_std=plan.noise_std,
        warnings=blur.warnings(),
        _blur=blur,
    )


def _check_mask(options: Options, samples: Samples) -> None:
    size = samples.pixels.shape[:-1]
    if options.mask is not None and options.mask.shape not in (size, size[-2:]):
        raise InputError(
            f"the mask is {options.mask.shape} and the picture {size}; give one of its size, "
            "with 0 for the pixels to leave out"
        )
