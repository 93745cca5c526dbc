"""The blur of a clip's frames, or of their fields."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.operators.kernels import Blur
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding
from trestore.restore.options import Options


def blur_given(options: Options) -> bool:
    return any(map(options.given, ("sigma", "disk", "motion", "psf", "psf_grid", "simulate")))


def clip_blur(
    samples: Sequence[np.ndarray], options: Options, encoding: Encoding, fields: bool = False
) -> Blur:
    """A blur is given for whole frames, and `fields` have only every other line of them."""
    if not blur_given(options):  # a blur that varies over the frame takes too long to remove
        return choose_blur(samples, replace(options, uniform=True), encoding)
    if not fields:
        return choose_blur(samples, options, encoding)
    options = replace(options, linear_light=bool(options.linear_light))
    return choose_blur([samples[0].repeat(2, axis=0)], options, encoding).subsampled(2, 1)


def widths(kernel: np.ndarray) -> tuple[float, float]:
    """The kernel's standard deviation in its narrowest and in its widest direction."""
    places, taps = np.indices(kernel.shape).reshape(2, -1), kernel.ravel() / kernel.sum()
    offsets = places - (places @ taps)[:, None]
    narrow, wide = np.sqrt(np.linalg.eigvalsh(offsets * taps @ offsets.T).clip(0))
    return float(narrow), float(wide)
