"""How much work a frame gets. Large frames have smoother detail, and lose little by less."""

from dataclasses import dataclass

from trestore.restore.clips.blurs import blur_given
from trestore.restore.options import Options
from trestore.restore.plan.decisions import Plan


@dataclass(frozen=True)
class Budget:
    """Frames that are planned together, neighbours on each side, and the flow's coarseness."""

    stretch: int
    reach: int
    flow_step: int

    @classmethod
    def for_frames(cls, pixels: int, options: Options) -> "Budget":
        stretch = 9 if blur_given(options) else min(max(50_000_000 // pixels, 9), 24)
        if pixels < 500_000:
            return cls(stretch, 3, 2)
        return cls(stretch, 3 if pixels < 1_000_000 else 2, 4)

    def adapt(self, plan: Plan) -> Plan:
        return plan
