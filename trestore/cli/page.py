"""The HTML report: one page that needs no other file."""

import base64
import os
import shlex
from collections.abc import Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from PIL import Image

from trestore.cli.chart import residual_chart
from trestore.cli.kernels_view import kernels_over, widths_over
from trestore.cli.report import printable, report_rows, size_text
from trestore.jobs.outcome import Outcome
from trestore.media.files import write_atomically
from trestore.media.images.views import Embedded, projections

_LEAST_SIDE = 640  # smaller pictures are shown enlarged, by a whole factor
_ORIGIN = {"input_sha256": "input SHA-256", "version": "trestore version"}


def write_page(target: Path, outcomes: Sequence[Outcome], command: Sequence[str]) -> None:
    write_sections(target, list(map(_image_section, outcomes)), command)


def write_sections(target: Path, sections: Sequence[str], command: Sequence[str]) -> None:
    template = resources.files("trestore.cli").joinpath("page.html").read_text("utf-8")
    page = Template(template).substitute(
        sections="\n".join(sections),
        command=escape(" ".join(map(_shell_word, command))),
    )
    write_atomically(target, page.encode())


def section(
    report: Mapping[str, Any], rows: Sequence[tuple[str, str]], sliders: str, figures: str
) -> str:
    """`sliders` and `figures` are HTML; the report and the rows of its table are text."""
    rows = [*rows, *((label, report[key]) for key, label in _ORIGIN.items() if report.get(key))]
    table = "".join(f"<tr><th>{label}</th><td>{_text(text)}</td></tr>" for label, text in rows)
    warnings = "".join(map(_warning, report["warnings"]))
    return (
        f"<section>{_heading(report)}{sliders}<table>{table}</table>{warnings}"
        f'<div class="figures">{figures}</div></section>'
    )


def _image_section(outcome: Outcome) -> str:
    report, record, view = outcome.report, outcome.record, outcome.view
    if record is None:
        reason = report.get("error") or f"Skipped: {report['skipped']}"
        return f"<section>{_heading(report)}{_warning(reason)}</section>"
    blur = record.blur
    blurs = blur.channels or [own for _, own in blur.regions] or [blur]
    figures = [_kernel(own.kernel) for own in blurs if own.kind != "local"]
    if blur.width_map is not None and view and not blur.regions:
        image = widths_over(view.overview, blur.width_map)
        figures.append(
            f'<figure><img class="field" alt="map of the blur" src="{_data_uri(image)}">'
            "<figcaption>The map of the blur: its widest σ, in pixels.</figcaption></figure>"
        )
    if blur.grid is not None and view and not blur.regions:
        image = kernels_over(view.overview, blur.grid)
        figures.append(
            f'<figure><img class="field" alt="kernels" src="{_data_uri(image)}">'
            "<figcaption>The kernels over the frame, enlarged.</figcaption></figure>"
        )
    rows = [("output", report["output"] or f"none: {report['skipped']}"), *report_rows(report)]
    sliders = slider(view.caption, view.before, view.after) if view else ""
    return section(report, rows, sliders, "".join(figures) + residual_chart(record.runs))


def _heading(report: Mapping[str, Any]) -> str:
    return f"<h2>{_text(report['input'])}</h2>"


def _warning(text: str) -> str:
    return f'<p class="warning">{_text(text)}</p>'


def slider(caption: str, before: Image.Image | Embedded, after: Image.Image | Embedded) -> str:
    width, height = before.size
    zoom = max(_LEAST_SIDE // max(before.size), 1)
    style = f"--width:{zoom * width}px;--aspect:{width / height:.6g}"
    lossy = isinstance(before, Embedded) and before.format == "jpeg"
    notes = [caption, "Shown as a JPEG of high quality" * lossy]
    return (
        f'<figure class="viewer" style="{style}{";image-rendering:pixelated" * (zoom > 1)}">'
        '<div class="slider" tabindex="0">'
        f'<div><img alt="after" src="{_data_uri(after)}"></div>'
        f'<div class="before"><img alt="before" src="{_data_uri(before)}"></div></div>'
        '<div class="controls">'
        '<input type="range" min="0" max="100" step="0.5" value="50" aria-label="before or after">'
        '<button type="button" aria-pressed="false">Zoom 1:1</button></div>'
        f"<figcaption>{''.join(f'{note}. ' for note in notes if note)}Before on the left, after on "
        "the right; drag the line to compare. Click a place to see it at 1:1, then drag to move "
        "about.</figcaption></figure>"
    )


def _kernel(kernel: np.ndarray) -> str:
    size = size_text(kernel.shape)
    caption = f"The kernel, {size}."
    shown = (kernel / kernel.max()).clip(0)
    if kernel.ndim == 3:  # the cone of haze is a thousand times fainter than the focus
        shown = projections(shown, 1) ** (1 / 3)
        caption = f"The kernel, {size}, from above and from the side (cube root)."
    image = Image.fromarray(np.rint(255 * shown).astype(np.uint8))
    return (
        f'<figure><img class="kernel" alt="kernel" src="{_data_uri(image)}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _data_uri(image: Image.Image | Embedded) -> str:
    own = image if isinstance(image, Embedded) else Embedded.of(image)
    return f"data:image/{own.format};base64,{base64.b64encode(own.content).decode()}"


def _text(value: object) -> str:
    return escape(printable(value))


def _shell_word(word: str) -> str:
    """Quoted for a shell; with $'…' if it holds what cannot be shown."""
    if word.isprintable():
        return shlex.quote(word)
    plain = set(range(32, 127)) - set(b"'\\")
    spelled = (chr(byte) if byte in plain else f"\\{byte:03o}" for byte in os.fsencode(word))
    return f"$'{''.join(spelled)}'"
