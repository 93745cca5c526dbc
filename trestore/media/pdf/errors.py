"""Failures that callers tell apart from the rest."""

from trestore.errors import InputError


class NoPictures(InputError):
    """A PDF that is no scan, or is not known to be one."""


class Unreadable(InputError):
    """One stream of a PDF that cannot be decoded; the rest of the file may be sound."""
