"""Opening a PDF, with or without pikepdf at hand."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from trestore.media.images.budget import Budget
from trestore.media.pdf.errors import NoPictures, damaged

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
        raise damaged(str(error)) from error
