"""The blur and noise of a picture, without restoring it."""

import io
from typing import Any

import numpy as np

from trestore.estimate.finding import Finding
from trestore.jobs.kernels import save_kernel
from trestore.jobs.measures import channel_blurs
from trestore.jobs.problems import ImageJob
from trestore.jobs.repeating import repeating_flags
from trestore.jobs.request import ImageRequest, KernelFiles
from trestore.jobs.sources import Source
from trestore.media.files import write_atomically
from trestore.progress import Progress
from trestore.restore.verdicts import described, verdict_of

_ONLY_THE_CENTRE = (
    "the blur varies over the frame, and --save-psf holds only the centre's kernel; "
    "use --save-psf-grid for all of it, or --uniform for the best single kernel"
)
_ONLY_TYPICAL = (
    "the blur differs from place to place, and the saved kernel is only a typical spot; "
    "use --uniform for the best single kernel"
)
_ONLY_THE_FIRST = "the saved blur is the first region's"


def full_entries(
    source: Source, request: ImageRequest, files: KernelFiles, progress: Progress
) -> dict[str, Any]:
    """The entries of a report. The blur is saved in the `files`."""
    problem = ImageJob(source, request)
    problem.find_blurs(progress)
    found, plan = problem.found, problem.plan(request.options)
    warnings = found.warnings() + _save(found, files)
    flags, shortfall = repeating_flags(problem, plan, files)
    return {
        **verdict_of(found),
        "method": plan.method.name,
        "learned": plan.learned,
        "blur": described(found),
        **channel_blurs(problem),
        "linear_light": found.blur.linear,
        "noise_std": plan.noise_std,
        "noise_estimated": plan.noise_estimated,
        "flags": flags,
        "warnings": warnings + shortfall,
    }


def _save(found: Finding, files: KernelFiles) -> list[str]:
    """Returns what the files cannot hold."""
    blur = found.blur
    if files.psf:
        save_kernel(blur.kernel, files.psf)
    if files.grid:
        buffer = io.BytesIO()
        np.save(buffer, blur.nodes)
        write_atomically(files.grid, buffer.getvalue())
    lacks = {
        _ONLY_THE_CENTRE: blur.varies and not files.grid,
        _ONLY_TYPICAL: blur.is_local,
        _ONLY_THE_FIRST: len(found.regions) > 1,
    }
    return [text for text, lacking in lacks.items() if lacking and files.saved]
