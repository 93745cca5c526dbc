"""What becomes of one input."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trestore.media.images.picture import Page
    from trestore.media.images.views import BeforeAfter
    from trestore.restore.result import Record


@dataclass(frozen=True)
class Outcome:
    """`content` is the file to write. If the request asks for them, `view` is for the HTML page,
    and `computed` has each page as read, with its result in floating point."""

    report: dict[str, Any]
    content: bytes | None = None
    record: Record | None = None
    view: BeforeAfter | None = None
    computed: tuple[tuple[Page, Any], ...] = ()
