"""What a restoration hands back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trestore.estimate.finding import Finding
from trestore.operators.kernels import Blur
from trestore.restore.scores import Distance, Scores
from trestore.solvers.outcome import Run, Stop, worst


@dataclass(frozen=True)
class Restored:
    """What solving gives: frames, the fit of each, and PSNR's `peak` unless it is the truth's.

    `hidden` has each frame's pixels that were missing or not the scene, or None if there are none.
    """

    images: list[np.ndarray]
    fits: list[Distance]
    runs: list[Run]
    warnings: Sequence[str] = ()
    peak: float | None = None
    hidden: Sequence[np.ndarray | None] = ()


@dataclass(frozen=True)
class Record:
    """The figures of a restoration, without its pixels. Records of pages or groups add up.

    `noise_std` is the effective noise: a fraction of full scale for integer data, else in the
    data's units. `frame_scores` has an entry for each page or frame. `left_out` counts the pixels
    that were missing or not the scene.
    """

    method: str
    found: Finding
    noise_std: float
    noise_estimated: bool
    runs: tuple[Run, ...]
    frame_scores: tuple[Scores, ...]
    warnings: tuple[str, ...] = ()
    left_out: int = 0
    learned: bool = False

    def __add__(self, other: Record) -> Record:
        mine, theirs = len(self.frame_scores), len(other.frame_scores)
        return Record(
            self.method,
            self.found,
            (mine * self.noise_std + theirs * other.noise_std) / (mine + theirs),
            self.noise_estimated,
            self.runs + other.runs,
            self.frame_scores + other.frame_scores,
            tuple(dict.fromkeys(self.warnings + other.warnings)),
            self.left_out + other.left_out,
            self.learned or other.learned,
        )

    @property
    def blur(self) -> Blur:
        return self.found.blur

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
            "learned": self.learned,
            "blur": self.found.describe(),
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
    `output`, `version` and `input_sha256` are from `deblur_file`.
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
    learned: bool = False
    output: str | None = None
    version: str | None = None
    input_sha256: str | None = None
    _like: Callable[[np.ndarray], Any] = field(default=np.copy, repr=False)

    def like_input(self) -> Any:
        """The picture rounded and clipped to the input's type; a Pillow image for a Pillow image.

        >>> import numpy as np, trestore
        >>> bars = np.tile(np.uint8([0, 0, 0, 128, 255, 255, 255, 128]), (32, 4))
        >>> result = trestore.deblur(bars, sigma=1, method="tikhonov")
        >>> result.image.dtype.name, result.like_input().dtype.name
        ('float32', 'uint8')
        """
        return self._like(self.image)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A blur and the verdict; the fields are named as the keys of `estimate --json`.

    `kernel` is the blur, or the centre's if it varies. A quick estimate has only the verdict.
    """

    verdict: str
    blur_width: float
    blurred_share: float
    sharpest_width: float
    blur: dict[str, Any] | None = None
    kernel: np.ndarray | None = field(default=None, repr=False)
    linear_light: bool = False
    learned: bool = False
    noise_std: float | None = None
    warnings: list[str] = field(default_factory=list)
    _found: Finding | None = field(default=None, repr=False)
    _keywords: dict[str, Any] = field(default_factory=dict, repr=False)
