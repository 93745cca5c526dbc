"""Putting a failure into words."""

from trestore.errors import TrestoreError


def explain(error: Exception) -> str:
    """One line on what went wrong, for any exception."""
    if isinstance(error, TrestoreError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use fewer --jobs, a lower --max-memory or a smaller picture"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error}"
