"""The keywords of the library's calls, checked and made into what the jobs take."""

import os
import sys
import threading
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from trestore.errors import InputError, OptionError
from trestore.estimate.finding import Finding
from trestore.jobs.request import reading_memory
from trestore.progress import Progress
from trestore.restore.options import GIVING, SEARCH, Options
from trestore.restore.regions import shares
from trestore.restore.result import Estimate

#: Keywords that are settled once a blur is found.
_SETTLED = (
    *(*GIVING, *SEARCH, "band", "centre_psf", "na", "wavelength", "immersion", "voxel"),
    *("region", "linear_light", "paper", "simulate", "volume"),
)
_OF_MACHINE = ("threads", "max_memory")


def checked(keywords: dict[str, Any], others: str) -> Options:
    """`others` are the call's own keywords, for the message."""
    known = {field.name for field in fields(Options)}
    if unknown := keywords.keys() - known:
        choices = ", ".join(sorted([*known, *others.split()]))
        raise OptionError(f"unknown keyword {min(unknown)}; choose from {choices}")
    options = Options(**keywords)  # before any file is read
    return replace(options, **dict(_arrays(options)))


def remembered(options: Options, keywords: dict[str, Any]) -> dict[str, Any]:
    """For an estimate to keep: copies, with files as arrays."""
    return {name: deepcopy(getattr(options, name)) for name in keywords if name not in _OF_MACHINE}


def with_estimate(
    estimate: Any, keywords: dict[str, Any], others: str
) -> tuple[Options, Finding | None]:
    """The options of a call with `blur=estimate`, and the blur."""
    if estimate is None:
        return checked(keywords, others), None
    if not isinstance(estimate, Estimate):
        raise OptionError(
            f"blur takes what estimate_blur gave, not a {type(estimate).__name__}; "
            "give a kernel as psf"
        )
    if estimate._found is None:
        raise OptionError("a quick estimate has only the verdict; estimate again without quick")
    before, given = Options(**estimate._keywords), checked(keywords, others)
    for name in filter(keywords.__contains__, _SETTLED):
        old, new = (o.regions if name == "region" else getattr(o, name) for o in (before, given))
        if getattr(given, name) is not getattr(Options, name) and not np.array_equal(old, new):
            raise OptionError(
                f"blur and {name} conflict; drop one, or give {name} to estimate_blur"
            )
    changed = {name: getattr(given, name) for name in keywords if name not in _SETTLED}
    return replace(before, **changed), estimate._found


def steady(progress: Any) -> Progress:
    """The caller's function, called by one thread at a time, with fractions that only grow."""
    if progress is None:
        return lambda fraction: None
    if not callable(progress):
        raise OptionError(f"progress takes a function of the fraction done, not {progress!r}")
    lock, done = threading.Lock(), -1.0

    def tell(fraction: float) -> None:
        nonlocal done
        with lock:
            if (fraction := min(float(fraction), 1.0)) > done:
                progress(done := fraction)

    return tell


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def is_pillow(value: Any) -> bool:
    """Whoever has such an image has loaded Pillow; others are spared that."""
    return isinstance(value, getattr(sys.modules.get("PIL.Image"), "Image", ()))


def _arrays(options: Options) -> Iterator[tuple[str, Any]]:
    """Kernels and masks as the options hold them; they may be given as files or Pillow images."""
    for name in ("psf", "psf_grid", "mask"):
        value = getattr(options, name)
        if is_path(value):
            from trestore.jobs.kernels import LOADERS

            yield name, LOADERS[name](Path(value), reading_memory(options))
        elif is_pillow(value) and name != "psf_grid":
            from trestore.jobs.kernels import kernel_in, mask_in
            from trestore.media.images.in_memory import InMemory

            page = InMemory(value).page
            yield name, kernel_in([page]) if name == "psf" else mask_in(page)
        elif name == "mask" and value is not None:
            values = np.asarray(value)
            if values.ndim not in (2, 3) or values.dtype.kind not in "biuf":
                raise InputError(
                    f"the mask is {values.dtype} {values.shape}; give numbers or booleans of the "
                    "picture's size, with 0 for the pixels to leave out"
                )
            yield name, shares(values)
