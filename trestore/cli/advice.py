"""Of a warning's remedies, those that can be followed with the running command.

A warning is its cause, and then each remedy after a semicolon.
"""

import re

import click

from trestore.cli.invocation import open_options


def followable(warning: str) -> str:
    """Without the remedies that name an option which the command lacks, or would refuse."""
    if not click.get_current_context(silent=True):
        return warning
    allowed = open_options()

    def usable(remedy: str) -> bool:
        named = [allowed.get(word) for word in re.findall(r"(?<!\S)--[a-z][a-z-]*", remedy)]
        return None not in named and (any(named) or not named)

    cause, *remedies = warning.split("; ")
    return "; ".join([cause, *filter(usable, remedies)])
