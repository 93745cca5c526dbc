"""Reports as text and as JSON, on stdout; warnings and errors, on stderr."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import click

from trestore.cli.advice import followable
from trestore.jobs.sources import passed_over

_LISTED = 6  # longer lists are summarised
_SIZES = ("shape", "nodes")
VERDICT_KEYS = ("verdict", "blur_width", "blurred_share", "sharpest_width")
_NO_PARAMETERS = ("kind", "estimated", "region", *VERDICT_KEYS)


def show_report(
    report: Mapping[str, Any], as_json: bool = False, quiet: bool = False, stderr: bool = False
) -> None:
    """Print a `Record.describe()` with `input`, `output` and `seconds`, and its warnings.

    A report with `error` is a failure. `stderr` is for when stdout carries the picture.
    """
    show_messages(report, quiet)
    if as_json:
        click.echo(json_line(report), err=stderr)
    elif not quiet and "error" not in report:
        click.echo(text_report(report), err=stderr)


def show_messages(report: Mapping[str, Any], quiet: bool) -> None:
    if "error" in report:
        show_error(report["error"], report["input"])
    if not quiet:
        for warning in report.get("warnings", ()):
            show_warning(warning, report["input"])


def warn_of_other_files(inputs: Sequence[str], recursive: bool) -> None:
    def listed(noun: str, why: str, paths: list[str]) -> str:
        names = ", ".join(paths[:3]) + ", ..." * (len(paths) > 3)
        return f"skipped {len(paths)} {noun}{'s' * (len(paths) > 1)}{why}: {names}"

    for name in inputs:
        files, folders = passed_over(name, recursive)
        if files:
            show_warning(listed("file", " without the ending of an image", files), name)
        if folders and recursive:
            show_warning(listed("subfolder", " behind a link, or unreadable", folders), name)
        elif folders:
            show_warning(f"{listed('subfolder', '', folders)}; --recursive takes them", name)


def show_error(message: str, name: object = None) -> None:
    _tell("error", message, name)


def show_warning(message: str, name: object = None) -> None:
    _tell("warning", followable(message), name)


def printable(text: object) -> str:
    """`text` on one line, with control characters and undecodable bytes spelled out."""
    return "".join(c if c.isprintable() else _escape(c) for c in str(text))


def json_line(report: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII: a number that is not finite is null."""
    if "warnings" in report:
        report = {**report, "warnings": list(map(followable, report["warnings"]))}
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
    rows = [("verdict", _verdict_text(report))] if "verdict" in report else []
    rows += [(key, str(report[key])) for key in ("method", "frames", "pages") if key in report]
    if len({str(picture.get("blur")) for picture in report.get("pictures", ())}) > 1:
        rows += [(f"blur, page {own['page']}", _picture_text(own)) for own in report["pictures"]]
    elif "channel_blurs" in report:
        blurs = enumerate(report["channel_blurs"], 1)
        rows += [(f"blur, channel {number}", _blur_text(blur)) for number, blur in blurs]
    elif "regions" in report.get("blur", ()):
        rows += [("blur", text) for text in _region_texts(report["blur"])]
    elif "blur" in report:
        rows.append(("blur", _blur_text(report["blur"])))
    if report.get("learned"):
        made = "would make" if "verdict" in report else "made"
        rows.append(
            ("learned", f"a trained network {made} pixels; not for evidence or measurement")
        )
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


def size_text(shape: Sequence[int]) -> str:
    """Of (planes ×) rows × columns, in the order in which pictures are measured."""
    axes = ("width", "height", "depth")[: len(shape)]
    return f"{' x '.join(map(str, shape[::-1]))} ({' x '.join(axes)})"


def _verdict_text(report: Mapping[str, Any]) -> str:
    if not report["blur_width"]:
        return report["verdict"]
    width, share = report["blur_width"], 100 * report["blurred_share"]
    return (
        f"{report['verdict']}: sigma {width:.2f} pixels, in {share:.0f} % of the frame; "
        f"{report['sharpest_width']:.2f} where it is sharpest"
    )


def _picture_text(picture: Mapping[str, Any]) -> str:
    return "; ".join(_region_texts(picture["blur"]) or [_blur_text(picture["blur"])])


def _region_texts(blur: Mapping[str, Any]) -> list[str]:
    regions = blur.get("regions", ())
    return [f"in {','.join(map(str, own['region']))}: {_blur_text(own)}" for own in regions]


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
        f"{name} {size_text(value) if name in _SIZES else _parameter_text(value)}"
        for name, value in blur.items()
        if name not in _NO_PARAMETERS
    ]
    return ", ".join([blur["kind"], *parameters]) + _mark(blur, "estimated")


def _parameter_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        nested = any(isinstance(entry, list) for entry in value)
        return (" and " if nested else ",").join(map(_parameter_text, value))  # as in the options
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
