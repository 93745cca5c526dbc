"""`trestore estimate`."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from trestore.cli.help import GroupedCommand
from trestore.cli.options import build_request, with_options
from trestore.cli.progress import Progress
from trestore.cli.report import show_messages, show_report, show_warning, warn_of_other_files
from trestore.cli.tables import VerdictTable
from trestore.errors import OptionError
from trestore.jobs.request import KernelFiles
from trestore.jobs.sources import Source, find_sources
from trestore.media.files import check_not_inputs, check_writable
from trestore.restore.options import check_quick

#: Formats with enough levels for a kernel's faint taps.
_KERNEL_SUFFIXES = (".npy", ".png", ".tif", ".tiff", ".fits", ".pgm", ".pfm")


@click.command(cls=GroupedCommand)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("--quick", is_flag=True, help="Only say whether, and how much, each one is blurred.")
@with_options("region", "all_in_focus", "method", "estimate", "kernel_size", "uniform")
@with_options("mask", "linear_light")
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
@click.option("--csv", is_flag=True, help="Print a table with a row for each input.")
@with_options("recursive", "max_pixels", "jobs", "json", "quiet")
def estimate(inputs: tuple[str, ...], quick: bool, **values: Any) -> int:
    """Say which images are blurred; print the blur and noise, and the options that repeat them.

    \b
    Examples:
      trestore estimate photos/ --quick
      trestore estimate photos/ --quick --csv > photos.csv
      trestore estimate photo.jpg
      trestore estimate first.jpg --estimate shake --save-psf kernel.npy
      trestore deblur burst/ --psf kernel.npy
      trestore estimate wall.jpg --save-psf-grid lens.npy
    """
    files = KernelFiles(values["save_psf"], values["save_psf_grid"], values["mask"])
    if values["json"] and values["csv"]:
        raise OptionError("--json and --csv conflict; give only one")
    if quick and files.saved:
        raise OptionError("--quick gives only the verdict, and finds no kernel to save; drop one")
    request, sources = build_request(values), find_sources(inputs, values["recursive"])
    if quick:
        check_quick(request.options)
    _check_kernel_files(files, sources)
    if not values["quiet"]:
        warn_of_other_files(inputs, values["recursive"])

    from trestore.jobs.survey import survey

    failed, show = False, _shown(quick, values)
    with Progress("estimate", values["quiet"]) as progress:
        reports = survey(sources, request, files, quick, values["jobs"], progress)
        with closing(reports):
            for report in reports:
                failed |= "error" in report
                with progress.hidden():
                    show(report)
    return int(failed)


def _shown(quick: bool, values: dict[str, Any]) -> Callable[[dict], None]:
    """How each report is shown. A table's heading is printed here."""
    quiet = values["quiet"]
    if not values["csv"] and (values["json"] or quiet or not quick):
        return lambda report: show_report(report, values["json"], quiet)
    table = VerdictTable(quick, values["csv"])
    click.echo(table.heading())

    def show(report: dict) -> None:
        show_messages(report, quiet)
        if "skipped" in report and not quiet:
            show_warning(f"skipped, {report['skipped']}", report["input"])
        if "verdict" in report or (values["csv"] and "error" in report):
            click.echo(table.row(report))

    return show


def _check_kernel_files(files: KernelFiles, sources: list[Source]) -> None:
    if files.psf:
        _check_kernel_file("--save-psf", files.psf, _KERNEL_SUFFIXES, sources)
    if files.grid:
        _check_kernel_file("--save-psf-grid", files.grid, (".npy",), sources)
    if files.psf and files.grid and files.psf.resolve() == files.grid.resolve():
        raise OptionError("--save-psf and --save-psf-grid name the same file; give two names")
    inputs = [files.mask, *(Path(source.name) for source in sources)]
    check_not_inputs(filter(None, (files.psf, files.grid)), inputs)


def _check_kernel_file(
    option: str, target: Path, suffixes: tuple[str, ...], sources: list[Source]
) -> None:
    if len(sources) > 1:
        raise OptionError(f"{option} writes one blur; give it one input")
    if target.suffix.lower() not in suffixes:
        raise OptionError(
            f"{target} could not hold a kernel faithfully; end its name in {' or '.join(suffixes)}"
        )
    check_writable(target)
