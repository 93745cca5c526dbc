"""What every method does. Its module has a subclass, `Solver`, and its line is in `methods`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from trestore.lazy import lazy
from trestore.operators.kernels import Blur
from trestore.solvers.fitting.choose import DataStep, fit_for
from trestore.solvers.fitting.completed import Completed
from trestore.solvers.outcome import Run
from trestore.solvers.problem import Problem, Solved


@dataclass(frozen=True)
class Settings:
    """The user's wishes, and in `prepared` whatever `prepare` found for all tiles and frames.

    `effort` trades a little quality for time, where a method can.
    """

    reg: str = "grad"
    max_steps: int | None = None
    strength: float = 1.0
    prepared: Any = None
    effort: Literal["quick", "usual", "thorough"] = "usual"


@dataclass(frozen=True)
class Aim:
    """One channel's μ for the regulariser. Unless it is `fixed`, it stands for its residual."""

    mu: float
    fixed: bool = True


@dataclass
class Subproblem:
    """A problem, an aim for each channel, and the data step, which is made when first asked for."""

    problem: Problem
    aims: Sequence[Aim] = ()
    progress: Callable[[float], None] = lambda fraction: None

    @lazy
    def fit(self) -> DataStep:
        return fit_for(self.problem)

    def solved(self, spectra: np.ndarray) -> Solved:
        """The outcome for a scene that a linear method made of the data step's own data."""
        problem, grid = self.problem, self.problem.grid
        plain = problem.boundary in ("open", "periodic") and not problem.nonnegative
        if not (plain and isinstance(self.fit, Completed)):
            return problem.solved(spectra)
        # Completed pixels have no misfit, so the spectrum gives the frame's and spares a transform.
        misfit = grid.transfer * spectra
        misfit -= self.fit.spectra
        mean = max(grid.inner(misfit, misfit), 0) / max(len(spectra) * problem.count, 1)
        return Solved(grid.crop(grid.invert(spectra, overwrite=True)), mean)


@dataclass(frozen=True)
class Survey:
    """Samples of what is to be restored: in their own units, channels last, perhaps masked.

    `rehearse` solves the busiest part with some settings. `camera` is what the file says of it.
    """

    samples: Sequence[np.ndarray]
    blur: Blur
    clip: bool
    rehearse: Callable[[Settings], list[Run]] | None = None
    camera: Any = None
    noise: float | None = None  # if it was stated, in the samples' units
    scatter: float | None = None  # of stars about the kernel, if it was made of them


class BaseSolver:
    #: Whether frames that are restored together affect each other.
    joint = False
    #: Whether RGB is restored as brightness and two colour differences.
    opponent = True
    #: Whether a stated noise sets the residual, by the discrepancy principle, unasked.
    discrepancy = False
    #: Whether it can remove a blur that varies in any way over the frame.
    any_field = True
    #: Whether it models the sRGB curve itself, and so takes the stored values and not light.
    takes_curve = False
    #: Bytes that its libraries take.
    overhead = 0.0

    def solve(
        self, tasks: Sequence[Subproblem], settings: Settings
    ) -> tuple[list[Solved], list[Run]]:
        """The outcome of each task, and the runs. Only a `joint` method gets several."""
        raise NotImplementedError

    def copies(self, slices: int, settings: Settings) -> float:
        """How many arrays the size of one channel it holds at its peak, for so many channels."""
        raise NotImplementedError

    def runs(self, frames: int, channels: int) -> int:
        """How many runs it reports."""
        return frames

    def suits(self, survey: Survey) -> bool:
        """Whether `auto` may choose it."""
        return True

    def check(self, blur: Blur) -> list[str]:
        """Warnings about this blur, or an error if the method cannot remove it."""
        return []

    def prepare(self, survey: Survey, settings: Settings) -> Settings:
        """Decide what must be the same for every tile and frame."""
        return settings
