"""Predict what removing a finalist's blur would gain.

`training/choice` fits `gain.json` to rendered examples. Gains are in dB of PSNR, with a loss
counted twice.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

WEIGHTS = Path(__file__).with_name("gain.json")
#: By `patch` everywhere; by `patch` where the map finds blur; and there by a network.
WAYS = "plain", "gated", "learned"


class Model:
    """`weights` has a regression for each kind of finalist that `part_for` names.

    Each has one hidden layer beside a linear part. Under "inputs", each feature's row has its
    weights in the outputs, and then in the hidden units. Features are clipped to the "ranges" of
    the examples, since a regression knows nothing beyond them.
    """

    def __init__(self, weights: Mapping[str, Any]) -> None:
        self.weights = weights

    def gains(self, features: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        """For each way, the gain and how far off such a prediction usually is."""
        part = self.weights[part_for(features)]
        values = [np.clip(features[name], *ends) for name, ends in part["ranges"].items()]
        sums = np.array([1, *values]) @ np.array(list(part["inputs"].values()))
        direct, hidden = np.split(sums, [2 * len(WAYS)])
        gains, spreads = np.split(direct + np.tanh(hidden) @ np.array(part["hidden"]), 2)
        return {way: (gains[n], math.exp(min(spreads[n], 3))) for n, way in enumerate(WAYS)}


def part_for(features: Mapping[str, float]) -> str:
    if "local gain" not in features:
        return "kernel"
    return "moving" if "streaked share" in features else "local"


@cache
def shipped() -> Model:
    return Model(json.loads(WEIGHTS.read_text()))
