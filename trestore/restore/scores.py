"""Measures of a restoration. The truth scores a result and never selects one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

#: Strict JSON has no infinity, so a perfect match scores this.
PERFECT_PSNR = 300.0


@dataclass(frozen=True)
class Distance:
    """How far one picture is from a reference, as sums that add over tiles, pages and frames."""

    error: float = 0.0  # ‖picture − reference‖²
    energy: float = 0.0  # ‖reference‖²
    count: int = 0
    peak: float = 0.0

    @classmethod
    def between(cls, picture: np.ndarray, reference: np.ndarray, peak: float | None) -> Distance:
        """Without a `peak`, it is the reference's largest magnitude."""
        error = energy = 0.0
        for top in range(0, len(reference), 64):  # in bands, to spare memory
            band = reference[top : top + 64].astype(np.float64)
            energy += float(np.vdot(band, band))
            band -= picture[top : top + 64]
            error += float(np.vdot(band, band))
        return cls(error, energy, reference.size, peak or largest(reference))

    def __add__(self, other: Distance) -> Distance:
        return Distance(
            self.error + other.error,
            self.energy + other.energy,
            self.count + other.count,
            max(self.peak, other.peak),
        )

    @property
    def psnr(self) -> float | None:
        """20 log₁₀(peak / RMS error); None when nothing was compared."""
        if not self.count:
            return None
        if not self.error:
            return PERFECT_PSNR
        rms = math.sqrt(self.error / self.count)
        return min(20 * math.log10((self.peak or 1.0) / rms), PERFECT_PSNR)

    @property
    def relative_error(self) -> float | None:
        if not self.count:
            return None
        return math.sqrt(self.error / (self.energy or self.error or 1.0))


@dataclass(frozen=True)
class Scores:
    """The re-blurred result against the input and, given a truth, result and input against it."""

    fit: Distance = Distance()
    result: Distance = Distance()
    input: Distance = Distance()

    def __add__(self, other: Scores) -> Scores:
        return Scores(self.fit + other.fit, self.result + other.result, self.input + other.input)

    def describe(self) -> dict[str, float | None]:
        """The score entries of a report. All but the fit are None without a truth."""
        return {
            "psnr": self.result.psnr,
            "relative_error": self.result.relative_error,
            "input_psnr": self.input.psnr,
            "input_relative_error": self.input.relative_error,
            "fit_psnr": self.fit.psnr,
            "fit_relative_error": self.fit.relative_error,
        }


def largest(values: np.ndarray) -> float:
    return max(float(values.max()), -float(values.min()))


def ssim(image: np.ndarray, truth: np.ndarray, peak: float) -> float:
    """Mean structural similarity (Wang et al. 2004), with Gaussian windows of σ = 1.5."""
    from scipy import ndimage

    def local(values: np.ndarray) -> np.ndarray:
        smooth = ndimage.gaussian_filter(values, 1.5, radius=5, axes=(0, 1))
        return smooth[5:-5, 5:-5] if min(smooth.shape[:2]) > 10 else smooth

    x, y = (np.asarray(values, np.float64) / (peak or 1.0) for values in (image, truth))
    mx, my = local(x), local(y)
    brightness = (2 * mx * my + 1e-4) / (mx**2 + my**2 + 1e-4)
    structure = (2 * (local(x * y) - mx * my) + 9e-4) / (
        local(x * x + y * y) - mx**2 - my**2 + 9e-4
    )
    return float(np.mean(brightness * structure))
