"""What a solver has to say about one solve."""

from __future__ import annotations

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
