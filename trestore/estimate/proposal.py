"""What a proposer or a refiner hands to the choice."""

from dataclasses import dataclass
from typing import Any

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

    @property
    def evidence(self) -> float:
        """To be added to the likelihood, which does not see clipped lights."""
        return _LIGHTS * self.lights
