"""When to stop: once the fit to the brightest part of the frame no longer improves.

The penalty holds the noise down however long the descent goes on. So stopping only saves time, and
keeps stars from shrinking to single pixels.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from trestore.operators.boxes import Box
from trestore.solvers.outcome import Run, Stop
from trestore.solvers.photon.blocks import block_means
from trestore.solvers.photon.camera import Camera

if TYPE_CHECKING:
    from trestore.solvers.photon.descent import Descent

# By the number of axes. A microscope passes detail ten times more weakly than the atmosphere does.
_STEPS = {2: 24, 3: 40}
_WATCHED = {2: (256, 256), 3: (24, 96, 96)}
_SMALL = 8  # times the watched part
_SPAN = 4  # steps
_SETTLED = 0.005  # the share by which χ² must fall in a span
_OUTLIER = 9  # the most that one pixel adds to χ²


@dataclass(frozen=True)
class Schedule:
    """At most `steps`, ending for the reason `rule`; exactly so many if `fixed`.

    `stiffness` multiplies the penalty. `cameras` has each channel's, in the samples' own units.
    """

    steps: int
    rule: Stop
    stiffness: float
    cameras: tuple[Camera, ...] = ()
    fixed: bool = False

    @classmethod
    def of(
        cls, kernel: np.ndarray, strength: float, most: int | None, scatter: float | None
    ) -> Schedule:
        """A kernel from stars has their `scatter` about it, and the sky hides its faint wings."""
        inflation = 1.0 if scatter is None else min(1.3 + 5 * scatter, 2.5)
        planned = max(round(_STEPS[kernel.ndim] * min(strength, 10) / inflation), 2)
        rule = Stop.STEP_LIMIT if most and most < planned else Stop.SCHEDULE
        return cls(most or planned, rule, inflation**2 / strength)

    def run(self, descent: Descent, data: np.ndarray, progress: Callable[[float], None]) -> Run:
        watched, fits, residuals = brightest(data), [], []
        stop, last = self.rule, self.steps - 1
        while descent.steps <= last:
            misfit = descent.step(descent.steps == last)
            norm = math.sqrt(np.vecdot(misfit, misfit).sum(dtype=np.float64))
            residuals.append((descent.steps - 1, norm * descent.unit))
            fits.append(float(np.minimum(misfit[watched] ** 2, _OUTLIER).mean()))
            if not self.fixed and descent.steps <= last and _settled(fits):
                stop, last = Stop.SETTLED, descent.steps
            progress(descent.steps / (last + 1))
        return Run(descent.steps, None, stop, tuple(residuals), descent.unit * math.sqrt(data.size))

    def describe(self) -> dict[str, Any]:
        """For the report: each channel's gain, and the level at which its noise would vanish."""
        zeros = [camera.zero if camera.gain else None for camera in self.cameras]
        return {"gain": [camera.gain for camera in self.cameras], "offset": zeros}


def _settled(fits: list[float]) -> bool:
    """Momentum makes the fit swing, so spans of steps are compared."""
    if len(fits) < 3 * _SPAN:
        return False
    first, before, now = sum(fits[:_SPAN]), sum(fits[-2 * _SPAN : -_SPAN]), sum(fits[-_SPAN:])
    # In a dim or sparse frame χ² is mostly noise, so its whole fall is the better yardstick.
    return before - now <= _SETTLED * max(min(now, first - now), 0.1 * now)


def is_small(shape: tuple[int, ...]) -> bool:
    """Whether a rehearsal would add much to the work."""
    return math.prod(shape) <= _SMALL * math.prod(_WATCHED[len(shape)])


def brightest(frame: np.ndarray) -> Box:
    """The part of a picture or volume with the most light."""
    from scipy import ndimage

    sides = np.minimum(_WATCHED[frame.ndim], frame.shape)
    blocks = np.maximum(sides // 4, 1)
    values = np.ma.filled(frame, np.ma.min(frame)) if np.ma.count(frame) else np.zeros(frame.shape)
    light = ndimage.uniform_filter(block_means(values, blocks.tolist()), 3, mode="constant")
    middle = (np.array(np.unravel_index(light.argmax(), light.shape)) + 0.5) * blocks
    starts = (middle - sides / 2).astype(int).clip(0, frame.shape - sides)
    return tuple(slice(a, a + n) for a, n in zip(starts.tolist(), sides.tolist(), strict=True))
