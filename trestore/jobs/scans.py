"""The pictures of a PDF, one at a time, each as an input of its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from trestore.errors import InputError
from trestore.jobs.request import ImageRequest
from trestore.jobs.sources import Decoded, Source
from trestore.media.pdf.opening import open_document
from trestore.progress import Progress, span
from trestore.restore.memory import set_aside

if TYPE_CHECKING:
    from trestore.media.pdf.document import Document
    from trestore.media.pdf.scans import Scan

Value = TypeVar("Value")


@dataclass(frozen=True)
class Item:
    """A picture, and the request with what is left of the memory and with its own reference."""

    scan: Scan
    source: Decoded
    request: ImageRequest
    progress: Progress


class Scans:
    def __init__(
        self, name: str, document: Document, truths: Document | None, request: ImageRequest
    ):
        self._name, self._truths, self._request = name, truths, request
        self.document = document
        count = len(truths.scans) if truths else 1
        if request.reference and count != len(document.scans):
            raise InputError(
                f"it has {len(document.scans)} pictures and the reference {count}; give a PDF "
                "with the same pages"
            )

    @property
    def largest(self) -> Scan | None:
        return max(self.document.scans, key=pixels, default=None)

    @property
    def held(self) -> int:
        """Bytes: the files and the new pictures, which are there three times while it is saved."""
        files = sum(own.size for own in (self.document, self._truths) if own)
        return 3 * (files + self.document.written)

    def map(
        self, work: Callable[[Item], Value], progress: Progress
    ) -> Iterator[tuple[Scan, Value]]:
        """A picture that is smaller than the largest may be too small for the options, and stay."""
        scans, done, worked = self.document.scans, 0, False
        whole, most = sum(map(pixels, scans)), max(map(pixels, scans), default=0)
        for scan in scans:
            item = self.item(scan, span(progress, done / whole, pixels(scan) / whole))
            done += pixels(scan)
            try:
                if item:
                    yield scan, work(item)
                    worked = True
            except InputError as error:
                if pixels(scan) == most:
                    raise InputError(f"page {scan.page}: {error}") from None
                self.document.leave(scan, error)
            del item  # before the next is decoded
        if self.document.failed and not worked:
            raise InputError(f"{'; '.join(self.document.notes)}; export the PDF again")

    def item(self, scan: Scan, progress: Progress = lambda fraction: None) -> Item | None:
        """None if it cannot be decoded."""
        if not (picture := self.document.read(scan)):
            return None
        request = replace(self._request, options=set_aside(self._request.options, self.held))
        if self._truths and request.reference:
            truth = self._truths.read(self._truths.scans[self.document.scans.index(scan)])
            if not truth:
                raise InputError(f"the reference: {'; '.join(self._truths.notes)}")
            request = replace(request, reference=Decoded(request.reference.name, picture=truth))
        return Item(scan, Decoded(self._name, picture=picture), request, progress)


@contextmanager
def open_scans(source: Source, request: ImageRequest) -> Iterator[Scans]:
    with ExitStack() as stack:

        def opened(own: Source) -> Document:
            budget = request.budget()
            budget.borrow(own.size)
            return stack.enter_context(open_document(own.loaded().content or b"", budget))

        document, reference = opened(source), request.reference
        try:
            truths = opened(reference) if reference and reference.is_pdf else None
        except InputError as error:
            raise InputError(f"the reference: {error}") from None
        yield Scans(source.name, document, truths, request)


def largest_picture(source: Source, request: ImageRequest) -> tuple[Source, ImageRequest]:
    """For work on one picture alone."""
    with open_scans(source, request) as scans:
        if not (item := scans.largest and scans.item(scans.largest)):
            raise InputError("; ".join(scans.document.notes))
        return item.source, item.request


def pixels(scan: Scan) -> int:
    return math.prod(scan.shape[:2])


def listed(reports: list[tuple[Scan, dict[str, Any]]], keys: tuple[str, ...]) -> dict[str, Any]:
    """A report's `pictures`, and its `warnings`, each with the pages that it concerns."""
    from trestore.media.pdf.document import pages_named

    pages: dict[str, list[int]] = {}
    for scan, report in reports:
        for text in report["warnings"]:
            pages.setdefault(text, []).append(scan.page)
    return {
        "pictures": [
            {"page": scan.page, "width": scan.shape[1], "height": scan.shape[0]}
            | {key: report[key] for key in keys if key in report}
            for scan, report in reports
        ],
        "warnings": [f"{pages_named(numbers)}: {text}" for text, numbers in pages.items()],
    }
