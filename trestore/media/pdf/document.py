"""An open PDF, whose pictures are read and replaced one at a time."""

from __future__ import annotations

import io
from dataclasses import replace
from itertools import groupby
from typing import Any, Self

import numpy as np
import pikepdf

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.derived import left_out
from trestore.media.images.picture import Page, Picture
from trestore.media.images.table import PDF, Compression
from trestore.media.pdf.damage import check_whole
from trestore.media.pdf.decoding import read_image
from trestore.media.pdf.derived import is_signed, remove_derived
from trestore.media.pdf.encoding import write_image
from trestore.media.pdf.errors import NoPictures, Unreadable
from trestore.media.pdf.placements import Finder, Placement
from trestore.media.pdf.scans import LEFT_ALONE, Scan, find_scans
from trestore.media.pdf.streams import limited

_ENCRYPTED = (
    "this PDF is encrypted; save a copy without the password or restrictions, for example with "
    "`qpdf --decrypt`, and give that"
)
_NO_PICTURES = (
    "this PDF has no pictures to restore, only text and drawings, which do not blur; give a scan"
)
_SIGNED = "the PDF's digital signatures no longer hold, because its pictures have changed"
_PARSED = 60  # bytes of memory for each byte of a page's instructions
_MOST_INSTRUCTIONS = 1 << 27  # bytes


class Document:
    """A context manager. `written` counts the bytes of the new pictures."""

    def __init__(self, content: bytes, budget: Budget) -> None:
        self._content, self._budget, self.written = content, budget, 0
        self.size = len(content)
        self._changed: dict[tuple[int, int], Any] = {}  # images, by their object numbers
        self._lost: list[str] = []
        budget.reserve(self.size)

    def __enter__(self) -> Self:
        try:
            with limited(self._budget.left):  # object streams are inflated as they are met
                self._pdf = pikepdf.open(io.BytesIO(self._content), conversion_mode="implicit")
                if self._pdf.is_encrypted:
                    raise InputError(_ENCRYPTED)
                check_whole(self._pdf, self._content)
                self._find_scans()
        except pikepdf.PasswordError:
            raise InputError(_ENCRYPTED) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._pdf.close()

    @property
    def failed(self) -> bool:
        """Whether any picture is left alone that should have been restored."""
        return any(reason.startswith(LEFT_ALONE) for reason in self._left)

    @property
    def notes(self) -> list[str]:
        """What was left alone or lost, and on which pages."""
        notes = [f"{pages_named(pages)}: {reason}" for reason, pages in self._left.items()]
        return notes + self._lost

    def read(self, scan: Scan) -> Picture | None:
        """As displayed. None, with a note, if it cannot be decoded."""
        budget = Budget(self._budget.max_pixels, self._budget.left)
        try:
            strips = [
                read_image(*pair, budget) for pair in zip(scan.strips, scan.layouts, strict=True)
            ]
            if len({strip.pixels.shape[1:] for strip in strips}) > 1:
                raise Unreadable("its strips differ in width")
        except Unreadable as error:
            self.leave(scan, error)
            return None
        pixels = (
            np.concatenate([strip.pixels for strip in strips]) if strips[1:] else strips[0].pixels
        )
        swapped, down, across = scan.strips[0].turn

        def shown(samples: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(samples.swapaxes(0, int(swapped))[::down, ::across])

        first = strips[0]
        alpha, mask = (None if own is None else shown(own) for own in (first.alpha, first.mask))
        # Only the height of each strip's pixels is needed to put new ones in their place.
        stored = [replace(strip, pixels=strip.pixels[:, :0].copy(), mask=None) for strip in strips]
        return Picture(
            [Page(shown(pixels), first.colour, alpha, mask=mask)], PDF.name, native=stored
        )

    def leave(self, scan: Scan, cause: Exception) -> None:
        self._left[f"{LEFT_ALONE}{cause}"].append(scan.page)

    def write(self, scan: Scan, source: Picture, pixels: np.ndarray, wanted: Compression) -> None:
        """Put `pixels` in the place of those that `read` gave as `source`."""
        swapped, down, across = scan.strips[0].turn
        rest = pixels[::down, ::across].swapaxes(0, int(swapped))
        for placement, strip in zip(scan.strips, source.native, strict=True):
            own, rest = np.split(rest, [len(strip.pixels)])
            self._changed[placement.image.objgen] = placement.image
            self.written += write_image(
                self._pdf, placement.image, replace(strip, pixels=own), wanted
            )

    def content(self) -> bytes:
        """The file, with every other stream as it was coded."""
        if not self.written:
            return self._content
        buffer = io.BytesIO()
        pages = [page for page, images in self._shown if images & self._changed.keys()]
        with limited(self._budget.left):
            stale = remove_derived(self._pdf, [*pages, *self._changed.values()])
            self._lost = [_SIGNED] * is_signed(self._pdf) + left_out(sorted(stale))
            self._pdf.save(
                buffer,
                compress_streams=False,
                stream_decode_level=pikepdf.StreamDecodeLevel.none,
                fix_metadata_version=False,
                deterministic_id=True,
            )
        return buffer.getvalue()

    def _find_scans(self) -> None:
        finder = Finder(min(self._budget.left / _PARSED, _MOST_INSTRUCTIONS))
        pages, unread = list[list[Placement]](), []
        for number, page in enumerate(self._pdf.pages, 1):
            try:
                pages.append(finder.on(page))
            except (Unreadable, pikepdf.PikepdfError, TypeError, ValueError):
                pages.append([])
                unread.append(number)
        self.scans, self._left = find_scans(pages)
        self._shown = [
            (page.obj, {placement.image.objgen for placement in drawn})
            for page, drawn in zip(self._pdf.pages, pages, strict=True)
        ]
        if unread and not (self.scans or self._left):
            raise InputError(
                "the pages of this PDF are damaged, or too large for the memory; export it again"
            )
        if not (self.scans or self._left):
            raise NoPictures(_NO_PICTURES)
        if unread:
            self._left["the content is damaged or too large, and is left as it is"] = unread
        for scan in self.scans:
            height, width, channels = scan.shape
            try:
                own = Budget(self._budget.max_pixels, self._budget.left)
                own.admit(width, height, channels * scan.dtype.itemsize)
            except InputError as error:
                raise InputError(f"the picture on page {scan.page}: {error}") from None


def pages_named(numbers: list[int]) -> str:
    """Such as "pages 1-3, 7"."""
    pages = sorted(set(numbers))
    runs = [[n for _, n in run] for _, run in groupby(enumerate(pages), lambda p: p[1] - p[0])]
    spans = (f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f"page{'s' * (len(pages) > 1)} {', '.join(spans)}"
