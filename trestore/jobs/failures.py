"""Putting a failure into words."""

from typing import Any

from trestore.errors import TrestoreError
from trestore.jobs.sources import Source
from trestore.media.pdf.errors import NoPictures


def report_failure(source: Source, error: Exception) -> dict[str, Any]:
    """A folder may well hold a PDF that is no scan, and that fails nothing."""
    if source.listed and isinstance(error, NoPictures):
        return {"input": source.name, "output": None, "skipped": str(error)}
    return {"input": source.name, "error": explain(error)}


def explain(error: Exception) -> str:
    """One line on what went wrong, for any exception."""
    if isinstance(error, TrestoreError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use fewer --jobs, a lower --max-memory or a smaller picture"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error}"
