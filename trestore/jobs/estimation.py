"""The blur and noise of an image file, without restoring it."""

import shlex
import time
from pathlib import Path
from typing import Any

from trestore.jobs.kernels import save_kernel
from trestore.jobs.problems import Problem, encoding_of
from trestore.jobs.request import Request
from trestore.jobs.sources import Source
from trestore.operators.kernels import Blur
from trestore.restore.options import Options, flag
from trestore.restore.plan.make import make_plan


def estimate_image(source: Source, request: Request, psf: Path | None = None) -> dict[str, Any]:
    """The report; the kernel is saved as `psf` if that is given."""
    start = time.perf_counter()
    problem = Problem(source, request)
    blur = problem.blur
    plan = make_plan(problem.samples, blur, request.options, encoding_of(problem.main))
    if psf:
        save_kernel(blur.kernel, psf)
    flags = _blur_flags(blur, request.options, psf)
    if flags:  # without a blur, giving the noise would turn "leave it alone" into denoising
        flags += ["--noise-std", f"{plan.noise_std:.4g}"]
        flags += ["--linear-light"] * blur.linear
    return {
        "input": source.name,
        "output": str(psf) if psf else None,
        "blur": blur.describe(),
        "noise_std": plan.noise_std,
        "noise_estimated": plan.noise_estimated,
        "flags": shlex.join(flags),
        "warnings": [blur.advice] if blur.advice else [],
        "seconds": time.perf_counter() - start,
    }


def _blur_flags(blur: Blur, options: Options, psf: Path | None) -> list[str]:
    if blur.kind == "none" or blur.flags():
        return blur.flags()
    if psf:
        return ["--psf", str(psf)]
    given = filter(options.given, ("estimate", "kernel_size"))
    return [word for name in given for word in (flag(name), str(getattr(options, name)))]
