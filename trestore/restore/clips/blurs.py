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
    samples: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
    step: tuple[int, int] = (1, 1),
) -> Blur:
    """A blur is given for whole frames, and a field has one line in `step` of them."""
    if not blur_given(options):  # a blur that varies over the frame takes too long to remove
        return choose_blur(samples, replace(options, uniform=True), encoding)
    if step == (1, 1):
        return choose_blur(samples, options, encoding)
    options = replace(options, linear_light=bool(options.linear_light))
    whole = samples[0].repeat(step[0], axis=0).repeat(step[1], axis=1)
    return choose_blur([whole], options, encoding).subsampled(*step)


def widths(kernel: np.ndarray) -> tuple[float, float]:
    """The kernel's standard deviation in its narrowest and in its widest direction."""
    places, taps = np.indices(kernel.shape).reshape(2, -1), kernel.ravel() / kernel.sum()
    offsets = places - (places @ taps)[:, None]
    narrow, wide = np.sqrt(np.linalg.eigvalsh(offsets * taps @ offsets.T).clip(0))
    return float(narrow), float(wide)
