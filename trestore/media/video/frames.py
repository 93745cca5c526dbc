"""Frames, and the description that all frames of a clip share."""

from __future__ import annotations

import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol

from trestore.errors import InputError

if TYPE_CHECKING:
    import numpy as np

# Pixels to a chroma sample, (down, across). Rare samplings are read as the next finer one.
_SAMPLINGS = {"420": (2, 2), "422": (1, 2), "444": (1, 1)}
_FINER = {"410": "420", "411": "422", "440": "444"}
_COMMON_MATRICES = ("gbr", "bt709", "fcc", "bt470bg", "smpte170m", "smpte240m", "bt2020nc")
_PACKED_BITS = {"444": 8, "555": 8, "565": 8, "20": 10, "30": 10, "36": 12}  # named by their sums


@dataclass(frozen=True)
class Layout:
    """The planes of a frame: Y, U, V or R, G, B or grey, then alpha if there is any."""

    family: Literal["yuv", "rgb", "grey"]
    depth: int = 8
    sampling: str = "444"
    alpha: bool = False

    @classmethod
    def holding(cls, pixel_format: str) -> Layout:
        """The planar layout that loses nothing of one of FFmpeg's pixel formats."""
        bits = re.search(r"(\d+)[lb]e$", pixel_format)
        deep = _PACKED_BITS.get(bits[1], int(bits[1]) % 100) if bits else 8
        depth = next(n for n in (8, 10, 12, 16) if n >= min(deep, 16))
        if re.match(r"gray|mono", pixel_format):
            return cls("grey", depth)
        if re.match(r"yuv|yuyv|uyvy|yvyu|nv|[py]\d", pixel_format):
            digits = re.search(r"4[124][0124]", pixel_format)
            semi_planar = "420" if re.match(r"nv12|nv21|p0", pixel_format) else "444"
            sampling = _FINER.get(digits[0], digits[0]) if digits else semi_planar
            return cls("yuv", depth, sampling, pixel_format.startswith("yuva"))
        return cls("rgb", depth, alpha=bool(re.match(r"a|ya|rgba|bgra|gbra", pixel_format)))

    @property
    def name(self) -> str:
        """FFmpeg's name for it."""
        alpha = "a" * self.alpha
        base = {"yuv": f"yuv{alpha}{self.sampling}p", "rgb": f"gbr{alpha}p", "grey": "gray"}
        return base[self.family] + (f"{self.depth}le" if self.depth > 8 else "")

    @property
    def colours(self) -> int:
        """How many planes there are, alpha aside."""
        return 1 if self.family == "grey" else 3

    @property
    def dtype(self) -> str:
        return "<u2" if self.depth > 8 else "u1"

    @property
    def peak(self) -> int:
        return 2**self.depth - 1

    @property
    def neutral(self) -> int:
        """The chroma of grey."""
        return 2 ** (self.depth - 1)

    @property
    def chroma_step(self) -> tuple[int, int]:
        return _SAMPLINGS[self.sampling]

    @property
    def piped_order(self) -> list[int]:
        """Our planes in the order of FFmpeg's, which puts green first."""
        order = [1, 2, 0] if self.family == "rgb" else list(range(self.colours))
        return order + [self.colours] * self.alpha

    def shapes(self, height: int, width: int) -> list[tuple[int, int]]:
        down, across = self.chroma_step
        chroma = (-(-height // down), -(-width // across))
        return [(height, width), *[chroma] * (self.colours - 1), *[(height, width)] * self.alpha]


@dataclass(frozen=True)
class FrameFormat:
    """What the frames of a clip are, as displayed.

    `tags` holds the known ones of range, colorspace, color_primaries and color_trc, and
    `mastering` and `light` HDR10's static metadata. `tick` is the unit of the timestamps.
    `plain_rgb` says that RGB is only how the frames were read, and not worth keeping.
    Fields alternate by row, or by column (`field_axis` 1) in a clip that is shown on its side;
    "tff" says that the first row or column is the earlier.
    """

    height: int
    width: int
    layout: Layout
    rate: Fraction
    tick: Fraction
    pixel_aspect: Fraction | None = None
    tags: dict[str, str] = field(default_factory=dict)
    chroma_location: str | None = None
    field_order: str | None = None
    mastering: tuple[float, ...] = ()
    light: tuple[int, ...] = ()
    plain_rgb: bool = False
    field_axis: int = 0

    @property
    def full_range(self) -> bool:
        return self.tags.get("range", "tv" if self.layout.family == "yuv" else "pc") == "pc"

    @property
    def field_lines(self) -> int:
        """How many lines the two fields have together."""
        return self.width if self.field_axis else self.height

    def converting(self, scale: str, pixel_format: str) -> list[str]:
        """FFmpeg's filters that change the layout with `scale`. Each field has its own chroma."""
        plain = [scale, f"format={pixel_format}"]
        if not self.field_order or (self.field_axis and self.layout.sampling != "420"):
            return plain
        # It knows fields as rows only, and turns no frames whose chroma is halved one way.
        whole = replace(self.layout, sampling="444").name
        filters = [f"{scale}:interl=1", f"format={whole if self.field_axis else pixel_format}"]
        if self.field_lines % 4 == 2 and not (self.height % 2 or self.width % 2):
            # The second field is a row of chroma short, and would be read beyond its end.
            extend = ["pad=iw:ih+2", "fillborders=bottom=2:mode=reflect"]
            filters = [*extend, *filters, "crop=iw:ih-2:0:0"]
        return ["transpose", *filters, "transpose", *plain] if self.field_axis else filters

    @property
    def rare_matrix(self) -> bool:
        """Whether its YUV is of a kind that FFmpeg's scaler refuses, such as YCgCo or ICtCp."""
        return self.tags.get("colorspace", "gbr") not in _COMMON_MATRICES

    @property
    def levels(self) -> tuple[int, int]:
        """The values of black and white."""
        shift = self.layout.depth - 8
        return (0, self.layout.peak) if self.full_range else (16 << shift, 235 << shift)


@dataclass(frozen=True)
class Frame:
    """Planes, and when and for how long they are shown, in seconds. `number` counts from 0."""

    number: int
    planes: tuple[np.ndarray, ...]
    time: Fraction
    duration: Fraction


class FrameSource(Protocol):
    """A clip or a folder of frames. `warnings` may grow as frames are read."""

    format: FrameFormat
    numbers: range  # the selected frames
    warnings: list[str]

    def frames(self) -> Generator[Frame]:
        """The selected frames in order."""

    def spread(self, count: int, thorough: bool = False) -> list[int]:
        """Up to `count` numbers across the selection; cheap ones to reach unless `thorough`."""

    def pick(self, numbers: Sequence[int]) -> Generator[Frame]:
        """The frames with these increasing numbers."""


def evenly(numbers: range, count: int) -> list[int]:
    """The middles of `count` equal parts of `numbers`."""
    return sorted({numbers[(2 * part + 1) * len(numbers) // (2 * count)] for part in range(count)})


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """A key that puts 2.png before 10.png."""
    parts = re.split(r"([0-9]+)", path.stem.lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name


def select(path: Path, whole: int, start: int, count: int | None, warnings: list[str]) -> range:
    """The numbers of `count` frames from `start`, of the `whole` that there are."""
    if start >= whole:
        raise InputError(
            f"{path}: it has {whole} frames, numbered from 0, so there is no frame {start}; "
            "lower --start"
        )
    numbers = range(whole)[start:][:count]
    if count is not None and len(numbers) < count:
        warnings.append(f"--frames is {count}, but the clip ends after {len(numbers)}")
    return numbers
