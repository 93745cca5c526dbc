"""`trestore estimate`."""

from pathlib import Path
from typing import Any

import click

from trestore.cli.help import GroupedCommand
from trestore.cli.options import build_request, with_options
from trestore.cli.progress import Progress
from trestore.cli.report import show_report
from trestore.errors import OptionError
from trestore.jobs.failures import explain
from trestore.jobs.sources import Source, find_sources
from trestore.media.files import check_not_inputs, check_writable

#: Formats with enough levels for a kernel's faint taps.
_KERNEL_SUFFIXES = (".npy", ".png", ".tif", ".tiff", ".fits", ".pgm", ".pfm")


@click.command(cls=GroupedCommand)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@with_options("estimate", "kernel_size", "uniform", "linear_light", "region")
@click.option(
    "--save-psf",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the kernel for --psf: .npy, .tif or .fits exactly, .png in 16 bits.",
)
@click.option(
    "--save-psf-grid",
    metavar="FILE.npy",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the kernels for --psf-grid: all of a blur that varies over the frame.",
)
@with_options("max_pixels", "json", "quiet")
def estimate(
    inputs: tuple[str, ...], save_psf: Path | None, save_psf_grid: Path | None, **values: Any
) -> int:
    """Print the blur and noise found in images, and the options that repeat them.

    \b
    Examples:
      trestore estimate photo.jpg
      trestore estimate photos/ --json
      trestore estimate first.jpg --estimate shake --save-psf kernel.npy
      trestore deblur burst/ --psf kernel.npy
      trestore estimate wall.jpg --save-psf-grid lens.npy
    """
    request = build_request(values)
    sources = find_sources(inputs)
    if save_psf:
        _check_kernel_file("--save-psf", save_psf, _KERNEL_SUFFIXES, sources)
    if save_psf_grid:
        _check_kernel_file("--save-psf-grid", save_psf_grid, (".npy",), sources)
    if save_psf and save_psf_grid and save_psf.resolve() == save_psf_grid.resolve():
        raise OptionError("--save-psf and --save-psf-grid name the same file; give two names")

    from trestore.jobs.estimation import estimate_image
    from trestore.progress import span

    failed = False
    with Progress("estimate", values["quiet"]) as progress:
        for done, source in enumerate(sources, 1):
            try:
                advance = span(progress, (done - 1) / len(sources), 1 / len(sources))
                report = estimate_image(source, request, save_psf, save_psf_grid, advance)
            except Exception as error:  # whatever it is, the other inputs are still done
                report, failed = {"input": source.name, "error": explain(error)}, True
            progress(done / len(sources))
            with progress.hidden():
                show_report(report, values["json"], values["quiet"])
    return int(failed)


def _check_kernel_file(
    option: str, target: Path, suffixes: tuple[str, ...], sources: list[Source]
) -> None:
    if len(sources) > 1:
        raise OptionError(f"{option} writes one blur; give it one input")
    if target.suffix.lower() not in suffixes:
        raise OptionError(
            f"{target} could not hold a kernel faithfully; end its name in {' or '.join(suffixes)}"
        )
    check_not_inputs([target], [source.path for source in sources])
    check_writable(target)
