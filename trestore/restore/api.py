"""The two calls of the library: `deblur` for pictures and `solve` for any tensor."""

from __future__ import annotations

import math
import time
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trestore.errors import InputError, OptionError
from trestore.operators.faces import DenseFaces
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding, in_units
from trestore.restore.options import Options
from trestore.restore.paper.tensors import apply_tensor, noise_norms, solve_tensor
from trestore.restore.plan.make import make_plan
from trestore.restore.report.result import Result
from trestore.restore.report.scores import Distance, Scores
from trestore.restore.simulate import degrade
from trestore.restore.solve.assemble import restore_frames
from trestore.solvers.methods import find_method
from trestore.solvers.outcome import advice, worst
from trestore.tensor import checked

_SOLVE_OPTIONS = {"noise_level", "noise_std", "eta", "reg", "rule", "mu", "max_steps", "paper"}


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


def solve(
    A: ArrayLike,
    B: ArrayLike,
    *,
    method: str = "tAT",
    reference: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Solve the ill-posed problem A * X = B, for A m × m × n and B m × p × n. X is `Result.image`.

    `method` is one of the paper's, or tGKT. The other keywords are `noise_level` or `noise_std`,
    `eta` (1.1), `reg` ("I"), `rule`, `mu`, `max_steps`, and `paper` to stop at the first crossing
    of ηδ. Without the noise, μ is chosen by GCV.

    >>> import numpy as np
    >>> from trestore import tensor
    >>> A, X = tensor.identity(6, 4), np.ones((6, 2, 4))
    >>> solve(A, tensor.product(A, X), noise_level=1e-6, reference=X).relative_error < 1e-5
    True
    """
    start = time.perf_counter()
    name = "tAT" if str(method).lower() == "auto" else method
    settings, chosen = _options(options, _SOLVE_OPTIONS, method=name), find_method(name)
    if "paper" not in chosen.honours:
        raise OptionError(f"{chosen.name} is for pictures; use trestore.deblur, or tAT or tGKT")
    A, B = checked(A), checked(B)
    truth = None if reference is None else checked(reference)
    if A.shape != (len(B), len(B), B.shape[2]) or (truth is not None and truth.shape != B.shape):
        raise InputError(
            f"A must be m×m×n, and B and the reference m×p×n; A is {A.shape} and B is {B.shape}"
        )
    operator = DenseFaces.of(A)
    stds = None if settings.noise_std is None else [settings.noise_std] * B.shape[1]
    deltas = noise_norms(B, settings.noise_level, stds)
    X, runs = solve_tensor(operator, B, deltas, chosen, settings)
    against_truth = [] if truth is None else [Distance.between(Y, truth, None) for Y in (X, B)]
    scores: dict[str, Any] = Scores(
        Distance.between(apply_tensor(operator, X), B, None), *against_truth
    ).describe()
    return Result(
        image=X,
        kernel=None,
        method=chosen.name,
        blur=None,
        noise_std=math.hypot(*deltas) / math.sqrt(B.size) if deltas else None,
        noise_estimated=False,
        steps=[run.steps for run in runs],
        mu=[run.mu for run in runs],
        stop=worst(runs).value,
        warnings=advice(runs),
        seconds=time.perf_counter() - start,
        **scores,
    )


def _options(keywords: dict[str, Any], known: set[str], **more: Any) -> Options:
    if unknown := keywords.keys() - known:
        raise OptionError(f"unknown keyword {min(unknown)}; choose from {', '.join(sorted(known))}")
    return Options(**keywords, **more)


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
