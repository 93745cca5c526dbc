"""What a restoration hands back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trestore.operators.kernels import Blur
from trestore.restore.report.scores import Distance, Scores
from trestore.solvers.outcome import Run, Stop, worst


@dataclass(frozen=True)
class Restored:
    """What solving gives: frames, the fit of each, and PSNR's `peak` unless it is the truth's."""

    images: list[np.ndarray]
    fits: list[Distance]
    runs: list[Run]
    warnings: Sequence[str] = ()
    left_out: int = 0
    peak: float | None = None

    @classmethod
    def of_channels(cls, parts: Sequence[Restored]) -> Restored:
        return cls(
            [
                np.concatenate(each, axis=-1)
                for each in zip(*(p.images for p in parts), strict=True)
            ],
            [sum(each, Distance()) for each in zip(*(p.fits for p in parts), strict=True)],
            [run for each in zip(*(p.runs for p in parts), strict=True) for run in each],
            [text for part in parts for text in part.warnings],
            max(part.left_out for part in parts),
            parts[0].peak,
        )


@dataclass(frozen=True)
class Record:
    """The figures of a restoration, without its pixels. Records of pages or groups add up.

    `noise_std` is the effective noise: a fraction of full scale for integer data, else in the
    data's units. `frame_scores` has an entry for each page or frame. `left_out` counts the pixels
    that were missing or not the scene.
    """

    method: str
    blur: Blur
    noise_std: float
    noise_estimated: bool
    runs: tuple[Run, ...]
    frame_scores: tuple[Scores, ...]
    warnings: tuple[str, ...] = ()
    left_out: int = 0

    def __add__(self, other: Record) -> Record:
        mine, theirs = len(self.frame_scores), len(other.frame_scores)
        return Record(
            self.method,
            self.blur,
            (mine * self.noise_std + theirs * other.noise_std) / (mine + theirs),
            self.noise_estimated,
            self.runs + other.runs,
            self.frame_scores + other.frame_scores,
            tuple(dict.fromkeys(self.warnings + other.warnings)),
            self.left_out + other.left_out,
        )

    @property
    def scores(self) -> Scores:
        return sum(self.frame_scores, Scores())

    @property
    def stop(self) -> Stop:
        return worst(self.runs)

    def describe(self) -> dict[str, Any]:
        """The JSON report, less `input`, `output` and `seconds`."""
        return {
            "method": self.method,
            "blur": self.blur.describe(),
            "linear_light": self.blur.linear,
            "noise_std": self.noise_std,
            "noise_estimated": self.noise_estimated,
            "left_out": self.left_out,
            "steps": [run.steps for run in self.runs],
            "mu": [run.mu for run in self.runs],
            "stop": self.stop.value,
            **self.scores.describe(),
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True, eq=False)
class Result:
    """A restored array and its report; the fields are named as the keys of `--json`.

    `image` has the input's shape and units, in floating point, neither clipped nor rounded.
    `kernel` is the blur that was removed; for `solve`, it and `blur` are None.
    `residuals` is from `solve`: for each entry of `steps`, ‖A * X − B‖ after each of those steps.
    """

    image: np.ndarray = field(repr=False)
    kernel: np.ndarray | None = field(repr=False)
    method: str
    blur: dict[str, Any] | None
    noise_std: float | None
    noise_estimated: bool
    steps: list[int]
    mu: list[float | None]
    stop: str
    psnr: float | None
    relative_error: float | None
    input_psnr: float | None
    input_relative_error: float | None
    fit_psnr: float
    fit_relative_error: float
    warnings: list[str]
    seconds: float
    linear_light: bool = False
    left_out: int = 0
    residuals: list[list[float]] = field(default_factory=list, repr=False)
