"""`trestore video`."""

import time
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from trestore.cli.help import GroupedCommand
from trestore.cli.options import FILES, RESTORE, RUN, build_options, with_options
from trestore.cli.progress import Progress
from trestore.cli.report import report_rows, show_report
from trestore.errors import OptionError
from trestore.jobs.failures import explain
from trestore.jobs.video.request import ClipRequest, choose_target
from trestore.media.files import check_not_inputs, check_writable, identity
from trestore.media.video.codecs import CODECS, Quality

_LISTED = 12  # longer clips have only their worst and best frames in the text report
FRAME_COUNT, FRAME_NUMBER = (click.IntRange(least, 2**31 - 1) for least in (1, 0))


def _rate(context: click.Context, parameter: click.Parameter, text: str | None) -> Fraction | None:
    if text is None:
        return None
    try:
        above, _, below = text.partition("/")
        rate = Fraction(float(above) / float(below or 1)).limit_denominator(1001)
    except (ValueError, ArithmeticError):
        rate = Fraction(0)
    if not Fraction(1, 100) <= rate <= 1000:
        raise click.BadParameter("give a rate from 0.01 to 1000, such as 25 or 30000/1001")
    return rate


@click.command(cls=GroupedCommand)
@click.argument("source", metavar="INPUT", type=click.Path(readable=False, path_type=Path))
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    help="A .mp4, .mov, .mkv, .webm or .avi file, or a folder for numbered frames "
    "[NAME_restored.EXT beside INPUT].",
)
@click.option("--frames", type=FRAME_COUNT, metavar="N", help="Restore only N frames.")
@click.option("--start", type=FRAME_NUMBER, default=0, metavar="N", help="Skip the first N frames.")
@click.option("--codec", metavar="NAME", help=f"{', '.join(CODECS)} [one that suits OUT].")
@click.option(
    "--crf", type=float, metavar="X", help="Compression: more is smaller [visually lossless]."
)
@click.option("--lossless", is_flag=True, help="Encode without any loss.")
@click.option(
    "--fps", callback=_rate, metavar="RATE", help="Frame rate of a folder or a bare stream [25]."
)
@click.option("--luma-only", is_flag=True, help="Leave the chroma as it is; faster.")
@click.option("--grey", "--gray", is_flag=True, help="Drop the colour.")
@with_options(*(name for name in RESTORE if name != "all_in_focus"), *RUN)
@click.option(
    "--report",
    "page",
    metavar="FILE.html",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write a page with a few frames before and after, and the blur over time.",
)
def video(source: Path, output: str | None, page: Path | None, **values: Any) -> int:
    """Restore a clip, or a folder of numbered frames.

    The result keeps the timing, sound, subtitles and colours of INPUT. Blur and noise that you
    do not give are estimated for each shot, and for each frame in hand-held footage. Things that
    move lose their own streaks.

    \b
    Examples:
      trestore video in.mp4
      trestore video in.mp4 --start 300 --frames 6 -o preview.mp4
      trestore video in.mov --motion 15,30 --strength 0.8 --crf 18
      trestore video dashcam.mp4 --region 600,380,320,160 --amount 0.8
      trestore video frames/ --fps 30 --sigma 2 --lossless -o out.mkv
      trestore video sharp.mp4 --simulate --paper --frames 6 --method GG-tAT
    """
    request = _request(source, output, values)
    views: list[Any] = []
    if page:
        _check_page(page, request)
    report = _run(request, values["skip_existing"], values["quiet"], views if page else None)
    show_report(report, values["json"], values["quiet"])
    if "frame_scores" in report and not (values["json"] or values["quiet"]):
        click.echo("\n".join(f"  {label:<15} {text}" for label, text in _clip_rows(report)))
    if page and "frame_scores" in report:
        from trestore.cli.clip_page import write_clip_page

        rows = [("output", report["output"]), *report_rows(report), *_clip_rows(report)]
        write_clip_page(page, report, rows, views)
    return int("error" in report)


