"""The running command: what was typed, and what could be added."""

import os
import shlex
from collections.abc import Collection, Iterable

import click

from trestore.restore.options import SEARCH, conflicts


def open_options() -> dict[str, bool]:
    """Each option's spellings, and whether it goes with those that were given."""
    # A blur that is given takes the place of the search, and so of its options.
    given = {str(option.name) for option in _given()} - set(SEARCH)
    return {
        word: not given & conflicts(str(option.name))
        for option in click.get_current_context().command.params
        for word in option.opts + option.secondary_opts
    }


def typed_options(without: Collection[str]) -> list[str]:
    """The words for the options that were given, but for those of these names."""
    words = []
    for option in (option for option in _given() if option.name not in without):
        value = click.get_current_context().params[str(option.name)]
        if option.is_flag:
            words.append((option.opts if value else option.secondary_opts)[0])
            continue
        for each in value if option.multiple else [value]:
            words += [option.opts[0], _word(each)]
    return words


def for_shell(words: Iterable[str]) -> str:
    return " ".join(map(_quoted, words))


def as_argument(name: str) -> str:
    """A file's name, so that it is not taken for an option."""
    return f"./{name}" if name.startswith("-") and name != "-" else name


def _given() -> list[click.Option]:
    context, default = click.get_current_context(), click.core.ParameterSource.DEFAULT
    options = (option for option in context.command.params if isinstance(option, click.Option))
    return [o for o in options if context.get_parameter_source(str(o.name)) is not default]


def _word(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_word, value))
    return str(value).removesuffix(".0" * isinstance(value, float))


def _quoted(word: str) -> str:
    """With $'…' if it holds what cannot be shown."""
    if word.isprintable():
        return shlex.quote(word)
    plain = set(range(32, 127)) - set(b"'\\")
    spelled = (chr(byte) if byte in plain else f"\\{byte:03o}" for byte in os.fsencode(word))
    return f"$'{''.join(spelled)}'"
