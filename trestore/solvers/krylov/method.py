"""The Krylov methods on pictures and volumes: rows are the tubes, and channels the slices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trestore.solvers.fitting.completed import Completed
from trestore.solvers.krylov.circulant import solve_circulant
from trestore.solvers.krylov.general import has_faces, solve_varying
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.outcome import Run
from trestore.solvers.problem import Solved
from trestore.solvers.solver import BaseSolver, Settings, Subproblem, Survey

_STEPS = 100
_SLACK = 2.0  # how far a subspace's μ for ηδ may exceed the whole problem's


class Solver(BaseSolver):
    """`Settings.prepared` is the number of steps that all frames of a clip take."""

    opponent = False
    discrepancy = True
    any_field = False  # one kernel is sought, so that the faces exist; a given field is taken

    def __init__(self, **switches: Any) -> None:
        self.variant = Variant(**switches)
        self.joint = self.variant.nested or self.variant.inner == "all"

    def solve(
        self, tasks: Sequence[Subproblem], settings: Settings
    ) -> tuple[list[Solved], list[Run]]:
        fits = [task.fit for task in tasks if isinstance(task.fit, Completed)]
        goals = [goal for task in tasks for goal in self._goals(task, settings)]
        if fits:
            spectra = np.concatenate([fit.spectra for fit in fits]) if fits[1:] else fits[0].spectra
            solution, runs = solve_circulant(
                self.variant, fits[0].grid, settings.reg, spectra, goals
            )
        else:
            solution, runs = solve_varying(self.variant, tasks, settings.reg, goals)
        parts = zip(tasks, np.split(solution, len(tasks)), strict=True)
        return [task.solved(part) for task, part in parts], runs

    def _goals(self, task: Subproblem, settings: Settings) -> list[Goal]:
        goals = []
        for channel, aim in enumerate(task.aims):
            goal = Goal(None, settings.max_steps or _STEPS, safe_mu=aim.mu, steps=settings.prepared)
            if not self.variant.regularised:
                goals.append(goal)  # its target depends on which frequencies it keeps
            elif aim.fixed or not isinstance(task.fit, Completed):
                goals.append(replace(goal, mu=aim.mu))
            else:
                target = task.fit.diagonal(channel, settings.reg).residual(aim.mu)
                goals.append(replace(goal, target=target, most_mu=_SLACK * aim.mu))
        return goals

    def copies(self, slices: int, settings: Settings) -> float:
        variant = self.variant
        steps = settings.prepared or settings.max_steps or _STEPS // 2  # few solves take more
        bases = 2 if variant.process == "golub-kahan" or variant.nested else 1
        return 12 * slices + steps * bases * (slices if variant.inner == "all" else 1)

    def runs(self, frames: int, channels: int) -> int:
        return 1 if self.variant.inner == "all" else frames * channels

    def suits(self, survey: Survey) -> bool:
        return self.variant.inner != "face" or has_faces(survey.blur)

    def prepare(self, survey: Survey, settings: Settings) -> Settings:
        """Fix ℓ at what the busiest sample needs to settle, so that a clip does not flicker."""
        if not (survey.clip and survey.rehearse and self.variant.regularised):
            return settings
        return replace(settings, prepared=max(2, *(r.steps for r in survey.rehearse(settings))))