def _request(source: Path, output: str | None, values: Mapping[str, Any]) -> ClipRequest:
    if values["method"].lower() == "learned":
        raise OptionError("--method learned is for still pictures; leave it out for a clip")
    quality = Quality(values["codec"], values["crf"], values["lossless"])
    target, as_folder = choose_target(source, output, quality)
    same_name = ("start", "luma_only", "grey", "reference", "max_pixels", "jobs", "scheduler")
    return ClipRequest(
        source,
        target,
        build_options(values),
        as_folder,
        count=values["frames"],
        rate=values["fps"],
        quality=quality,
        files=tuple(values[name] for name in FILES),
        **{name: values[name] for name in same_name},
    )


def _check_page(page: Path, request: ClipRequest) -> None:
    check_not_inputs([page], request.inputs)
    if page.suffix.lower() not in (".html", ".htm") or identity(page) == identity(request.target):
        raise OptionError(f"--report takes a name of its own that ends in .html, not {page}")
    check_writable(page)


def _run(
    request: ClipRequest, skip_existing: bool, quiet: bool, views: list | None
) -> dict[str, Any]:
    name = {"input": str(request.source)}
    if skip_existing and request.finished:
        return name | {"output": str(request.target), "skipped": "its output exists"}
    from trestore.jobs.video.restoring import restore_clip

    try:
        with _FrameProgress("estimating", quiet) as progress:
            return restore_clip(request, progress.frames, views)
    except OptionError:
        raise
    except Exception as error:
        return name | {"error": explain(error)}


class _FrameProgress(Progress):
    def frames(self, done: int, total: int) -> None:
        if self._bar is None:
            return
        if not done:
            self._began = time.monotonic()
            self._bar.reset()
        speed = done / max(time.monotonic() - self._began, 1e-3)
        self._bar.set_description_str(f"{done}/{total} frames, {speed:.1f} fps", refresh=False)
        self(done / total)


def _clip_rows(report: Mapping[str, Any]) -> list[tuple[str, str]]:
    planes = report["planes"] + ", field by field" * report["fields"]
    return [("planes", planes), *_shot_rows(report["shots"]), *_frame_rows(report)]


def _shot_rows(shots: list[Mapping[str, Any]]) -> list[tuple[str, str]]:
    rows = []
    for number, shot in enumerate(shots[:_LISTED], start=1):
        frames = f"frames {shot['start']} to {shot['start'] + shot['frames'] - 1}"
        blurs = [text for label, text in report_rows(shot) if label == "blur"]
        blur = "hand-held, typically " * shot["hand_held"] + "; ".join(blurs)
        shutter = f"; shutter {shot['shutter']:.2f} of a frame" if shot["shutter"] else ""
        rows.append((f"shot {number}", f"{frames}: {blur}; noise {shot['noise_std']:.3g}{shutter}"))
    if len(shots) > _LISTED:
        rows.append(("more shots", f"{len(shots) - _LISTED}, which --json lists"))
    return rows


def _frame_rows(report: Mapping[str, Any]) -> list[tuple[str, str]]:
    frames, fit = report["frame_scores"], report["psnr"] is None
    prefix = "fit_" * fit
    rows = [(f"frame {frame['frame']}", frame) for frame in frames]
    if len(frames) > _LISTED:
        ranked = sorted(frames, key=lambda frame: frame[f"{prefix}psnr"])
        rows = [
            (f"worst: {ranked[0]['frame']}", ranked[0]),
            (f"best: {ranked[-1]['frame']}", ranked[-1]),
        ]

    def text(frame: Mapping[str, Any]) -> str:
        beside = "fit" if fit else f"input {frame['input_psnr']:.2f} dB"
        psnr, error = frame[f"{prefix}psnr"], frame[f"{prefix}relative_error"]
        return f"{psnr:.2f} dB, error {error:.4g} ({beside})"

    return [(label, text(frame)) for label, frame in rows]
