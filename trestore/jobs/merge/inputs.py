"""The frames of a burst, each as a picture: from files, from one file's pages, or from a clip."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from trestore.errors import InputError
from trestore.jobs.merge.request import Merge
from trestore.media.images.picture import Page, Picture, colour_tags
from trestore.media.images.table import identify, is_video
from trestore.media.video.frames import Frame, select

# FFmpeg's names for H.273's numbers, where they are not sRGB's.
_PRIMARIES = {"bt2020": 9, "smpte431": 11, "smpte432": 12}
_TRANSFERS = {"linear": 8, "smpte2084": 16, "arib-std-b67": 18}


@dataclass(frozen=True)
class MergeInput:
    """A frame as a picture of one page, or why it cannot be read."""

    number: int
    name: str
    picture: Picture | InputError


class Frames(Protocol):
    numbers: range
    warnings: list[str]

    def read(self, numbers: Sequence[int] | None = None) -> Generator[MergeInput]:
        """The frames with these increasing numbers, or all."""


def open_frames(merge: Merge) -> Frames:
    for source in merge.sources:
        try:
            head = source.head()
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
        if merge.sources[1:] and not _is_picture(head) and is_video(head):
            raise InputError(
                f"{source.name}: a clip cannot be merged with other files; give it alone"
            )
    if len(merge.sources) == 1 and head and not _is_picture(head):
        return _ClipFrames(merge)
    return _Pictures(merge)


def _is_picture(head: bytes) -> bool:
    try:
        identify(head)
    except InputError:
        return False
    return True


class _Pictures:
    """One for each file, or the pages of a single one."""

    def __init__(self, merge: Merge) -> None:
        self._merge, self.warnings = merge, list[str]()
        first, *others = merge.sources
        self._pages = None if others else first.read(merge.request.budget())
        whole = len(self._pages.pages if self._pages else merge.sources)
        self.numbers = select(Path(first.name), whole, merge.start, merge.count, self.warnings)

    def read(self, numbers: Sequence[int] | None = None) -> Generator[MergeInput]:
        for number in self.numbers if numbers is None else numbers:
            if self._pages:
                yield MergeInput(number, f"page {number}", _page_of(self._pages, number))
                continue
            source = self._merge.sources[number]
            try:
                picture = source.read(self._merge.request.budget())
            except InputError as error:
                yield MergeInput(number, source.name, error)
                continue
            if picture.pages[1:]:
                self.warnings.append("of files with several pages, only the first is merged")
            yield MergeInput(number, source.name, _page_of(picture, 0))


def _page_of(picture: Picture, number: int) -> Picture:
    if len(picture.pages) == 1:
        return picture
    return replace(picture, pages=[replace(picture.pages[number], duration=None)], native=None)


class _ClipFrames:
    def __init__(self, merge: Merge) -> None:
        from trestore.media.video.decode import Clip

        path = Path(merge.sources[0].name)
        self._clip = clip = Clip(path, merge.start, merge.count, merge.request.max_pixels)
        self.numbers, self.warnings, tags = clip.numbers, clip.warnings, clip.format.tags
        self._cicp = colour_tags(
            _PRIMARIES.get(tags.get("color_primaries", ""), 1),
            _TRANSFERS.get(tags.get("color_trc", ""), 13),
        )
        if (aspect := clip.format.pixel_aspect or 1) != 1:
            self.warnings.append(
                f"its pixels are not square; widen the still by {aspect} to view it"
            )
        if clip.format.layout.family == "yuv" or not clip.format.full_range:
            clip.read_as_rgb()

    def read(self, numbers: Sequence[int] | None = None) -> Generator[MergeInput]:
        with closing(
            self._clip.frames() if numbers is None else self._clip.pick(numbers)
        ) as frames:
            for frame in frames:
                yield MergeInput(frame.number, f"frame {frame.number}", self._picture(frame))

    def _picture(self, frame: Frame) -> Picture:
        layout = self._clip.format.layout
        pixels = np.dstack(frame.planes[: layout.colours])
        maxval = None if layout.depth in (8, 16) else layout.peak
        return Picture([Page.of(pixels, maxval=maxval, cicp=self._cicp)])
