"""The file that is written: the first frame's, with other pixels."""

from dataclasses import replace
from typing import Any

import numpy as np

from trestore.errors import InputError
from trestore.jobs.merge.request import Merge
from trestore.jobs.parts import encoding_of, masked, parts_of
from trestore.media.files import write_atomically
from trestore.media.images.levels import quantise
from trestore.media.images.picture import Picture
from trestore.media.images.table import output_format, split_name
from trestore.media.images.writing import Writer
from trestore.restore.burst.frames import Exposure
from trestore.restore.intake.encoding import in_units
from trestore.restore.report.result import Record
from trestore.restore.report.scores import Distance, Scores, largest


class Still:
    """Made before the work, so that a format or a reference that cannot serve is refused first."""

    def __init__(self, merge: Merge, first: Picture) -> None:
        self._merge, request = merge, merge.request
        (self._part,) = parts_of(first, volume=False)
        self._writer = Writer(first, output_format(split_name(merge.target)[1]), request.as_float)
        self.options, self.encoding = (
            self._part.options(request.options),
            encoding_of(first.pages[0]),
        )
        self.frame = self._part.frame(self._part.pixels(), self.options)
        self._truth = self._reference() if request.reference else None

    @property
    def curves(self) -> list[bool]:
        """Whether blur may have acted on light before a tone curve, and whether it may not."""
        page, stated = self._part.page, self.options.linear_light
        if stated is None and page.white and page.colour in ("grey", "rgb"):
            return [True, False]
        return [bool(stated)]

    def exposure(self, picture: Picture) -> Exposure:
        """Any frame, for the stack. Raises InputError for one that cannot join this one."""
        (part,) = parts_of(picture, volume=False)
        pixels, encoding = part.frame(part.pixels(), self.options), encoding_of(part.page)
        if pixels.shape[2] != self.frame.shape[2]:
            raise InputError(
                f"it has {pixels.shape[2]} channels, the first frame {self.frame.shape[2]}"
            )
        if not np.ma.count(pixels):
            raise InputError("no pixel is valid; check the file")
        white = part.page.white or (1.0 if self.options.linear_light else largest(pixels) or 1.0)
        return Exposure(pixels, white, encoding.ceiling or np.inf)

    def write(self, image: np.ndarray, record: Record) -> dict[str, Any]:
        """Returns the record's entries for the report."""
        page, values = self._part.page, self._part.unframed(image)
        if self._truth is not None:
            valid = ~(np.ma.getmaskarray(self._truth) | np.ma.getmaskarray(masked(page)))
            truth, peak = np.ma.getdata(self._truth)[valid], self.encoding.full_scale
            distances = (Distance.between(x[valid], truth, peak) for x in (values, page.pixels))
            record = replace(record, frame_scores=(Scores(record.scores.fit, *distances),))
        if not self._merge.request.as_float:
            values = quantise(values, page.pixels.dtype, page.maxval)
        write_atomically(self._merge.target, self._writer.encode([values]))
        entries = replace(record, blur=self._part.on_pages(record.blur)).describe()
        return entries | {"warnings": [*record.warnings, *self._writer.notes]}

    def _reference(self) -> np.ndarray:
        request, page = self._merge.request, self._part.page
        assert request.reference
        try:
            truth = request.reference.read(request.budget()).pages[0]
        except InputError as error:
            raise InputError(f"the reference {request.reference.name}: {error}") from None
        if truth.pixels.shape != page.pixels.shape:
            raise InputError(
                f"the reference has shape {truth.pixels.shape} and the first frame "
                f"{page.pixels.shape}; give that frame's sharp original"
            )
        return in_units(masked(truth), truth.white, masked(page), page.white)
