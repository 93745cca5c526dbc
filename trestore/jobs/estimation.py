"""The blur and noise of an image file, without restoring it."""

import io
import shlex
import time
from pathlib import Path
from typing import Any

import numpy as np

from trestore.jobs.kernels import save_kernel
from trestore.jobs.measures import channel_blurs
from trestore.jobs.problems import Problem, Progress
from trestore.jobs.request import Request
from trestore.jobs.sources import Source
from trestore.media.files import write_atomically
from trestore.operators.kernels import Blur
from trestore.restore.options import Options, flag

_ONLY_THE_CENTRE = (
    "the blur varies over the frame, and --save-psf holds only the centre's kernel; "
    "use --save-psf-grid for all of it, or --uniform for the best single kernel"
)


def estimate_image(
    source: Source,
    request: Request,
    psf: Path | None = None,
    grid: Path | None = None,
    progress: Progress = lambda fraction: None,
) -> dict[str, Any]:
    """The report; the centre's kernel is saved as `psf`, and all kernels as `grid`, if given."""
    start = time.perf_counter()
    problem = Problem(source, request)
    problem.find_blurs(progress)
    blur, plan = problem.blur, problem.plan(request.options)
    warnings = [blur.advice] if blur.advice else []
    if psf:
        save_kernel(blur.kernel, psf)
        warnings += [_ONLY_THE_CENTRE] * (blur.grid is not None and not grid)
    if grid:
        buffer = io.BytesIO()
        np.save(buffer, blur.kernel[None, None] if blur.grid is None else blur.grid)
        write_atomically(grid, buffer.getvalue())
    flags = _blur_flags(blur, request.options, psf, grid)
    if flags:  # without a blur, giving the noise would turn "leave it alone" into denoising
        flags += ["--noise-std", f"{plan.noise_std:.4g}"]
        flags += ["--linear-light" if blur.linear else "--no-linear-light"]
    return {
        "input": source.name,
        "output": str(psf or grid) if psf or grid else None,
        "blur": blur.describe(),
        **channel_blurs(problem),
        "linear_light": blur.linear,
        "noise_std": plan.noise_std,
        "noise_estimated": plan.noise_estimated,
        "flags": shlex.join(flags),
        "warnings": warnings,
        "seconds": time.perf_counter() - start,
    }


def _blur_flags(blur: Blur, options: Options, psf: Path | None, grid: Path | None) -> list[str]:
    if blur.kind == "none" or blur.flags():
        return blur.flags()
    if grid and (blur.grid is not None or not psf):
        return ["--psf-grid", str(grid)]
    if psf:
        return ["--psf", str(psf)]
    given = filter(options.given, ("estimate", "kernel_size"))
    words = [word for name in given for word in (flag(name), str(getattr(options, name)))]
    return words + ["--uniform"] * options.uniform
