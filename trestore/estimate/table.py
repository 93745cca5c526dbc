"""The proposers and refiners, in the order in which they are tried.

Plain data, so that a picture which needs none of them is spared their imports. After a change,
fit the choice again (`training/choice`); until then a new step is always run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module

from trestore.estimate.proposal import Proposal


@dataclass(frozen=True)
class Step:
    """`function` generates proposals, and `kinds` are the `--estimate` words that it serves.

    A refiner has `parents`: it is given the best candidate of those steps that it has not had yet.
    `seconds` is about what it costs for a photograph, with the scoring of what it proposes. A step
    with none is always run: the map cannot be trusted to tell a long shake from other blurs.
    """

    name: str
    function: str
    kinds: str
    seconds: float
    parents: str = ""
    varying: bool = False

    @property
    def propose(self) -> Callable[..., Iterator[Proposal]]:
        module, name = f"trestore.estimate.{self.function}".rsplit(".", 1)
        return getattr(import_module(module), name)


_ROUND = "gaussian disk"
_ROUGH = "gradients intensity other-curve freed long-paths"
_FINE = f"{_ROUGH} fine fine-by-edges finer finest fine-again"
_UNIFORM = f"{_FINE} paths lights tap-weights"
_TURNING = "rotation pivot"
_MOTION = f"{_UNIFORM} {_TURNING} trajectory rotation-zoom local-kernels"
_ALL = f"{_MOTION} tilt lens"

STEPS = (
    Step("local", "proposers.from_map.local", "local", 0),
    Step("gradients", "proposers.variational.propose.sparse_gradients", "shake", 0),
    Step("moving", "proposers.from_map.moving_things", "local", 0.4),
    Step("map-spots", "proposers.from_map.round_spots", _ROUND, 0.6),
    Step("spots", "proposers.parametric.propose.spots", _ROUND, 0.8),
    Step("tilt", "proposers.optics.tilt", "", 1.2, varying=True),
    Step("lens", "proposers.optics.lens", "", 1.2, varying=True),
    Step("lines", "proposers.parametric.propose.lines", "motion", 0.5),
    Step("intensity", "proposers.variational.propose.sparse_intensity", "shake", 1.0),
    Step("other-curve", "proposers.variational.propose.other_curve", "shake", 1.0),
    Step("paths", "proposers.spectral_paths.short_paths", "shake", 0.6),
    Step("freed", "refiners.variational.freed", "shake", 0.5, "paths lines"),
    Step("long-paths", "proposers.spectral_paths.long_paths", "shake", 1.6),
    Step("fine", "refiners.variational.fine", "shake", 0.6, _ROUGH),
    Step("fine-by-edges", "refiners.variational.fine_by_edges", "shake", 0.6, _FINE),
    Step("finer", "refiners.variational.finer", "shake", 0.6, _FINE),
    Step("finest", "refiners.variational.finest", "shake", 0.8, _FINE),
    Step("fine-again", "refiners.variational.fine", "shake", 0.6, _FINE),
    Step("lights", "proposers.light_streaks.propose.light_streaks", "shake", 1.0),
    Step("tap-weights", "refiners.tap_weights.tap_weights", "shake", 0.9, _UNIFORM),
    Step("rotation", "proposers.rotation.propose.from_rest", "", 2.8, varying=True),
    Step("pivot", "proposers.rotation.propose.from_map", "", 2.8, varying=True),
    Step("trajectory", "refiners.trajectory.trajectory", "", 1.4, _TURNING, True),
    Step("rotation-zoom", "refiners.rotation_zoom.rotation_zoom", "", 0.9, _UNIFORM, True),
    Step("local-kernels", "refiners.local_kernels.local_kernels", "", 3.4, _MOTION, True),
    Step("tone-curve", "refiners.tone_curve.tone_curve", "shake", 0.3, _ALL),
)
