"""Choose the finalist, and its solver, whose removal is predicted to gain most."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from trestore.estimate.features import Features
from trestore.estimate.gain import Model
from trestore.estimate.observation import Request
from trestore.operators.kernels import Blur

# What things are worth, in dB. These are preferences, and so are not fitted.
LEAST_GAIN = 0.1  # changing the picture at all
CAUTION = 0.4  # each dB of a prediction's usual error
NETWORK_COST = 0.05  # having pixels that a network made, where a solver would do


@dataclass(frozen=True, eq=False)
class Choice:
    """A blur, marked with the best `way` to remove it, and the predicted gain less the costs."""

    blur: Blur
    way: str
    gain: float
    spread: float

    @property
    def is_uncertain(self) -> bool:
        """Whether the prediction is smaller than its usual error."""
        return self.gain + CAUTION * self.spread < self.spread


def best_use(blur: Blur, features: Features, request: Request, model: Model) -> Choice:
    gains, spread = model.gains(features)
    if blur.kind == "local" or not request.solver:
        way = "learned"
    elif request.network:
        gains["learned"] -= NETWORK_COST
        way = max("gated", "learned", key=gains.__getitem__)
    else:
        way = "plain"
    gated = request.network and blur.kind != "local"  # that is gated as it is restored
    blur = replace(blur, estimated=True, learned=way == "learned", gated=gated)
    return Choice(blur, way, gains[way] - CAUTION * spread, spread)


def choose(choices: Iterable[Choice]) -> Choice | None:
    """None if the picture is better left alone."""
    best = max(choices, key=lambda choice: choice.gain, default=None)
    return best if best and best.gain > LEAST_GAIN else None
