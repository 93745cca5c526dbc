"""The library's call for files: `deblur_file`."""

from __future__ import annotations

import builtins
import os
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trestore.errors import InputError, OptionError, TrestoreError
from trestore.jobs.image import restore_image
from trestore.jobs.keywords import is_path, is_pillow, steady, with_estimate
from trestore.jobs.outcome import Outcome
from trestore.jobs.outputs import Wanted
from trestore.jobs.request import ImageRequest
from trestore.jobs.sources import STREAM, Decoded, Source
from trestore.jobs.tasks import plan_tasks
from trestore.media.files import check_writable
from trestore.media.images.levels import like_type
from trestore.media.images.picture import Picture
from trestore.media.limits import MAX_PIXELS
from trestore.restore.result import Estimate, Result

_OWN = "reference blur progress format quality skip_unchanged float max_pixels"


def deblur_file(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    quality: int | None = None,
    skip_unchanged: bool = False,
    float: bool = False,
    max_pixels: int = MAX_PIXELS,
    reference: Any = None,
    blur: Estimate | None = None,
    progress: Callable[[builtins.float], object] | None = None,
    **options: Any,
) -> Result:
    """What `trestore deblur SOURCE -o TARGET` does, with the keywords of `deblur`.

    `target` is a file or a folder; by default it is NAME_restored.EXT beside the source, and
    `Result.output` has its name. `Result.image` is upright, with any alpha last. Pages of one size
    are stacked on a first axis; otherwise, and of a PDF, it is the largest picture.

    >>> import pathlib, tempfile
    >>> from PIL import Image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     photo = pathlib.Path(folder, "photo.jpg")
    ...     Image.radial_gradient("L").resize((64, 64)).save(photo)
    ...     result = deblur_file(photo, sigma=1, method="tikhonov", format="same")
    ...     pathlib.Path(result.output).name, result.image.shape
    ('photo_restored.jpg', (64, 64))
    """
    advance, wanted = steady(progress), Wanted(format and str(format).lower(), quality, float)
    settings, known = with_estimate(blur, options, _OWN)
    if settings.simulate and reference is not None:
        raise OptionError("simulate scores against the input, so reference would be ignored")
    if not isinstance(max_pixels, int | builtins.float) or max_pixels < 1:
        raise OptionError(f"max_pixels must be a number of 1 or more, not {max_pixels!r}")
    name, output = _name(source), None if target is None else _name(target)
    if os.path.isdir(name):
        raise InputError(f"{name} is a folder; deblur_file takes one file")
    protected = [Path(value) for value in (reference, *options.values()) if _is_file(value)]
    (task,) = plan_tasks([name], output, protected, wanted=wanted)
    if task.target:
        check_writable(task.target)  # which raises what it is, and the task has only in words
    if task.error:
        raise InputError(f"{name}: {task.error}")
    request = ImageRequest(
        settings,
        None if reference is None else _reference(reference),
        max_pixels,
        as_float=float,
        skip_unchanged=skip_unchanged,
        found=known,
        computed=True,
    )
    advance(0)
    try:
        outcome = restore_image(task, request, advance)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except OSError as error:
        raise TrestoreError(f"{name}: {error.strerror or error}") from error
    if outcome.content is not None:
        task.deliver(outcome.content)
    advance(1)
    return _result(outcome)


def _name(path: Any) -> str:
    if not is_path(path):
        raise InputError(
            f"deblur_file takes the names of files, not a {type(path).__name__}; for a picture in "
            "memory, use trestore.deblur"
        )
    name = os.fsdecode(path)
    return os.path.join(os.curdir, name) if name == STREAM else name


def _is_file(value: Any) -> bool:
    return is_path(value) and os.path.isfile(value)


def _reference(truth: Any) -> Source:
    if is_path(truth):
        return Source(_name(truth)).rereadable()
    if not is_pillow(truth):
        raise InputError("reference takes the name of a file here, or a Pillow image")
    from trestore.media.images.in_memory import InMemory

    return Decoded("image", b"", picture=Picture([InMemory(truth).page]))


def _result(outcome: Outcome) -> Result:
    assert outcome.record
    names = {field.name for field in fields(Result)}
    entries = {key: value for key, value in outcome.report.items() if key in names}
    if not outcome.computed:  # a PDF whose pictures are all black and white
        return Result(np.empty((0, 0), np.float32), outcome.record.blur.kernel, **entries)
    pages = [page for page, _ in outcome.computed]
    arrays = [
        np.ma.getdata(values) if page.alpha is None else np.dstack([values, page.alpha])
        for page, values in outcome.computed
    ]
    arrays = [array[..., 0] if array.shape[2] == 1 else array for array in arrays]
    lead = max(range(len(pages)), key=lambda index: arrays[index].size)
    alike = len({(a.shape, page.pixels.dtype) for a, page in zip(arrays, pages, strict=True)}) == 1
    image = np.stack(arrays) if alike and arrays[1:] else arrays[lead]
    like = partial(like_type, pages[lead].pixels.dtype, maxval=pages[lead].maxval)
    return Result(image, outcome.record.blur.kernel.copy(), **entries, _like=like)
