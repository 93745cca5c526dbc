"""When a Krylov method stops, and with which μ."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trestore.solvers.krylov.projected import Projected
from trestore.solvers.outcome import Run, Stop

FIRST_STEPS = 2  # the paper's ℓ_init
SETTLED = 1e-3  # a step that lowers the functional by less than this share changes nothing


@dataclass(frozen=True)
class Goal:
    """What one solve aims at.

    `target` is ηδ. μ is `mu` if that is given, else GCV's if `gcv`, else the discrepancy
    principle's, at most `most_mu`; `safe_mu` stands in if the discrepancy cannot be met. Without
    `settle` the solve stops at the paper's first crossing of ηδ; `steps` fixes ℓ outright.
    `outside` is the energy of data that were left out.

    A solve has settled when a step removes less than `tolerance` of the functional, or when the
    solution has moved by less than `least_change` of itself since the last look. `every_step` asks
    for the residuals of all steps, and not just of those that were looked at.
    """

    target: float | None
    limit: int
    settle: bool = True
    mu: float | None = None
    gcv: bool = False
    most_mu: float = math.inf
    safe_mu: float | None = None
    steps: int | None = None
    outside: float = 0.0
    tolerance: float = SETTLED
    least_change: float = 0.0
    every_step: bool = False

    @property
    def by_discrepancy(self) -> bool:
        return not (self.mu or self.gcv or self.target is None)

    @staticmethod
    def joined(goals: Sequence[Goal]) -> Goal:
        """One goal for slices that are solved as one."""

        def mean(name: str) -> float | None:
            values = [getattr(goal, name) for goal in goals]
            return None if None in values else float(np.exp(np.mean(np.log(values))))

        first = goals[0]
        return replace(
            first,
            target=first.target and math.hypot(*(goal.target or 0 for goal in goals)),
            mu=first.mu if len({goal.mu for goal in goals}) == 1 else mean("mu"),
            most_mu=mean("most_mu") or math.inf,
            safe_mu=mean("safe_mu"),
            outside=sum(goal.outside for goal in goals),
        )

    def checkpoints(self, regularised: bool) -> Iterator[int]:
        """The ℓ at which to look at the small problem. Settling needs only a few looks."""
        steps = min(self.steps or FIRST_STEPS, self.limit)
        while steps < self.limit:
            yield steps
            steps += max(2, steps // 3) if self.settle and regularised else 1
        yield self.limit


class Monitor:
    """Watches the small problem grow, and solves it once the goal is reached."""

    def __init__(self, goal: Goal, regularised: bool) -> None:
        self._goal, self._regularised = goal, regularised
        self._previous: Projected | None = None
        self._y: np.ndarray | None = None
        #: The latest that was chosen.
        self.mu: float | None = None
        self._history: list[tuple[int, float]] = []

    def look(self, small: Projected, exhausted: bool) -> tuple[np.ndarray, Run] | None:
        """The coefficients y and the run, or None if the subspace should grow."""
        goal, steps = self._goal, small.H.shape[2]
        check = self._tikhonov if self._regularised else self._least_squares
        y, mu, stop, residual = check(small, exhausted)
        if stop is None and (exhausted or steps >= goal.limit):
            stop = Stop.UNMET if exhausted else Stop.STEP_LIMIT
            if y is None:
                mu = goal.mu or goal.safe_mu or small.gcv(goal.most_mu)
                y = small.tikhonov(mu)
            residual = small.residual(y)
        self._history.append((steps, residual))
        self._previous, self._y, self.mu = small, y, mu or self.mu
        if stop is None or y is None:
            return None
        if goal.every_step:
            self._history = list(enumerate([*self._earlier(small, mu), residual], 1))
        return y, Run(steps, mu, stop, tuple(self._history), goal.target)

    def _earlier(self, small: Projected, mu: float | None) -> list[float]:
        """The residual at each step but the last, whether or not it was looked at."""
        goal = self._goal
        if not self._regularised:
            norms = small.residuals(None)
        elif goal.by_discrepancy:  # least squares', until some μ can hold it at ηδ
            norms = np.maximum(small.residuals(None), min(goal.target or 0, self._history[-1][1]))
        else:
            norms = small.residuals(mu)
        return norms[:-1].tolist()

    def _tikhonov(self, small: Projected, exhausted: bool) -> _Verdict:
        goal = self._goal
        if not goal.settle and goal.target is not None:
            least = small.least_residual_bound()
            if least >= goal.target and not (exhausted and (goal.mu or goal.gcv)):
                return None, None, None, least
        mu = self._choose_mu(small)
        if mu is None:
            return None, None, None, small.closest(goal.most_mu)
        y = small.tikhonov(mu)
        stop = None
        if exhausted:
            stop = Stop.BREAKDOWN
        elif goal.steps:
            stop = Stop.SCHEDULE if goal.steps < goal.limit else Stop.STEP_LIMIT
        elif not goal.settle:
            stop = Stop.DISCREPANCY
        elif self._settled(small, mu) or self._unmoved(y):
            stop = Stop.SETTLED
        return y, mu, stop, small.residual(y)

    def _choose_mu(self, small: Projected) -> float | None:
        goal = self._goal
        if goal.mu:
            return goal.mu
        if goal.gcv or goal.target is None:
            return small.gcv(goal.most_mu)
        return small.discrepancy(goal.target, goal.most_mu)

    def _settled(self, small: Projected, mu: float) -> bool:
        if self._previous is None:
            return False
        now, added = small.functional(mu), small.H.shape[2] - self._previous.H.shape[2]
        # A tighter tolerance than the usual is a wish: missing it at the limit is no failure.
        tolerance = SETTLED if small.H.shape[2] >= self._goal.limit else self._goal.tolerance
        return self._previous.functional(mu) - now <= tolerance * added * now

    def _unmoved(self, y: np.ndarray) -> bool:
        """Where the null space of L nearly fits the data, μ and the penalty fall without end."""
        if self._y is None or not self._goal.least_change:
            return False
        change = y.copy()
        change[:, : self._y.shape[1]] -= self._y
        return bool(np.linalg.norm(change) <= self._goal.least_change * np.linalg.norm(y))

    def _least_squares(self, small: Projected, exhausted: bool) -> _Verdict:
        goal = self._goal
        target = math.inf if goal.target is None else goal.target
        least = small.least_residual_bound()
        if least <= target:
            y = small.least_squares()
            least = small.residual(y)
            if least <= target:
                return y, None, Stop.DISCREPANCY, least
        return None, None, None, least


# y, μ, why to stop (None: go on) and the residual.
_Verdict = tuple[np.ndarray | None, float | None, Stop | None, float]
