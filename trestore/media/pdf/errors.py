"""Failures that callers tell apart from the rest."""

from trestore.errors import InputError


class NoPictures(InputError):
    """A PDF that is no scan, or is not known to be one."""


class Unreadable(InputError):
    """One stream of a PDF that cannot be decoded; the rest of the file may be sound."""


def damaged(complaint: str) -> InputError:
    """`complaint` may be qpdf's, which starts with a description of the stream."""
    cause = " ".join(complaint.split(">", 1)[-1].strip(": ").split())
    return InputError(f"this PDF is truncated or damaged ({cause}); copy or export it again")
