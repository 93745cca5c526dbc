"""A recipe for each frame of a shot.

Frames that are about equally sharp share one plan, so that nothing flickers. A shot gets another
only when its focus changes or it fades in. Where the frames differ as a shaking camera would make
them, each has its own streak instead, on top of the lens's blur. Things that move by themselves
share a plan of their own, and are kept out of the frames'.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trestore.estimate.clips.flow import brightness
from trestore.estimate.clips.layers import Layer
from trestore.estimate.clips.sharpness import Sharpness, typical
from trestore.estimate.clips.shutter import Shutter
from trestore.estimate.clips.streaks import extent, find_streaks, streak_blur
from trestore.estimate.finding import Finding
from trestore.operators.kernels import Blur, motion, no_blur
from trestore.restore.clips.blurs import STILL, at_nodes, clip_blur, lens_in, path_blur
from trestore.restore.clips.recipe import Movers, Recipe
from trestore.restore.clips.sample import MotionSample
from trestore.restore.encoding import Encoding
from trestore.restore.identify.choose import with_tone_curve
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.make import make_plan

_SAMPLES, _MOST_PLANS = 4, 4
_OUTGROWN = 2.0  # frames of this many times the contrast tell the blur far better


@dataclass(frozen=True)
class _Shared:
    recipe: Recipe
    sharpness: Sharpness
    lens_only: bool


class Planner:
    """Takes the stretches of one shot in order. `finish` adapts each plan that it makes.

    `example` is the frame and the layer in the last stretch from which the movers' plan was made.
    """

    def __init__(
        self, options: Options, field_step: tuple[int, int], finish: Callable[[Plan], Plan]
    ) -> None:
        self._options, self._field_step, self._finish = options, field_step, finish
        self._encoding, self._shutter = Encoding(), Shutter(options.linear_light)
        self._shared: list[_Shared] = []  # the one last used comes first
        self._lens: Blur | None = None
        self._movers: Movers | None = None
        self._linear = options.linear_light
        self.example: tuple[int, Layer] | None = None

    def recipes(self, pictures: Sequence[np.ndarray], encoding: Encoding) -> list[Recipe]:
        options, self._encoding, self.example = self._options, encoding, None
        sharpness = [Sharpness.of(brightness(picture)) for picture in pictures]
        if options.gives_blur or options.uniform or options.estimate in ("gaussian", "disk"):
            return self._steady(pictures.__getitem__, sharpness)
        streaks = find_streaks(pictures)
        paths = None if streaks is None else np.median(streaks, axis=(1, 2))
        sample = MotionSample(pictures, encoding.unit, paths)
        sample.inform(self._shutter)
        shutter, usual = self._shutter.share, typical(sharpness)
        picture = sample.only if shutter else pictures.__getitem__
        if streaks is None:
            recipes = self._steady(picture, sharpness, lens_only=bool(shutter))
        else:
            recipes = self._hand_held(picture, streaks, sharpness[usual].contrast)
        if shutter:
            self._plan_movers(sample, recipes[usual].lens)
        movers = replace(self._movers, shutter=shutter) if shutter and self._movers else None
        return [replace(recipe, movers=movers) for recipe in recipes]

    def _plan_movers(self, sample: MotionSample, lens: Blur) -> None:
        """The first stretch that shows streaked things makes their plan for the whole shot."""
        shutter, linear = self._shutter.share, self._shutter.linear(self._linear is not False)
        if self._movers is None and (streaked := sample.streaked(shutter, linear)):
            parts = [(self._observed(sample.only(n, layer)), paths) for n, layer, paths in streaked]
            plan, chosen = self._streak_plan(parts, lens, linear)
            self._movers, self.example = Movers(shutter, plan), streaked[chosen][:2]

    def _steady(
        self, picture: Callable[[int], np.ndarray], frames: list[Sharpness], lens_only: bool = False
    ) -> list[Recipe]:
        """A frame that is softer than its plan comes to no harm, so a few such need no other."""
        recipes: dict[int, Recipe] = {}
        pending = list(range(len(frames)))
        while pending:
            chosen = pending[typical([frames[n] for n in pending])]
            model = frames[chosen]
            alike = [n for n in pending if frames[n].matches(model)]
            shared = self._shared_plan(model, map(picture, _clearest(alike, frames)), lens_only)
            others = [n for n in pending if n != chosen and not self._options.gives_blur]
            sharper = [n for n in others if frames[n].exceeds(shared.sharpness)]
            softer = [n for n in others if n not in sharper + alike]
            left = sharper + softer * (3 * len(softer) >= len(frames))
            recipes |= {n: shared.recipe for n in pending if n not in left}
            pending = sorted(left)
        return [recipes[n] for n in range(len(frames))]

    def _shared_plan(
        self, model: Sharpness, pictures: Iterable[np.ndarray], lens_only: bool
    ) -> _Shared:
        """One of the shot's plans if it serves, else a new one."""
        for shared in self._shared:
            fits = self._options.gives_blur or shared.sharpness.matches(model)
            if (
                fits
                and shared.lens_only == lens_only
                and model.contrast <= _OUTGROWN * shared.sharpness.contrast
            ):
                break
        else:
            observed = self._observed(*pictures)
            found = clip_blur(observed, self._options, self._field_step)
            plan = self._plan(observed, lens_in(found) if lens_only else found)
            shared = _Shared(Recipe(plan, plan.blur, model.contrast), model, lens_only)
        self._shared = [shared, *(s for s in self._shared if s is not shared)][:_MOST_PLANS]
        return shared

    def _hand_held(
        self, picture: Callable[[int], np.ndarray], streaks: np.ndarray, contrast: float
    ) -> list[Recipe]:
        lengths = extent(streaks).max(axis=(1, 2))
        order, nodes = np.argsort(lengths).tolist(), list(map(at_nodes, streaks))
        if self._lens is None and lengths[order[0]] < 2 * STILL:
            self._lens = lens_in(clip_blur(self._observed(picture(order[0])), self._options)).blur
        # Noise shows where a blur has removed the scene, and the longest streaks have most misfit.
        order = [frame for frame in order if lengths[frame] >= 2 * STILL] or order[-1:]
        trials, lens = [order[len(order) * n // 10] for n in (8, 5, 2)], self._lens or no_blur()
        parts = [(self._observed(picture(n)), nodes[n]) for n in trials]
        if self._linear is None:
            streak = streak_blur(streaks[trials[0]].mean(axis=(0, 1))).parameters
            line = motion(max(streak["length"], 1.0), streak["angle"])
            self._linear = with_tone_curve(line, parts[0][0], self._options).linear
        linear = self._shutter.linear(self._linear) if self._shutter.share else self._linear
        plan, _ = self._streak_plan(parts, lens, linear)
        return [
            Recipe(plan, lens, contrast, path_blur(own, lens, linear), np.median(paths, (0, 1)))
            for own, paths in zip(nodes, streaks, strict=True)
        ]

    def _streak_plan(
        self, parts: Sequence[tuple[Observed, np.ndarray]], lens: Blur, linear: bool
    ) -> tuple[Plan, int]:
        """Of some pictures and their paths, the plan with the median noise, and its number."""
        plans = [
            self._plan(part, Finding(path_blur(paths, lens, linear), estimated=True))
            for part, paths in parts
        ]
        chosen = sorted(range(len(plans)), key=lambda n: plans[n].noise_std)[len(plans) // 2]
        return plans[chosen], chosen

    def _plan(self, observed: Observed, found: Finding) -> Plan:
        options = replace(self._options, method="patch")
        return self._finish(make_plan(observed, found, options, clip=True))

    def _observed(self, *pictures: np.ndarray) -> Observed:
        return Observed(pictures, self._encoding, self._options)


def _clearest(numbers: list[int], frames: list[Sharpness]) -> list[int]:
    """The sharpest of each part of the frames, so that the samples share only the lasting blur."""
    best = sorted(frames[n].contrast for n in numbers)[-2:][0]
    clear = [n for n in numbers if frames[n].contrast >= 0.7 * best]
    parts = np.array_split(clear, min(_SAMPLES, len(clear)))
    return [max(part.tolist(), key=lambda n: frames[n].detail) for part in parts]
