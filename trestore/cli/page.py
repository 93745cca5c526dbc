"""The HTML report: one page that needs no other file."""

import os
import sys
from collections.abc import Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from PIL import Image

from trestore.cli.advice import followable
from trestore.cli.chart import residual_chart
from trestore.cli.invocation import as_argument, for_shell
from trestore.cli.kernels_view import kernels_over, widths_over
from trestore.cli.report import printable, report_rows, size_text
from trestore.cli.viewer import data_uri, viewer
from trestore.jobs.outcome import Outcome
from trestore.jobs.tasks import Task
from trestore.media.files import write_atomically
from trestore.media.images.views import Embedded, projections
from trestore.restore.verdicts import verdict_of

_THUMBNAIL, _FIELD = (300, 300), (600, 600)  # pixels
_QUALITY = 70  # of the figures that are drawn over a picture, and the thumbnails
_ORIGIN = {"input_sha256": "input SHA-256", "version": "trestore version"}
_OF_A_SOLVE = ("method", "steps", "mu", "PSNR", "relative error", "frame ", "worst", "best")
_FATES = RESTORED, KEPT, FAILED, SKIPPED = "restored", "left as it is", "failed", "skipped"


def write_page(target: Path, done: Sequence[tuple[Task, Outcome]]) -> None:
    ranked = sorted(done, key=lambda pair: _FATES.index(_fate(pair[1])))
    entries = (_entry(number, outcome) for number, (_, outcome) in enumerate(ranked))
    index = f"<nav>{''.join(entries)}</nav>" if len(ranked) > 1 else ""
    write_sections(target, [_image_section(*pair) for pair in ranked], index)


def write_sections(target: Path, sections: Sequence[str], index: str = "") -> None:
    html, script = (
        resources.files("trestore.cli").joinpath(name).read_text("utf-8")
        for name in ("page.html", "page.js")
    )
    back = '<a class="back" href="#">Index</a>' * bool(index)
    numbered = (f'<section id="p{n}">{back}{text}</section>' for n, text in enumerate(sections))
    page = Template(html).substitute(
        index=index,
        sections="\n".join(numbered),
        command=escape(for_shell(["trestore", *sys.argv[1:]])),
        script=script,
    )
    write_atomically(target, page.encode())


def section(
    report: Mapping[str, Any], rows: Sequence[tuple[str, str]], viewers: str, figures: str
) -> str:
    """`viewers` and `figures` are HTML; the report and the rows of its table are text."""
    if report["stop"] == "unchanged" and report["psnr"] is None:  # a picture fits itself perfectly
        rows = [row for row in rows if not row[0].startswith(_OF_A_SOLVE)]
    rows = [*rows, *((label, report[key]) for key, label in _ORIGIN.items() if report.get(key))]
    table = "".join(f"<tr><th>{label}</th><td>{_text(text)}</td></tr>" for label, text in rows)
    warnings = "".join(_warning(followable(text)) for text in report["warnings"])
    return (
        f"{_heading(report)}{warnings}{viewers}<table>{table}</table>"
        f'<div class="figures">{figures}</div>'
    )


def _fate(outcome: Outcome) -> str:
    if outcome.record is None:
        return FAILED if "error" in outcome.report else SKIPPED
    return RESTORED if outcome.view and outcome.view.after else KEPT


def _entry(number: int, outcome: Outcome) -> str:
    """Of the index."""
    picture, words = "<span></span>", [_fate(outcome)]
    if outcome.view and outcome.record:
        small = outcome.view.overview.copy()
        small.thumbnail(_THUMBNAIL)
        picture = f'<img alt="" src="{data_uri(Embedded.of(small, _QUALITY))}">'
        if (verdict := verdict_of(outcome.record.found)["verdict"]) != "unknown":
            words.insert(0, verdict.replace("-", " "))
    name = _text(os.path.basename(outcome.report["input"]) or outcome.report["input"])
    return (
        f'<a href="#p{number}" class="{words[-1].split()[0]}">{picture}<strong>{name}</strong>'
        f"{', '.join(words)}</a>"
    )


def _image_section(task: Task, outcome: Outcome) -> str:
    report, record, view = outcome.report, outcome.record, outcome.view
    if record is None:
        return _heading(report) + _warning(report.get("error") or f"Skipped: {report['skipped']}")
    found = record.found
    blurs = [own.blur for own in found.channels or [own for _, own in found.regions] or [found]]
    figures = [_kernel(own.kernel) for own in blurs if not (own.is_local or own.is_identity)]
    if found.width_map is not None and view and not found.regions:
        image = widths_over(view.overview, found.width_map)
        figures.append(_field(image, "The map of the blur: its widest σ, in pixels."))
    if found.blur.varies and view and not found.regions:
        image = kernels_over(view.overview, found.blur.nodes)
        figures.append(_field(image, "The kernels over the frame, enlarged."))
    rows = [("output", report["output"] or f"none: {report['skipped']}"), *report_rows(report)]
    viewers = viewer(view, _command(task), ["output", *task.unheeded]) if view else ""
    return section(report, rows, viewers, "".join(figures) + residual_chart(record.runs))


def _command(task: Task) -> list[str]:
    """For this input of a run alone, with the same output."""
    output = ["-o", str(task.output)]
    if task.target and not task.named:
        folder = task.target.parent
        output = ["-o", f"{folder}{os.sep}"] * (folder != Path(task.source.name).parent)
    return ["trestore", "deblur", as_argument(task.source.name), *output]


def _heading(report: Mapping[str, Any]) -> str:
    return f"<h2>{_text(report['input'])}</h2>"


def _warning(text: str) -> str:
    return f'<p class="warning">{_text(text)}</p>'


def _field(image: Image.Image, caption: str) -> str:
    image.thumbnail(_FIELD, Image.Resampling.LANCZOS)
    return (
        f'<figure><img class="field" alt="" src="{data_uri(Embedded.of(image, _QUALITY))}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _kernel(kernel: np.ndarray) -> str:
    size = size_text(kernel.shape)
    caption = f"The kernel, {size}."
    shown = (kernel / kernel.max()).clip(0)
    if kernel.ndim == 3:  # the cone of haze is a thousand times fainter than the focus
        shown = projections(shown, 1) ** (1 / 3)
        caption = f"The kernel, {size}, from above and from the side (cube root)."
    image = Embedded.of(Image.fromarray(np.rint(255 * shown).astype(np.uint8)))
    return (
        f'<figure><img class="kernel" alt="kernel" src="{data_uri(image)}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _text(value: object) -> str:
    return escape(printable(value))
