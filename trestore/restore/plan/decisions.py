"""Everything that is decided once for a whole picture or clip."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from trestore.estimate.finding import Finding
from trestore.operators.kernels import Blur
from trestore.restore.encoding import Encoding
from trestore.restore.options import Options
from trestore.restore.plan.basis import Space
from trestore.restore.plan.mu import Tuning
from trestore.solvers.methods import Method
from trestore.solvers.solver import Settings

_NEGLIGIBLE = 2e-5  # noise below this share of the picture's range is not worth removing
_SINGLE_PRECISION = 1e7  # the largest μ at which float32 rounding stays well under the noise


@dataclass(frozen=True, eq=False)
class Plan:
    """`tunings` has an entry for each working channel; `steady` has them fixed by their rule.

    Tiles and the frames of a `clip` use the steady ones, and all the same `settings`, so that all
    get the same filter. `gain` is what the spectral model expects, in dB. If the channels differ
    in their blur or in what they lack, each has its own plan in `channels`. So has each of the
    `regions`. The plan is for samples that were divided by 2 ** `exponent`.
    """

    method: Method
    found: Finding
    options: Options
    encoding: Encoding
    space: Space
    tunings: tuple[Tuning, ...]
    steady: tuple[Tuning, ...]
    gain: float
    clip: bool = False
    settings: Settings = Settings()
    exponent: int = 0
    channels: tuple[Plan, ...] = ()
    regions: tuple[Plan, ...] = ()

    @property
    def blur(self) -> Blur:
        return self.found.blur

    @property
    def white(self) -> float | None:
        """The top of the tone curve, if the blur acts on light."""
        return self.encoding.white(self.blur.linear)

    def under(self, blur: Blur) -> Plan:
        """With the same noise and method, for a frame that has a blur of its own."""
        return replace(self, found=self.found.with_blur(blur), channels=())

    @property
    def noises(self) -> list[float]:
        """Each working channel's noise, as it was stated or estimated."""
        return [t.noise if t.reported is None else t.reported for t in self.tunings]

    @property
    def noise_std(self) -> float:
        """A fraction of full scale for integer data, else in the data's units."""
        rms = math.sqrt(np.mean(np.square(self.noises)))
        std = rms * self.space.scale / self.encoding.unit
        return std if self.encoding.full_scale else float(np.ldexp(std, self.exponent))

    @property
    def noise_estimated(self) -> bool:
        return not self.options.noise_given

    @property
    def boundary(self) -> str:
        return self.options.boundary or "open"

    @property
    def nonnegative(self) -> bool:
        """There is no negative light, and the sRGB curve would magnify it thirteenfold."""
        return self.options.nonnegative or bool(self.space.white and self.encoding.full_scale)

    @property
    def unchanged(self) -> bool:
        """Whether there is nothing to remove. Without blur, noise cannot be told from detail."""
        if not self.blur.is_identity or self.options.given("mu"):
            return False
        return self.noise_estimated or max(self.noises) < _NEGLIGIBLE

    @property
    def learned(self) -> bool:
        """Whether the network makes any of the pixels."""
        if self.channels or self.regions:
            return any(plan.learned for plan in self.channels or self.regions)
        wanted = self.options.learned or (self.found.removal.learned and self.options.automatic)
        return wanted and not self.unchanged

    @property
    def dtype(self) -> np.dtype:
        delicate = max(max(t.mu, t.smooth_mu) for t in self.tunings) > _SINGLE_PRECISION
        return np.dtype(np.float64 if delicate else np.float32)
