"""A few frames before and after, for the HTML report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from trestore.jobs.video import planes
from trestore.jobs.video.camera import Footage
from trestore.media.limits import PAGE_BYTES
from trestore.media.video.frames import Frame, FrameFormat, evenly

if TYPE_CHECKING:
    from PIL import Image

    from trestore.media.images.views import BeforeAfter

_COUNT, _SIDE = 3, 960


class Viewer:
    """Watches frames go in and come out, and leaves views of some in `views`."""

    def __init__(self, format: FrameFormat, numbers: range, views: list[BeforeAfter]) -> None:
        self._format, self._views = format, views
        self._wanted = evenly(numbers, _COUNT)
        self._before: dict[int, Image.Image] = {}

    def going_in(self, frames: Iterator[Frame], camera: Footage) -> Iterator[Frame]:
        for frame in frames:
            if frame.number in self._wanted:
                self._before[frame.number] = self._shown(camera.filmed(frame))
            yield frame

    def coming_out(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        from trestore.media.images.views import BeforeAfter

        size, room = (self._format.width, self._format.height), PAGE_BYTES // _COUNT
        for frame in frames:
            if before := self._before.pop(frame.number, None):
                caption = f"Frame {frame.number}" + ", the middle at full size" * (
                    max(size) > _SIDE
                )
                self._views.append(BeforeAfter.of(caption, before, self._shown(frame), size, room))
            yield frame

    def _shown(self, frame: Frame) -> Image.Image:
        """Cropped, since reducing it would hide the blur."""
        from PIL import Image

        middle = tuple(
            slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in frame.planes[0].shape
        )
        colours = planes.colours(frame, self._format)[middle]
        return Image.fromarray(np.rint(255 * colours.clip(0, 1)).astype(np.uint8))
