"""Make a blurred, noisy picture from a sharp one."""

import math
from dataclasses import replace

import numpy as np

from trestore.operators.kernels import Blur
from trestore.operators.tone import from_linear, to_linear
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding
from trestore.restore.intake.magnitude import exponent_of, restated, scaled_down, scaled_up
from trestore.restore.intake.screening import stand_ins
from trestore.restore.intake.validation import admitted, check_any_valid, missing
from trestore.restore.options import Options
from trestore.restore.plan.make import SIMULATED_LEVEL
from trestore.restore.setups import setup_for
from trestore.restore.solve.checks import check_finite


def degrade(
    pixels: np.ndarray,
    options: Options,
    encoding: Encoding,
    index: int = 0,
    blur: Blur | None = None,
) -> np.ndarray:
    """Blur `pixels`, channels last, and add white noise, without rounding or clipping.

    A noise level is met exactly in each channel, as in the paper. Each `index` has its own noise.
    """
    (pixels,) = admitted([pixels], options.mask)
    check_any_valid([pixels])
    blur = blur or choose_blur([pixels], replace(options, simulate=True), encoding)
    exponent = exponent_of([pixels])
    (usual,), (options, encoding) = (
        scaled_down([pixels], exponent),
        restated(options, encoding, exponent),
    )
    white = encoding.unit if options.linear_light else None
    random = np.random.default_rng([options.seed or 0, index] if index else options.seed or 0)
    result = np.empty(pixels.shape)
    for channel in range(pixels.shape[-1]):
        stack = usual[..., channel].reshape(-1, *pixels.shape[-3:-1], 1)
        scene = stand_ins(np.ma.getdata(stack), missing(stack)).reshape(pixels.shape[:-1])
        sharp = to_linear(scene.astype(np.float64), white)
        own = blur.channels[channel % len(blur.channels)] if blur.channels else blur
        blurred = setup_for(options).blurred(sharp, own, options.boundary or "open")
        noise = random.standard_normal(blurred.shape)
        noise *= _noise_norm(blurred, options, encoding) / np.linalg.norm(noise)
        result[..., channel] = from_linear(blurred + noise, white)
    check_finite(result, pixels)
    result = scaled_up(result, pixels, exponent)
    if not np.ma.is_masked(pixels):
        return result
    np.copyto(result, np.ma.getdata(pixels), where=np.ma.getmask(pixels))
    return np.ma.MaskedArray(result, np.ma.getmask(pixels))


def _noise_norm(blurred: np.ndarray, options: Options, encoding: Encoding) -> float:
    if options.noise_std is not None:
        return options.noise_std * encoding.unit * math.sqrt(blurred.size)
    level = SIMULATED_LEVEL if options.noise_level is None else options.noise_level
    return level * float(np.linalg.norm(blurred))
