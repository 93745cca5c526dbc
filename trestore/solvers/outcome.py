"""What a solver has to say about one solve."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum


class Stop(StrEnum):
    """Why a solve ended, from the most to the least welcome."""

    UNCHANGED = "unchanged"  # nothing to remove
    DIRECT = "direct"  # solved in one step
    BREAKDOWN = "breakdown"  # the subspace holds the exact answer
    DISCREPANCY = "discrepancy"  # the residual reached ηδ
    SETTLED = "settled"  # more steps no longer change the result
    SCHEDULE = "schedule"  # the planned number of steps was done
    UNMET = "discrepancy-unmet"
    STEP_LIMIT = "step-limit"


@dataclass(frozen=True)
class Run:
    """One solve: of a channel, or of all that a joint method takes together.

    `residuals` holds (step, ‖A x − b‖) as the solve went on, and `target` is ηδ in the same units.
    """

    steps: int
    mu: float | None
    stop: Stop
    residuals: tuple[tuple[int, float], ...] = ()
    target: float | None = None

    def scaled(self, factor: float) -> Run:
        """The same run on data `factor` times as large."""
        residuals = tuple((step, factor * norm) for step, norm in self.residuals)
        return replace(self, residuals=residuals, target=self.target and factor * self.target)

    def beside(self, other: Run) -> Run:
        """One run that stands for two parts of a problem: tiles, or blocks of faces."""
        theirs = dict(other.residuals)
        return Run(
            max(self.steps, other.steps),
            self.mu or other.mu,
            worst([self, other]),
            tuple((k, math.hypot(norm, theirs[k])) for k, norm in self.residuals if k in theirs),
            self.target and math.hypot(self.target, other.target or 0),
        )


def worst(runs: Iterable[Run]) -> Stop:
    """The least welcome reason to stop."""
    return max((run.stop for run in runs), key=list(Stop).index)


def advice(runs: Iterable[Run]) -> list[str]:
    """What to tell the user about runs that did not end as they should."""
    stops = {run.stop for run in runs}
    return [text for stop, text in _ADVICE.items() if stop in stops]


_ADVICE = {
    Stop.UNMET: (
        "the discrepancy cannot be met: the data hold more noise than was given, or the blur is "
        "wrong, so μ was chosen from the data; raise --noise-level, --noise-std or --eta, or leave "
        "the noise to be estimated"
    ),
    Stop.STEP_LIMIT: (
        "the step limit was reached before the solve was done, so the result is regularised but "
        "not converged; raise --max-steps, or the noise if it was given too low"
    ),
}
