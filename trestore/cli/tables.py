"""The tables of `trestore compare` and `trestore estimate`, as text and as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from trestore.cli.report import VERDICT_KEYS, printable, summarise, text_report
from trestore.jobs.sweep import trial_name

_CSV_COLUMNS = (
    *("input", "method", "steps", "mu", "stop", "psnr", "relative_error", "ssim", "input_psnr"),
    *("fit_psnr", "fit_relative_error", "seconds"),
)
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
    varied = next(iter(first.get("vary", ())), None)
    rows = [["trial" if varied else "method", "steps", "mu", *(title for _, title, _ in columns)]]
    if scored:
        before = f"{first['input_psnr']:.2f}", f"{first['input_relative_error']:.4f}"
        rows.append(["(input)", "", "", *before, "", ""])
    for report in reports:
        figures = (format(report[key], layout) for key, _, layout in columns)
        rows.append(
            [trial_name(report), *map(summarise, (report["steps"], report["mu"])), *figures]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    shared = ["input", "output", "learned", *["method"] * bool(varied)]
    shared += ["blur"] * (varied in (None, "strength", "blur")) + [
        "noise_std",
        "noise_estimated",
    ] * (not varied)
    heading = {key: first[key] for key in shared}
    heading["learned"] = any(report["learned"] for report in reports)
    if varied in ("length", "angle"):  # the other one is the same in all
        heading["blur"] = {k: v for k, v in first["blur"].items() if k not in (varied, "regions")}
    lines = [text_report(heading), ""]
    lines += [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    if not scored:
        lines += ["", "Fit is the re-blurred result against the input; not a measure of quality."]
    return "\n".join(line.rstrip() for line in lines)


def csv_table(reports: Sequence[Mapping[str, Any]]) -> str:
    """The option that varies, if any, is a last column."""
    varied = list(reports[0].get("vary", ())) if reports else []
    rows = [[*map(r.get, _CSV_COLUMNS), *r.get("vary", {}).values()] for r in reports]
    return "".join(f"{line}\n" for line in [",".join([*_CSV_COLUMNS, *varied]), *map(_csv, rows)])


@dataclass(frozen=True)
class VerdictTable:
    """Printed row by row. As text the name comes last, so that `sort` can count the columns."""

    quick: bool
    as_csv: bool

    def heading(self) -> str:
        if self.as_csv:
            return ",".join(self._columns)
        return f"{'verdict':<14} {'width':>6} {'share':>6} {'sharpest':>8}  input"

    def row(self, report: Mapping[str, Any]) -> str:
        if self.as_csv:
            entries = {**report, "blur": report.get("blur", {}).get("kind")}
            return _csv([entries.get(key) for key in self._columns])
        figures = f"{report['blur_width']:6.2f} {report['blurred_share']:6.2f}"
        figures += f" {report['sharpest_width']:8.2f}"
        return f"{report['verdict']:<14} {figures}  {printable(report['input'])}"

    @property
    def _columns(self) -> tuple[str, ...]:
        more = () if self.quick else ("blur", "learned", "noise_std")
        return ("input", *VERDICT_KEYS, *more, "error")


def _csv(values: Sequence[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="", quoting=csv.QUOTE_NONNUMERIC).writerow(map(_cell, values))
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        numbers = [entry for entry in value if entry is not None]
        return numbers[0] if len(numbers) == 1 else " ".join(f"{entry:g}" for entry in numbers)
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text  # not a formula
    return value
