"""How one frame is restored on its own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trestore.operators.kernels import Blur
from trestore.restore.plan.decisions import Plan


@dataclass(frozen=True, eq=False)
class Movers:
    """For the things that move by themselves: the `shutter`, and their `plan`."""

    shutter: float
    plan: Plan


@dataclass(frozen=True, eq=False)
class Recipe:
    """`plan` is shared with other frames. A hand-held frame has its `own` blur, and its `path`.

    `lens` is the blur without any streak. `contrast` is that of the plan's own frames.
    """

    plan: Plan
    lens: Blur
    contrast: float = 1.0
    own: Blur | None = None
    path: np.ndarray | None = None
    movers: Movers | None = None

    @property
    def blur(self) -> Blur:
        return self.own or self.plan.blur

    @property
    def frame_plan(self) -> Plan:
        return self.plan.under(self.own) if self.own else self.plan

    @property
    def unchanged(self) -> bool:
        """Whether all but the movers stays as it is."""
        return self.frame_plan.unchanged

    def quieter(self, factor: float) -> Recipe:
        """For a frame whose noise was divided by `factor`. Reports still give the camera's."""
        steady = (
            replace(
                t, noise=t.noise / factor, mu=t.mu * factor**2, smooth_mu=t.smooth_mu * factor**2
            )
            for t in self.plan.steady
        )
        return replace(self, plan=replace(self.plan, steady=tuple(steady)))
