"""Predict what removing a finalist's blur would gain.

`training/choice` fits `gain.json` and `gain.npz` to rendered examples. Gains are in dB of PSNR,
with a loss counted twice.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

WEIGHTS = Path(__file__).with_name("gain.json")
FORESTS = WEIGHTS.with_suffix(".npz")
#: By `patch` everywhere; by `patch` where the map finds blur; and there by a network.
WAYS = "plain", "gated", "learned"
PARTS = "kernel", "local", "moving"
_VOTES = 0.6  # the usual error of a forest, as a share of its trees' deviation


class Model:
    """The mean of a regression and a forest, for each kind of finalist that `part_for` names.

    The regression carries over to new scenes; the forest remembers the rare ones that are harmed.
    """

    def __init__(self, weights: Mapping[str, Any], forests: Mapping[str, np.ndarray]) -> None:
        self.weights, self.forests = weights, forests

    def gains(self, features: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        """For each way, the gain and how far off such a prediction usually is."""
        part = part_for(features)
        values = np.array([features[name] for name in self.weights[part]["ranges"]])
        both = _regressed(self.weights[part], values) + _voted(self.forests[part], values)
        return {way: tuple(pair) for way, pair in zip(WAYS, (both.T / 2).tolist(), strict=True)}


def _regressed(weights: Mapping[str, Any], values: np.ndarray) -> np.ndarray:
    """By one hidden layer beside a linear part. Under "inputs", each feature's row has its weights
    in the outputs, and then in the hidden units. It knows nothing beyond the examples' "ranges"."""
    values = values.clip(*np.transpose(list(weights["ranges"].values())))
    sums = np.r_[1, values] @ np.array(list(weights["inputs"].values()))
    direct, hidden = np.split(sums, [2 * len(WAYS)])
    gains, log_spreads = np.split(direct + np.tanh(hidden) @ np.array(weights["hidden"]), 2)
    return np.array([gains, np.exp(log_spreads.clip(max=3))])


def _voted(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A node's lower branch follows it, and its upper one is `skip` further on. A leaf's skip is 0,
    and it has the gains in tenths."""
    at = np.flatnonzero(nodes["root"])
    while (now := nodes[at])["skip"].any():
        at += np.where(values[now["feature"]] > now["threshold"], now["skip"], now["skip"] > 0)
    return np.array([now["gains"].mean(0), _VOTES * now["gains"].std(0)]) / 10


def part_for(features: Mapping[str, float]) -> str:
    if "local gain" not in features:
        return "kernel"
    return "moving" if "streaked share" in features else "local"


@cache
def shipped() -> Model:
    with np.load(FORESTS) as forests:
        return Model(json.loads(WEIGHTS.read_text()), dict(forests))
