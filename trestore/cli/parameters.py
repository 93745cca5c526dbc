"""Types of option values that click lacks."""

import re
from typing import Any

import click

from trestore.jobs.sweep import MOST_VALUES, VARIED, Sweep


class Numbers(click.ParamType):
    """One number, or several with commas between them."""

    name = "numbers"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = tuple(float(part) for part in value.split(","))
        except ValueError:
            self.fail(f"{value!r} is not a number, or numbers with a comma between", param, ctx)
        return numbers if len(numbers) > 1 else numbers[0]


class Box(click.ParamType):
    """Four whole numbers."""

    name = "box"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not re.fullmatch(r"( *-?\d{1,12} *,){3} *-?\d{1,12} *", value):
            self.fail(
                f"{value!r} is not X,Y,W,H in whole pixels, such as 40,60,200,150", param, ctx
            )
        return tuple(map(int, value.split(",")))


class Variation(click.ParamType):
    """NAME=A,B,C, or blur."""

    name = "variation"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value.strip().lower() == "blur":
            return Sweep("blur")
        name, _, listed = value.partition("=")
        if (name := name.strip().lower()) not in VARIED or not listed:
            names = ", ".join(VARIED)
            self.fail(f"{value!r} is neither blur, nor NAME=A,B,C with one of {names}", param, ctx)
        numbers = Numbers().convert(listed, param, ctx)
        values = tuple(dict.fromkeys(numbers)) if isinstance(numbers, tuple) else (numbers,)
        if len(values) > MOST_VALUES:
            self.fail(f"a sheet has room for {MOST_VALUES} values, not {len(values)}", param, ctx)
        return Sweep(name, values)


class Size(click.ParamType):
    """A count with an optional K, M, G or T, each `step` times the one before."""

    name = "size"

    def __init__(self, step: int, example: str) -> None:
        self.step, self.example = step, example

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        pattern = r"(\d{1,18}(?:\.\d+)?(?:E\d{1,2})?) ?([KMGT]?)(?:I?B|P)?"
        match = re.fullmatch(pattern, str(value).upper())
        size = int(float(match[1]) * self.step ** " KMGT".index(match[2] or " ")) if match else 0
        if size < 1:
            self.fail(f"{value!r} is not a size such as {self.example}", param, ctx)
        return size


class Word(click.Choice):
    """A choice in any letter case, shown as it is spelled."""

    def __init__(self, choices: tuple[str, ...]) -> None:
        super().__init__(choices)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        spellings = {choice.lower(): choice for choice in self.choices}
        return super().convert(spellings.get(value.lower(), value), param, ctx)
