"""Make a blurred, noisy picture from a sharp one."""

import math

import numpy as np

from trestore.estimate.finding import Finding
from trestore.operators.boundaries import extended
from trestore.operators.kernels import Blur
from trestore.operators.tone import from_linear, to_linear
from trestore.restore.checks import check_finite
from trestore.restore.encoding import Encoding
from trestore.restore.intake.magnitude import scaled_up
from trestore.restore.intake.stand_ins import stand_ins
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.paper import pictures as paper

SIMULATED_LEVEL = 1e-3


def degrade(observed: Observed, found: Finding, options: Options, seed: int = 0) -> np.ndarray:
    """b = curve(A light(x) + e) for a sharp frame x and white noise e, neither rounded nor clipped.

    A noise level is met exactly in each channel, as in the paper. Each `seed` has its own noise.
    """
    observed.check_any_valid()
    (pixels,), (usual,), exponent = observed.recorded, observed.frames, observed.exponent
    options, encoding = observed.restated(options), observed.stated
    white, blurs = encoding.white(bool(options.linear_light)), found.channels or (found,)
    random = np.random.default_rng([options.seed or 0, seed] if seed else options.seed or 0)
    result = np.empty(pixels.shape)
    for channel in range(pixels.shape[-1]):
        sharp = to_linear(stand_ins(usual[..., channel, None])[..., 0].astype(np.float64), white)
        blurred = _blurred(sharp, blurs[channel % len(blurs)].blur, options)
        noise = random.standard_normal(blurred.shape)
        noise *= _noise_norm(blurred, options, encoding) / np.linalg.norm(noise)
        result[..., channel] = from_linear(blurred + noise, white)
    check_finite(result, pixels)
    result = scaled_up(result, pixels, exponent)
    if not np.ma.is_masked(pixels):
        return result
    np.copyto(result, np.ma.getdata(pixels), where=np.ma.getmask(pixels))
    return np.ma.MaskedArray(result, np.ma.getmask(pixels))


def _blurred(plane: np.ndarray, blur: Blur, options: Options) -> np.ndarray:
    if options.paper:
        return paper.blurred(plane, blur)
    operator = blur.operator(plane.shape, float)
    return operator.forward(extended(plane, operator.grid, options.boundary or "open"))


def _noise_norm(blurred: np.ndarray, options: Options, encoding: Encoding) -> float:
    if options.noise_std is not None:
        return options.noise_std * encoding.unit * math.sqrt(blurred.size)
    level = SIMULATED_LEVEL if options.noise_level is None else options.noise_level
    return level * float(np.linalg.norm(blurred))
