"""The table of `trestore compare`, as text and as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from trestore.cli.report import printable, summarise, text_report

_CSV_COLUMNS = (
    *("input", "method", "steps", "mu", "stop", "psnr", "relative_error", "ssim", "input_psnr"),
    *("fit_psnr", "fit_relative_error", "seconds"),
)
_HEADING_KEYS = ("input", "output", "blur", "noise_std", "noise_estimated")
# (key, title, format)
_QUALITY = [
    ("psnr", "PSNR", ".2f"),
    ("relative_error", "rel. error", ".4f"),
    ("ssim", "SSIM", ".4f"),
]
_FIT = [("fit_psnr", "fit PSNR", ".2f"), ("fit_relative_error", "fit rel. error", ".4f")]


def text_table(reports: Sequence[Mapping[str, Any]]) -> str:
    first = reports[0]
    scored = first["psnr"] is not None
    columns = [*(_QUALITY if scored else _FIT), ("seconds", "time (s)", ".2f")]
    rows = [["method", "steps", "mu", *(title for _, title, _ in columns)]]
    if scored:
        before = f"{first['input_psnr']:.2f}", f"{first['input_relative_error']:.4f}"
        rows.append(["(input)", "", "", *before, "", ""])
    for report in reports:
        figures = (format(report[key], layout) for key, _, layout in columns)
        rows.append([report["method"], *map(summarise, (report["steps"], report["mu"])), *figures])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [text_report({key: first[key] for key in _HEADING_KEYS}), ""]
    lines += [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    if not scored:
        lines += ["", "Fit is the re-blurred result against the input; not a measure of quality."]
    return "\n".join(line.rstrip() for line in lines)


def csv_table(reports: Sequence[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(_CSV_COLUMNS) + "\n")
    writer.writerows([_cell(report[key]) for key in _CSV_COLUMNS] for report in reports)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        numbers = [entry for entry in value if entry is not None]
        return numbers[0] if len(numbers) == 1 else " ".join(f"{entry:g}" for entry in numbers)
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text  # not a formula
    return value
