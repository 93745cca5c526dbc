"""How much work a frame gets. Large frames have smoother detail, and lose little by less."""

from dataclasses import dataclass, replace
from typing import Literal

from trestore.restore.clips.recipe import Recipe
from trestore.restore.options import Options
from trestore.restore.plan.decisions import Plan


@dataclass(frozen=True)
class Workload:
    """Frames that are planned together, neighbours on each side, and the flow's coarseness."""

    stretch: int
    reach: int
    flow_step: int
    effort: Literal["quick", "usual", "thorough"]

    @classmethod
    def for_frames(cls, pixels: int, options: Options) -> "Workload":
        stretch = 9 if options.gives_blur else min(max(50_000_000 // pixels, 9), 24)
        if pixels < 500_000:
            return cls(stretch, 3, 2, "thorough")
        return cls(stretch, 3, 4, "usual") if pixels < 1_000_000 else cls(stretch, 2, 4, "quick")

    @property
    def twice(self) -> bool:
        """Whether neighbours are also averaged before a frame is restored."""
        return self.effort == "thorough"

    def reach_for(self, recipe: Recipe) -> int:
        """Neighbours with streaks of their own each cost a transform; far ones add little."""
        return 1 if recipe.own and self.effort == "quick" else self.reach

    def adapt(self, plan: Plan) -> Plan:
        channels = tuple(map(self.adapt, plan.channels))
        return replace(plan, settings=replace(plan.settings, effort=self.effort), channels=channels)
