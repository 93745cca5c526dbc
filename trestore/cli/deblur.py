"""`trestore deblur`."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from trestore.cli.help import GroupedCommand
from trestore.cli.options import FILES, RESTORE, RUN, WRITING, build_request, with_options
from trestore.cli.progress import Progress
from trestore.cli.report import show_report, warn_of_other_files
from trestore.errors import OptionError
from trestore.jobs.outputs import Wanted
from trestore.jobs.sources import RESTORED, STREAM
from trestore.jobs.tasks import Task, plan_tasks
from trestore.media.files import check_not_inputs, check_writable, identity
from trestore.media.limits import PAGE_BYTES


@click.command(cls=GroupedCommand)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    help="A file, a folder, or - for stdout [NAME_restored.EXT beside the input].",
)
@with_options(*RESTORE, *WRITING, "recursive", *RUN)
@click.option(
    "--report",
    metavar="FILE.html",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write a page on which to compare, choose an amount and a box, and see the kernel.",
)
def deblur(inputs: tuple[str, ...], output: str | None, report: Path | None, **values: Any) -> int:
    """Restore blurred images and scanned PDFs: files, folders, or - for stdin.

    The blur and the noise are estimated unless you give them. Depth, pages, alpha and metadata
    are kept; JPEG and other lossy inputs give a PNG, unless you give --format.

    \b
    Examples:
      trestore deblur photo.jpg
      trestore deblur photos/ --format same --skip-unchanged
      trestore deblur party.jpg --region 840,300,400,400
      trestore deblur scan.tif --sigma 2 --method tAT -o sharp.tif
      trestore deblur shaken.jpg --report shaken.html
      trestore deblur photos/ -o restored/ --recursive --jobs 4 --skip-existing --json
      trestore deblur sharp.png --simulate --paper --sigma 3 --band 9
    """
    wanted = Wanted(values["format"], values["quality"], values["float"])
    request = build_request(values)
    given = [values[name] for name in (*FILES, "reference")]
    tasks = plan_tasks(
        inputs, output, given, values["skip_existing"], RESTORED, wanted, values["recursive"]
    )
    if report:
        _check_report(report, tasks, given)
        request = replace(request, views=PAGE_BYTES // len(tasks) + 1)
    if not values["quiet"]:
        warn_of_other_files(inputs, values["recursive"])
    piped = any(task.output == STREAM for task in tasks) or output == STREAM

    from trestore.jobs.batch import restore_batch

    outcomes = []
    with Progress("deblur", values["quiet"]) as progress:
        batch = restore_batch(tasks, request, values["jobs"] or 1, values["scheduler"], progress)
        with closing(batch):
            for outcome in batch:
                with progress.hidden():
                    show_report(outcome.report, values["json"], values["quiet"], piped)
                outcomes.append(outcome)
    if report and any(outcome.record for outcome in outcomes):
        from trestore.cli.page import write_page

        write_page(report, list(zip(tasks, outcomes, strict=True)))
    return int(any("error" in outcome.report for outcome in outcomes))


def _check_report(report: Path, tasks: list[Task], given: list[Path | None]) -> None:
    check_not_inputs([report], [*given, *(Path(task.source.name) for task in tasks)])
    if identity(report) in {identity(task.target) for task in tasks if task.target}:
        raise OptionError(f"{report} is both the report and a picture; choose another name")
    if report.suffix.lower() not in (".html", ".htm"):
        raise OptionError(f"--report takes a name that ends in .html, not {report}")
    check_writable(report)
