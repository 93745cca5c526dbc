"""Make a blurred, noisy picture from a sharp one."""

import math

import numpy as np

from trestore.operators.boundaries import Convolution
from trestore.operators.grid import Grid
from trestore.operators.kernels import Blur
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding, check_finite
from trestore.restore.options import Options
from trestore.restore.paper.pictures import paper_tensor
from trestore.restore.paper.tensors import apply_tensor
from trestore.restore.plan.basis import from_linear, to_linear
from trestore.restore.plan.make import SIMULATED_LEVEL
from trestore.tensor import squeeze, twist


def degrade(
    pixels: np.ndarray,
    options: Options,
    encoding: Encoding,
    index: int = 0,
    blur: Blur | None = None,
) -> np.ndarray:
    """Blur rows × columns × channels `pixels` and add white noise, without rounding or clipping.

    A noise level is met exactly in each channel, as in the paper. Each `index` has its own noise.
    """
    check_finite([pixels])
    blur = blur or choose_blur([pixels], options, encoding)
    white = encoding.unit if options.linear_light else None
    random = np.random.default_rng([options.seed or 0, index] if index else options.seed or 0)
    rows, columns, channels = pixels.shape
    convolution = None
    if not options.paper:
        grid = Grid((rows, columns), blur.kernel, np.float64)
        convolution = Convolution(grid, options.boundary or "open")
    result = np.empty(pixels.shape)
    for channel in range(channels):
        sharp = to_linear(pixels[..., channel].astype(np.float64), white)
        if convolution:
            blurred = convolution.forward(sharp)
        else:
            blurred = squeeze(apply_tensor(paper_tensor(blur, columns), twist(sharp)))
        noise = random.standard_normal(blurred.shape)
        noise *= _noise_norm(blurred, options, encoding) / np.linalg.norm(noise)
        result[..., channel] = from_linear(blurred + noise, white)
    return result


def _noise_norm(blurred: np.ndarray, options: Options, encoding: Encoding) -> float:
    if options.noise_std is not None:
        return options.noise_std * encoding.unit * math.sqrt(blurred.size)
    level = SIMULATED_LEVEL if options.noise_level is None else options.noise_level
    return level * float(np.linalg.norm(blurred))
