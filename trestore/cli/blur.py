"""`trestore blur`."""

import os
import time
from pathlib import Path
from typing import Any

import click

from trestore.cli.help import GroupedCommand
from trestore.cli.options import BLUR, build_request, with_options
from trestore.cli.report import show_report
from trestore.errors import InputError, OptionError
from trestore.jobs.request import ImageRequest
from trestore.jobs.sources import STREAM, Source
from trestore.jobs.tasks import names_folder, plan_tasks
from trestore.media.files import check_not_inputs, check_writable
from trestore.media.images.table import is_image, is_image_suffix, is_pdf, is_video, split_name

_ENDING = "_blurred"


@click.command(cls=GroupedCommand)
@click.argument("name", metavar="INPUT")
@click.option("-o", "--output", metavar="OUT", required=True, help="A file, a folder, or -.")
@with_options(*BLUR, "boundary", "noise_level", "noise_std", "linear_light", "paper", "seed")
@with_options("max_pixels", "json", "quiet")
def blur(name: str, output: str, **values: Any) -> int:
    """Make a blurred, noisy image or clip from a sharp one.

    Without options the blur is Gaussian with sigma 3, and the noise level is 0.001.

    \b
    Examples:
      trestore blur sharp.png -o blurred.png --sigma 2 --noise-std 0.01
      trestore blur sharp.png -o moved.png --motion 15,30 --seed 1
      trestore blur sharp.mp4 -o blurred.mp4 --disk 3
    """
    request = build_request(values | {"simulate": True})
    if name != STREAM and os.path.isdir(name):
        raise OptionError(f"{name} is a folder; `trestore blur` takes one file")
    try:
        make = _blur_clip if _is_clip(name, output) else _blur_image
        report = make(name, output, request, values["psf"])
    except InputError as error:
        report = {"input": name, "error": str(error)}
    show_report(report, values["json"], values["quiet"], stderr=output == STREAM)
    return int("error" in report)


def _is_clip(name: str, output: str) -> bool:
    """By content; what is not recognised is left to FFmpeg, unless an image is wanted of it."""
    if name == STREAM or not os.path.isfile(name):
        return False
    head = Source(name).head()
    return is_video(head) or not (
        is_image(head) or is_pdf(head) or is_image_suffix(split_name(Path(output))[1])
    )


def _blur_image(name: str, output: str, request: ImageRequest, psf: Path | None) -> dict[str, Any]:
    (task,) = plan_tasks([name], output, [psf], ending=_ENDING)
    if task.error:
        raise InputError(task.error)
    from trestore.jobs.image import blur_image

    outcome = blur_image(task, request)
    assert outcome.content is not None
    task.deliver(outcome.content)
    return outcome.report


def _blur_clip(name: str, output: str, request: ImageRequest, psf: Path | None) -> dict[str, Any]:
    if output == STREAM:
        raise OptionError("a clip cannot go to stdout; give -o a file")
    source, target = Path(name), Path(output)
    if names_folder(output):
        target /= f"{source.stem}{_ENDING}{source.suffix}"
    check_not_inputs([target], [source, psf])
    check_writable(target)
    from trestore.jobs.video import blur_clip

    start = time.perf_counter()
    entries = blur_clip(source, target, request.options, request.max_pixels)
    return {"input": name, "output": str(target), **entries, "seconds": time.perf_counter() - start}
