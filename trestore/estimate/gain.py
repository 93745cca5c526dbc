"""The fitted model: what a candidate would gain, and what a further step of the search is worth.

`training/choice` fits `gain.json` to rendered examples. Gains are in dB of PSNR, with a loss
counted twice.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

WEIGHTS = Path(__file__).with_name("gain.json")


@dataclass(frozen=True)
class Gain:
    """By a solver alone, and with the network; and how far off such a prediction usually is."""

    solver: float
    network: float
    spread: float


class Model:
    """`weights` has a regression for "kernel" and for "local" candidates, and one for each step.

    The first two have one hidden layer beside a linear part. Under "inputs", each feature's row has
    its weights in the three outputs, and then in the hidden units. Features are clipped to the
    "ranges" of the examples, since a regression knows nothing beyond them.
    """

    def __init__(self, weights: Mapping[str, Any]) -> None:
        self.weights = weights

    def gain(self, features: Mapping[str, float]) -> Gain:
        part = self.weights["local" if "local" in features else "kernel"]
        clipped = {
            name: min(max(features.get(name, 0.0), low), high)
            for name, (low, high) in part.get("ranges", {}).items()
        }
        sums = _weighted(part["inputs"], {**features, **clipped})
        solver, network, spread = sums[:3] + np.tanh(sums[3:]) @ np.array(part["hidden"])
        return Gain(float(solver), float(network), math.exp(min(spread, 3)))

    def worth(self, step: str, features: Mapping[str, float]) -> float:
        """The gain to expect of running the step, by a Poisson regression."""
        weights = self.weights["steps"].get(step)
        return math.exp(min(_weighted(weights, features), 3)) if weights else math.inf


@cache
def shipped() -> Model:
    return Model(json.loads(WEIGHTS.read_text()))


def _weighted(weights: Mapping[str, Any], features: Mapping[str, float]) -> Any:
    values = [1.0 if name == "constant" else features.get(name, 0.0) for name in weights]
    return np.array(values) @ np.array(list(weights.values()))
