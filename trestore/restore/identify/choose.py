"""Which blur to remove: the one that the options give, or the one that samples show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.operators.kernels import Blur
from trestore.operators.paper import paper_kernel
from trestore.restore.identify.found import found_blur, with_curve
from trestore.restore.identify.given import given_blur
from trestore.restore.intake.encoding import Encoding
from trestore.restore.options import Options


def choose_blur(
    samples: Sequence[np.ndarray],
    options: Options,
    encoding: Encoding,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Blur:
    """The blur that the options give, or else the one found in the samples."""
    size = samples[0].shape[:-1]
    blur = given_blur(options, size)
    if blur is None:
        blur = found_blur(samples, options, encoding, progress)
    if options.paper:
        if blur.kind != "gaussian":
            raise InputError("no Gaussian blur was found, and --paper needs one; give --sigma")
        blur = replace(blur, kernel=paper_kernel(blur.parameters["sigma"], blur.parameters["band"]))
    _check_fits(blur, size)
    if options.linear_light is not None:
        return replace(blur, linear=options.linear_light)
    if options.finds_curve and not blur.estimated:
        return with_curve(blur, samples, options, encoding)
    return blur


def _check_fits(blur: Blur, size: tuple[int, ...]) -> None:
    extent = np.array(blur.kernel.shape)
    if blur.kind == "gaussian":  # its tails beyond 3σ hold nothing
        extent = np.minimum(extent, np.ceil(6 * np.asarray(blur.parameters["sigma"])).astype(int))
    if (extent > size).any():
        raise InputError(
            f"the kernel ({extent[1]}×{extent[0]}) is larger than the image ({size[1]}×{size[0]}); "
            "give a smaller blur"
        )
