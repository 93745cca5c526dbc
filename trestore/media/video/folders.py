"""A folder of numbered images as a clip, in and out."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.picture import Page, Picture
from trestore.media.images.reading import read_picture
from trestore.media.images.table import HEAD_BYTES, default_suffix, is_image_suffix, output_format
from trestore.media.images.writing import Writer
from trestore.media.video.frames import Frame, FrameFormat, Layout, evenly, natural_order, select
from trestore.media.video.staging import staged_folder

_SRGB = {"color_primaries": "bt709", "color_trc": "iec61966-2-1"}


class FrameFolder:
    """The images in a folder, in natural order (2 before 10), shown at a steady `rate`."""

    def __init__(
        self, path: Path, start: int, count: int | None, max_pixels: int, rate: Fraction, keep: bool
    ) -> None:
        self._max_pixels, self._keep = max_pixels, keep
        #: With `keep`, `frames` leaves each frame's picture here, for a `FolderWriter` to take.
        self.pictures: dict[int, Picture] = {}
        self.files = sorted(filter(_is_frame, path.iterdir()), key=natural_order)
        if not self.files:
            raise InputError(f"{path}: the folder holds no images; give one of numbered frames")
        self.warnings: list[str] = []
        self.numbers = select(path, len(self.files), start, count, self.warnings)
        page = self._picture(start).pages[0]
        height, width = page.pixels.shape[:2]
        self.format = FrameFormat(
            height, width, _layout(page), rate, 1 / rate, tags=_SRGB, plain_rgb=True
        )

    def frames(self) -> Generator[Frame]:
        for number in self.numbers:
            picture = self._picture(number)
            if self._keep:
                self.pictures[number] = picture
            yield self._frame(number, picture)

    def spread(self, count: int, thorough: bool = False) -> list[int]:
        return evenly(self.numbers, count)

    def pick(self, numbers: Sequence[int]) -> Generator[Frame]:
        for number in numbers:
            yield self._frame(number, self._picture(number))

    def _frame(self, number: int, picture: Picture) -> Frame:
        tick = self.format.tick
        return Frame(number, self._planes(number, picture.pages[0]), number * tick, tick)

    def _picture(self, number: int) -> Picture:
        """One frame's file, as grey or RGB of 8 or 16 bits."""
        path = self.files[number]
        try:
            with path.open("rb") as file:
                picture = read_picture(file, Budget(self._max_pixels))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        page, *more = picture.pages
        if more or page.white is None:
            raise InputError(
                f"{path}: a frame must be one page of 8- or 16-bit samples; "
                "`trestore deblur` restores a folder of any images"
            )
        fitted = Writer(picture, output_format(".png")).fit(page)
        return replace(picture, pages=[fitted])

    def _planes(self, number: int, page: Page) -> tuple[np.ndarray, ...]:
        format = self.format
        (height, width), layout = page.pixels.shape[:2], _layout(page)
        if (height, width, layout.depth) != (format.height, format.width, format.layout.depth) or (
            format.layout.family == "grey" and layout.family != "grey"
        ):
            raise InputError(
                f"{self.files[number]}: it is {width}x{height} {layout.name}, but the first frame "
                f"is {format.width}x{format.height} {format.layout.name}; make the frames alike"
            )
        # Optimisers drop the colour of a grey frame and the alpha of an opaque one.
        colours = np.broadcast_to(page.pixels, (height, width, format.layout.colours))
        planes = tuple(np.moveaxis(colours, 2, 0))
        if not format.layout.alpha:
            return planes
        opaque = np.full_like(planes[0], layout.peak)
        return (*planes, opaque if page.alpha is None else page.alpha)


class FolderWriter:
    """Writes each frame under its own name and with its own metadata; lossy formats become PNG."""

    def __init__(self, folder: Path, format: FrameFormat, source: FrameFolder) -> None:
        self._folder, self._layout = folder, format.layout
        self._pictures = source.pictures
        self._names = {number: _output_name(source.files[number]) for number in source.numbers}
        if len(set(self._names.values())) < len(self._names):
            raise InputError(
                f"{source.files[0].parent}: two frames differ only in their ending, and would be "
                "written under one name; keep one set of frames in the folder"
            )
        self.warnings: list[str] = []

    def name(self, number: int) -> str:
        return self._names[number]

    def write(self, frames: Iterator[Frame]) -> None:
        with staged_folder(self._folder, self.warnings) as stage:
            for frame in frames:
                target = stage / self.name(frame.number)
                target.write_bytes(self._encode(frame, target.suffix))

    def _encode(self, frame: Frame, suffix: str) -> bytes:
        picture = self._pictures.pop(frame.number)
        page, pixels = picture.pages[0], np.dstack(frame.planes[: self._layout.colours])
        if pixels.shape != page.pixels.shape:
            colour = "grey" if self._layout.family == "grey" else "rgb"
            page = replace(page, pixels=pixels, colour=colour, icc=None, native=None)  # type: ignore[arg-type]
        writer = Writer(replace(picture, pages=[page]), output_format(suffix))
        content = writer.encode([pixels])
        self.warnings += [note for note in writer.notes if note not in self.warnings]
        return content


def _is_frame(path: Path) -> bool:
    return is_image_suffix(path.suffix) and not path.name.startswith(".") and path.is_file()


def _layout(page: Page) -> Layout:
    alpha = page.alpha is not None
    family = "grey" if page.colour == "grey" and not alpha else "rgb"
    return Layout(family, 8 * page.pixels.itemsize, alpha=alpha)  # type: ignore[arg-type]


def _output_name(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    try:
        return path.stem + default_suffix(head, path.suffix)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
