"""The file that is written: the anchor's, with other pixels."""

from dataclasses import replace
from typing import Any

import numpy as np

from trestore.errors import InputError
from trestore.jobs.merge.request import Merge
from trestore.jobs.parts import Mosaic, encoding_of, masked, parts_of
from trestore.media.files import write_atomically
from trestore.media.images.levels import quantise
from trestore.media.images.picture import Picture
from trestore.media.images.table import output_format, split_name
from trestore.media.images.writing import Writer
from trestore.operators.boxes import Box
from trestore.restore.burst import Exposure, jobs_within
from trestore.restore.encoding import in_units
from trestore.restore.regions import boxes_in
from trestore.restore.result import Record
from trestore.restore.scores import Distance, Scores, largest


class Still:
    """Made before the work, so that a format or a reference that cannot serve is refused first."""

    def __init__(self, merge: Merge, first: Picture) -> None:
        self._merge, request = merge, merge.request
        (self._part,) = parts_of(first, volume=False)
        if merge.region or merge.scale > 1:
            if isinstance(self._part, Mosaic):
                raise InputError(
                    "--region and --scale need whole pixels; demosaic the frames first"
                )
            box = (
                boxes_in([merge.region], first.pages[0].pixels.shape[:2])[0] if merge.region else ()
            )
            (self._part,) = parts_of(first := _reframed(first, box, 1), volume=False)
        self.options, self.encoding = (
            self._part.options(request.options),
            encoding_of(first.pages[0]),
        )
        self.frame = self._part.frame(self._part.pixels(), self.options)
        if merge.scale > 1:
            jobs_within(self.frame, merge.scale, 1, 1, self.options)
            (self._part,) = parts_of(first := _reframed(first, (), merge.scale), volume=False)
        self._writer = Writer(first, output_format(split_name(merge.target)[1]), request.as_float)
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
        entries = replace(record, found=self._part.on_pages(record.found)).describe()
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
                f"the reference has shape {truth.pixels.shape} and the still "
                f"{page.pixels.shape}; give the still's sharp original"
            )
        return in_units(masked(truth), truth.white, masked(page), page.white)


def _reframed(picture: Picture, box: Box, scale: int) -> Picture:
    """Cropped and enlarged. A format's own headers, such as a map's or the sky's, would mislead."""
    (page,) = picture.pages
    planes: dict[str, Any] = {
        name: plane[box].repeat(scale, axis=0).repeat(scale, axis=1)
        for name in ("pixels", "alpha", "mask")
        if (plane := getattr(page, name)) is not None
    }
    size, dpi = page.capture.pixel_size, page.dpi and (scale * page.dpi[0], scale * page.dpi[1])
    capture = replace(page.capture, pixel_size=size and size / scale)
    page = replace(page, **planes, dpi=dpi, capture=capture, native=None)
    return replace(picture, pages=[page], format="", native=None)
