"""Choose the finalist, and its solver, whose removal is predicted to gain most."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from trestore.estimate.finding import Removal
from trestore.estimate.gain import Model
from trestore.estimate.observation import Request
from trestore.estimate.rivals import Features
from trestore.operators.kernels import Blur

# What things are worth, in dB. These are preferences, and so are not fitted.
LEAST_GAIN = 0.05  # changing the picture at all
CAUTION = 0.25  # each dB of a prediction's usual error
RINGING_COST = 0.2  # `patch` where the network is on offer: its rings look worse than they score
UNCHECKED_COST = 0.9  # each dB over a half that the network expects of itself, with no kernel
_EXACT, _PHASE, _SPECTRUM = math.log(0.07), 0.55, 1.4  # in the features' units


@dataclass(frozen=True, eq=False)
class Choice:
    """A blur, the best `way` to remove it, and the predicted gain less the costs."""

    blur: Blur
    way: str
    gain: float
    spread: float
    removal: Removal

    @property
    def is_uncertain(self) -> bool:
        """Whether the prediction is smaller than its usual error."""
        return self.gain + CAUTION * self.spread < self.spread


def best_use(blur: Blur, features: Features, request: Request, model: Model) -> Choice:
    ways = ["gated", "learned"] if request.network else ["plain"]
    gated = request.network and not blur.is_local  # that is gated as it is restored
    predicted, uses = model.gains(features), []
    unchecked = 0 if blur.paths else min(max(features.get("local gain", 0) - 0.5, 0), 2)
    unchecked *= max(1 - 2 * features.get("sharp share", 0), 0)  # no kernel suits a mixed picture
    for way in ways if request.solver and not blur.is_local else ["learned"]:
        (gain, spread), learned = predicted[way], way == "learned"
        gain -= CAUTION * spread + RINGING_COST * (way == "gated") + UNCHECKED_COST * unchecked
        uses.append(Choice(blur, way, gain, spread, Removal(learned, gated)))
    best = max(uses, key=lambda use: use.gain)
    return replace(best, way=uses[0].way, removal=uses[0].removal) if _is_exact(features) else best


def _is_exact(features: Features) -> bool:
    """Whether the kernel's valleys are as deep as they should be, and its phase confirms it. Where
    no JPEG has coloured the noise, the spectrum can confirm any kernel that has valleys.

    This is not left to the fit: its examples come from the renderer that the network was trained
    on, and flatter it. Under such a kernel `patch` comes closer on real pictures.
    """
    if features.get("kernel error", 0) > _EXACT or features.get("halved"):
        return False
    is_clean = not (features["smooth"] or features["camera"])
    return features["phase"] > _PHASE or (is_clean and features["spectrum"] > _SPECTRUM)


def choose(choices: Iterable[Choice]) -> Choice | None:
    """None if the picture is better left alone."""
    best = max(choices, key=lambda choice: choice.gain, default=None)
    return best if best and best.gain > LEAST_GAIN else None
