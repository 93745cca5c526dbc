"""What a proposer or a refiner hands to the choice."""

from dataclasses import dataclass
from typing import Any

from trestore.operators.kernels import Blur


@dataclass(frozen=True, eq=False)
class Proposal:
    """`state` is the estimator's own form of the blur, from which a refiner can go on.

    `lights` is the share of the picture's thin, bright detail that copies of the kernel explain.
    """

    blur: Blur
    state: Any = None
    lights: float = 0.0
    advice: str | None = None  # for the user, if it is chosen
