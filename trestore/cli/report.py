"""Reports as text and as JSON, on stdout; warnings and errors, on stderr."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import click

_LISTED = 6  # longer lists are summarised


def show_report(
    report: Mapping[str, Any], as_json: bool = False, quiet: bool = False, stderr: bool = False
) -> None:
    """Print a `Record.describe()` with `input`, `output` and `seconds`, and its warnings.

    A report with `error` is a failure. `stderr` is for when stdout carries the picture.
    """
    if "error" in report:
        show_error(report["error"], report["input"])
    if not quiet:
        for warning in report.get("warnings", ()):
            show_warning(warning, report["input"])
    if as_json:
        click.echo(json_line(report), err=stderr)
    elif not quiet and "error" not in report:
        click.echo(text_report(report), err=stderr)


def show_error(message: str, name: object = None) -> None:
    _tell("error", message, name)


def show_warning(message: str, name: object = None) -> None:
    _tell("warning", message, name)


def printable(text: object) -> str:
    """`text` on one line, with control characters and undecodable bytes spelled out."""
    return "".join(c if c.isprintable() else _escape(c) for c in str(text))


def json_line(report: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII: a number that is not finite is null."""
    return json.dumps(_plain(report), allow_nan=False)


def text_report(report: Mapping[str, Any]) -> str:
    heading = printable(report["input"])
    if report.get("output") is not None:
        heading += f" -> {printable(report['output'])}"
    if report.get("skipped"):
        return f"{heading}: skipped, {printable(report['skipped'])}"
    return "\n".join([heading, *(f"  {label:<15} {text}" for label, text in report_rows(report))])


def report_rows(report: Mapping[str, Any]) -> list[tuple[str, str]]:
    """(label, text) for each entry that the report has."""
    rows = [(key, str(report[key])) for key in ("method", "frames", "pages") if key in report]
    if "channel_blurs" in report:
        blurs = enumerate(report["channel_blurs"], 1)
        rows += [(f"blur, channel {number}", _blur_text(blur)) for number, blur in blurs]
    elif "regions" in report.get("blur", ()):
        for blur in report["blur"]["regions"]:
            rows.append(("blur", f"in {','.join(map(str, blur['region']))}: {_blur_text(blur)}"))
    elif "blur" in report:
        rows.append(("blur", _blur_text(report["blur"])))
    if report.get("learned"):
        rows.append(("learned", "a trained network made pixels; not for evidence or measurement"))
    if report.get("linear_light"):
        rows.append(("light", "linear (the tone curve was undone first)"))
    if report.get("camera", {}).get("gain"):
        gain, offset = (summarise(report["camera"][key]) for key in ("gain", "offset"))
        rows.append(("photon counts", f"gain {gain}, offset {offset} (estimated)"))
    if "fwhm" in report:
        rows.append(("FWHM", f"{report['fwhm']:.2f} pixels (input {report['input_fwhm']:.2f})"))
    if report.get("left_out"):
        rows.append(("left out", f"{report['left_out']} pixels, kept as they were"))
    if "noise_std" in report:
        rows.append(("noise", f"std {report['noise_std']:.3g}{_mark(report, 'noise_estimated')}"))
    if "steps" in report:
        rows.append(("steps", f"{summarise(report['steps'])} (stop: {report['stop']})"))
    if any(mu is not None for mu in report.get("mu", ())):
        rows.append(("mu", summarise(report["mu"])))
    if "fit_psnr" in report:
        rows += _score_rows(report)
    if report.get("flags"):
        rows.append(("repeat with", printable(report["flags"])))
    if "seconds" in report:
        rows.append(("time", f"{report['seconds']:.2f} s"))
    return rows


def summarise(values: Sequence[float | None]) -> str:
    """A short list in full; a long one as its range."""
    numbers = [value for value in values if value is not None]
    if not numbers:
        return "-"
    if len(values) <= _LISTED:
        return ", ".join("-" if value is None else f"{value:.4g}" for value in values)
    least, most = f"{min(numbers):.4g}", f"{max(numbers):.4g}"
    return f"{least if least == most else f'{least} to {most}'} in {len(values)} solves"


def _score_rows(report: Mapping[str, Any]) -> list[tuple[str, str]]:
    if report["psnr"] is None:
        fit = "(fit of the re-blurred result to the input; not a measure of quality)"
        return [
            ("PSNR", f"{report['fit_psnr']:.2f} dB {fit}"),
            ("relative error", f"{report['fit_relative_error']:.4g} (fit)"),
        ]
    before = report["input_relative_error"]
    return [
        ("PSNR", f"{report['psnr']:.2f} dB (input {report['input_psnr']:.2f} dB)"),
        ("relative error", f"{report['relative_error']:.4g} (input {before:.4g})"),
    ]


def _blur_text(blur: Mapping[str, Any]) -> str:
    parameters = [
        f"{name} {_parameter_text(value)}"
        for name, value in blur.items()
        if name not in ("kind", "estimated", "region")
    ]
    return ", ".join([blur["kind"], *parameters]) + _mark(blur, "estimated")


def _parameter_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        if any(isinstance(entry, list) for entry in value):
            return " and ".join(",".join(map(_parameter_text, entry)) for entry in value)
        return " x ".join(map(_parameter_text, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _mark(entries: Mapping[str, Any], key: str) -> str:
    return " (estimated)" if entries.get(key) else ""


def _tell(level: str, message: str, name: object) -> None:
    named = name is None or message.startswith(f"{name}: ")
    text = message if named else f"{name}: {message}"
    click.echo(f"trestore: {level}: {printable(text)}", err=True)


def _escape(character: str) -> str:
    if "\udc80" <= character <= "\udcff":  # how Python holds an undecodable byte of a name
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)
