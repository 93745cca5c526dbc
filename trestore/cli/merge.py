"""`trestore merge`."""

from collections.abc import Mapping
from typing import Any

import click

from trestore.cli.help import GroupedCommand
from trestore.cli.options import build_request, with_options
from trestore.cli.parameters import Box
from trestore.cli.progress import Progress
from trestore.cli.report import printable, show_report
from trestore.cli.video import FRAME_COUNT, FRAME_NUMBER
from trestore.errors import OptionError
from trestore.jobs.failures import explain
from trestore.jobs.merge.request import Merge, checked_target, sources_of
from trestore.restore.options import Options

_LISTED = 12  # of more frames, the text report has only the best and the worst
_OPTIONS = "strength sigma disk psf linear_light float reference jobs skip_existing json quiet"


@click.command(cls=GroupedCommand)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT", required=True, help="The picture to write.")
@click.option("--frames", type=FRAME_COUNT, metavar="N", help="Merge only N frames.")
@click.option("--start", type=FRAME_NUMBER, default=0, metavar="N", help="Skip the first N frames.")
@click.option(
    "--region",
    "boxes",
    type=Box(),
    metavar="X,Y,W,H",
    multiple=True,
    help="Follow what is in this box of the first frame; the still is the box alone.",
)
@click.option(
    "--scale",
    type=click.IntRange(1, 4),
    default=1,
    metavar="N",
    help="Solve for N x N pixels in each of the first frame's, 1 to 4.",
)
@with_options(*_OPTIONS.split(), "max_memory", "max_pixels")
def merge(inputs: tuple[str, ...], output: str, boxes: tuple, **values: Any) -> int:
    """Make one still from a burst of pictures, a folder or a clip.

    Frames are aligned to the first, whose depth and metadata the still has. Each counts by the
    detail that it kept, so brackets and focus stacks merge too. Passers-by, copies, and frames
    that show something else are left out. A blur that you give is one that all frames share,
    such as a telescope's. No network makes any of the pixels.

    \b
    Examples:
      trestore merge burst/ -o still.png
      trestore merge a.jpg b.jpg c.jpg -o still.png
      trestore merge street.mp4 --region 410,260,72,24 --scale 3 -o plate.png
      trestore merge moon.ser --start 200 --frames 500 --float -o moon.tif
    """
    if boxes[1:]:
        raise OptionError("merge follows one --region; run it once for each")
    region = boxes[0] if boxes else None
    Options(region=region)  # checks its numbers
    sources, request = sources_of(inputs), build_request(values)
    protected = [*(source.path for source in sources), values["psf"], values["reference"]]
    target = checked_target(output, protected, request.as_float)
    selection = values["start"], values["frames"]
    job = Merge(sources, target, request, *selection, values["jobs"], region, values["scale"])
    report = _run(job, values["skip_existing"], values["quiet"])
    show_report(report, values["json"], values["quiet"])
    if "sources" in report and not (values["json"] or values["quiet"]):
        click.echo("".join(f"  {row}\n" for row in _frame_rows(report)), nl=False)
    return int("error" in report or bool(report.get("unreadable")))


def _run(job: Merge, skip_existing: bool, quiet: bool) -> dict[str, Any]:
    name = {"input": job.sources[0].name}
    if skip_existing and job.target.is_file():
        return name | {"output": str(job.target), "skipped": "its output exists"}
    from trestore.jobs.merge.merging import merge_frames

    try:
        with Progress("merge", quiet) as progress:
            return merge_frames(job, progress)
    except OptionError:
        raise
    except Exception as error:
        return name | {"error": explain(error)}


def _frame_rows(report: Mapping[str, Any]) -> list[str]:
    frames = [entry for entry in report["sources"] if entry["blur_width"] is not None]
    if len(frames) > _LISTED:
        frames = [pick(frames, key=lambda entry: entry["weight"]) for pick in (max, min)]
    return [
        f"{printable(entry['name']):<15} weight {entry['weight']:.1%}, "
        f"own blur {entry['blur_width']:.1f} pixels"
        for entry in frames
    ]
