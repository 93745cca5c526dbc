"""The sharp original of a clip, frame by frame, in the units of the clip."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path

import numpy as np

from trestore.errors import InputError
from trestore.jobs.video import planes
from trestore.jobs.video.request import ClipRequest
from trestore.jobs.video.stream import open_source
from trestore.media.video.decode import Clip
from trestore.media.video.frames import Frame, FrameFormat


class Reference:
    """Frame n of the reference is the truth of frame n of the input, whatever their times."""

    def __init__(
        self, path: Path, request: ClipRequest, format: FrameFormat, numbers: range
    ) -> None:
        self._path, self._like = path, format
        self._source = source = open_source(path, request)
        own = source.format
        if (own.height, own.width) != (format.height, format.width):
            raise InputError(
                f"the reference {path} is {own.width}x{own.height}, but the input is "
                f"{format.width}x{format.height}; give the sharp original of this clip"
            )
        if len(source.numbers) < len(numbers):
            raise self._too_short()
        if format.layout.family == "rgb" and own.layout.family == "yuv":
            assert isinstance(source, Clip)
            source.read_as_rgb()

    def pictures(self) -> Generator[np.ndarray]:
        """Main pictures, for as long as the input asks for them."""
        with closing(self._source.frames()) as frames:
            yield from map(self._matched, frames)
        raise self._too_short()

    def _matched(self, frame: Frame) -> np.ndarray:
        own, like = self._source.format, self._like
        if like.layout.family == "rgb":
            picture = planes.main_picture(frame, own.layout)
            picture = np.broadcast_to(picture, (own.height, own.width, 3))
        else:
            picture = planes.luma(frame, own, like)[..., None]
        if own.levels == like.levels:
            return picture
        (black, white), (new_black, new_white) = own.levels, like.levels
        return (picture - np.float32(black)) * (
            (new_white - new_black) / (white - black)
        ) + new_black

    def _too_short(self) -> InputError:
        return InputError(
            f"the reference {self._path} has fewer frames than the input; "
            "limit the input with --frames"
        )
