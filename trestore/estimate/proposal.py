"""What a proposer or a refiner hands to the choice."""

from dataclasses import dataclass
from typing import Any

from trestore.estimate.likelihood import EXPLAINED
from trestore.operators.kernels import Blur

_LIGHTS = 0.7  # the likelihood that it is worth, were all such detail explained


@dataclass(frozen=True, eq=False)
class Proposal:
    """`state` is the estimator's own form of the blur, from which a refiner can go on.

    `lights` is the share of the picture's thin, bright detail that copies of the kernel explain.
    """

    blur: Blur
    state: Any = None
    lights: float = 0.0
    advice: str | None = None  # for the user, if it is chosen

    def evidence(self, likelihood: float) -> float:
        """The likelihood does not see clipped lights, so they add to one that is unconvincing."""
        return max(likelihood, min(likelihood + _LIGHTS * self.lights, EXPLAINED))
