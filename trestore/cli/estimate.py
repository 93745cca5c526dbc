"""`trestore estimate`."""

from pathlib import Path
from typing import Any

import click

from trestore.cli.options import build_request, with_options
from trestore.cli.progress import Progress
from trestore.cli.report import show_report
from trestore.errors import OptionError
from trestore.jobs.failures import explain
from trestore.jobs.sources import Source, find_sources
from trestore.media.files import check_not_inputs, check_writable

#: Formats with enough levels for a kernel's faint taps.
_KERNEL_SUFFIXES = (".npy", ".png", ".tif", ".tiff", ".fits", ".pgm", ".pfm")


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@with_options("estimate", "kernel_size", "linear_light")
@click.option(
    "--save-psf",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the kernel for --psf: .npy, .tif or .fits exactly, .png in 16 bits.",
)
@with_options("max_pixels", "json", "quiet")
def estimate(inputs: tuple[str, ...], save_psf: Path | None, **values: Any) -> int:
    """Print the blur and noise found in images, and the options that repeat them.

    \b
    Examples:
      trestore estimate photo.jpg
      trestore estimate photos/ --json
      trestore estimate first.jpg --estimate shake --save-psf kernel.npy
      trestore deblur burst/ --psf kernel.npy
    """
    request = build_request(values)
    sources = find_sources(inputs)
    if save_psf:
        _check_kernel_file(save_psf, sources)

    from trestore.jobs.estimation import estimate_image

    failed = False
    with Progress("estimate", values["quiet"]) as progress:
        for done, source in enumerate(sources, 1):
            try:
                report = estimate_image(source, request, save_psf)
            except Exception as error:  # whatever it is, the other inputs are still done
                report, failed = {"input": source.name, "error": explain(error)}, True
            progress(done / len(sources))
            with progress.hidden():
                show_report(report, values["json"], values["quiet"])
    return int(failed)


def _check_kernel_file(target: Path, sources: list[Source]) -> None:
    if len(sources) > 1:
        raise OptionError("--save-psf writes one kernel; give it one input")
    if target.suffix.lower() not in _KERNEL_SUFFIXES:
        raise OptionError(
            f"{target} could not hold a kernel faithfully; "
            f"end its name in one of {' '.join(_KERNEL_SUFFIXES)}"
        )
    check_not_inputs([target], [source.path for source in sources])
    check_writable(target)
