"""Opening a PDF, with or without pikepdf at hand."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.pdf.errors import NoPictures

if TYPE_CHECKING:
    from trestore.media.pdf.document import Document


@contextmanager
def open_document(content: bytes, budget: Budget) -> Iterator[Document]:
    """Every picture is checked against the budget, but none is decoded yet."""
    try:
        import pikepdf
    except ImportError:
        raise NoPictures(
            "a PDF needs the extra trestore[pdf] (pikepdf): in the checkout, pip install '.[pdf]'"
        ) from None
    from trestore.media.pdf.document import Document

    try:
        with Document(content, budget) as document:
            yield document
    except pikepdf.PikepdfError as error:
        cause = " ".join(str(error).rpartition(">")[2].strip(": ").split())
        raise InputError(
            f"this PDF is truncated or damaged ({cause}); copy or export it again"
        ) from error
