"""`trestore compare`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from trestore.cli.help import GroupedCommand
from trestore.cli.options import FILES, RESTORE, build_request, with_options
from trestore.cli.parameters import Variation
from trestore.cli.progress import Progress
from trestore.cli.report import json_line, show_error, show_report, show_warning
from trestore.cli.tables import csv_table, text_table
from trestore.errors import InputError, OptionError, TrestoreError
from trestore.jobs.sources import COMPARED, STREAM, Source
from trestore.jobs.sweep import VARIED, Sweep, trial_name
from trestore.jobs.tasks import names_folder
from trestore.media.files import check_not_inputs, check_writable, write_atomically
from trestore.media.images.table import output_format
from trestore.restore.options import Options, flag
from trestore.solvers.methods import find_method

_USUAL = "tAT,G-tAT,tGKT,tikhonov,tv,patch,photon"
_PAPERS = "tAT,nested-tAT,G-tAT,GG-tAT,tGMRES,G-tGMRES"
_SEARCH = 0.1  # the share of the progress that goes to finding the blur
_SHARED = [name for name in RESTORE if name != "method"]


@click.command(cls=GroupedCommand)
@click.argument("name", metavar="INPUT")
@click.option("-o", "--output", metavar="OUT", help="The picture [NAME_compared.png].")
@click.option(
    "--methods",
    "--method",
    "methods",
    metavar="A,B,...",
    help=f"The methods [those of {_USUAL} that suit; with --paper, the paper's].",
)
@click.option(
    "--vary",
    "sweep",
    type=Variation(),
    metavar="blur|NAME=A,B,C",
    help="Instead, one method under the likeliest blurs, or these values of "
    f"{', '.join(VARIED[:-1])} or {VARIED[-1]}.",
)
@with_options(*_SHARED, "reference", "max_pixels")
@click.option("--json", is_flag=True, help="Print one line of JSON for each trial.")
@click.option("--csv", is_flag=True, help="Print the table as CSV.")
@with_options("quiet")
def compare(
    name: str, output: str | None, methods: str | None, sweep: Sweep | None, **values: Any
) -> int:
    """Try several methods, blurs or strengths on one picture; print a table and write a sheet.

    Quality is scored with --simulate or --reference; with neither, the table shows only how well
    each result fits the input. An option such as --reg goes to the methods that honour it.

    \b
    Examples:
      trestore compare photo.jpg --vary strength=0.7,1,1.5
      trestore compare page.jpg --vary blur --region 100,80,400,300
      trestore compare plate.jpg --motion 20,45 --vary length=18,20,22,24
      trestore compare sharp.png --simulate --sigma 2 --noise-level 0.01
      trestore compare blurred.png --reference sharp.png --methods tAT,tv,patch --csv
      trestore compare sharp.png --simulate --paper --reg L1 -o table.png
    """
    if values["json"] and values["csv"]:
        raise OptionError("--json and --csv conflict; give only one")
    if name != STREAM and os.path.isdir(name):
        raise OptionError(f"{name} is a folder; `trestore compare` takes one file")
    request = build_request(values | _swept(methods, sweep, values))
    options, trials = request.options, [] if sweep else _trials(methods, request.options)
    if sweep:
        request = replace(request, options=sweep.base(options))
    source = Source(name)
    target = _target(source, output, values)

    from trestore.jobs.comparison import Comparison
    from trestore.progress import span

    try:
        comparison = Comparison(source, request, sweep)
        with Progress("compare", values["quiet"]) as progress:
            if sweep:
                trials = comparison.swept(options, span(progress, 0, _SEARCH))
            elif methods is None:
                trials = comparison.fitting(trials, span(progress, 0, _SEARCH))
            reports = comparison.run(trials, span(progress, _SEARCH, 1 - _SEARCH))
    except InputError as error:
        show_report({"input": name, "error": str(error)}, values["json"])
        return 1
    solved = [report for report in reports if "error" not in report]
    if target and solved:
        write_atomically(target, comparison.picture(target.suffix))
    for report in solved:
        report["output"] = str(target) if target else None
    _show(reports, solved, values)
    return int(len(solved) < len(reports))


def _swept(methods: str | None, sweep: Sweep | None, values: dict[str, Any]) -> dict[str, Any]:
    """The one method of a sweep, and its first value."""
    if not sweep and values["all_in_focus"]:
        raise OptionError("--all-in-focus is the network's, so here it only applies with --vary")
    if sweep and methods and "," in methods:
        raise OptionError("--vary takes one method; name only one, or none for the automatic one")
    return (
        {"method": "auto" if methods is None else methods.strip(), **sweep.first(values)}
        if sweep
        else {}
    )


def _trials(methods: str | None, options: Options) -> list[Options]:
    """The options for each method, without those that it would ignore."""
    names = (_PAPERS if options.paper else _USUAL) if methods is None else methods
    chosen = list(dict.fromkeys(find_method(name.strip()) for name in names.split(",")))
    optional = [name for name in options.specific if name != "paper"]  # that changes the problem
    for name in optional:
        if not any(name in method.honours for method in chosen):
            raise OptionError(f"none of {names} honours {flag(name)}; drop it, or add a method")
    return [
        replace(
            options,
            method=method.name,
            **{name: getattr(Options, name) for name in optional if name not in method.honours},
        )
        for method in chosen
    ]


def _target(source: Source, output: str | None, values: dict[str, Any]) -> Path | None:
    path = source.path or Path("stdin")
    target = Path(output) if output else path.parent
    if not output or names_folder(output):
        target /= f"{path.stem}{COMPARED}.png"
    output_format(target.suffix)
    check_not_inputs([target], [Path(source.name), values["reference"], *map(values.get, FILES)])
    try:
        check_writable(target)
    except TrestoreError as error:
        if output:
            raise
        if not values["quiet"]:
            show_warning(f"there will be no picture: {error}")
        return None
    return target


def _show(reports: list[dict], solved: list[dict], values: dict[str, Any]) -> None:
    for report in reports:
        if "error" in report:
            show_error(f"{trial_name(report)}: {report['error']}", report["input"])
    if not values["quiet"]:
        for warning in dict.fromkeys(text for report in solved for text in report["warnings"]):
            methods = ", ".join(trial_name(r) for r in solved if warning in r["warnings"])
            show_warning(warning, methods)
    if values["json"]:
        click.echo("\n".join(map(json_line, reports)))
    elif values["csv"]:
        click.echo(csv_table(solved), nl=False)
    elif solved and not values["quiet"]:
        click.echo(text_table(solved))
