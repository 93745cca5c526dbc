"""A recipe for each frame of a shot.

Frames that are about equally sharp share one plan, a look, so that nothing flickers. A shot gets
another look only when its focus changes or it fades in. Where the frames differ as a shaking
camera would make them, each has its own streak instead, on top of the lens's blur.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from trestore.estimate.clips.flow import brightness
from trestore.estimate.clips.sharpness import Sharpness, typical
from trestore.estimate.clips.streaks import extent, find_streaks, streak_blur
from trestore.operators.kernels import Blur, no_blur
from trestore.restore.clips.blurs import blur_given, clip_blur, widths
from trestore.restore.clips.recipe import Recipe, regions
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding
from trestore.restore.options import Options
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.make import make_plan

_SAMPLES, _MOST_LOOKS = 4, 4
_OUTGROWN = 2.0  # frames of this many times the contrast tell the blur far better
_STILL = 2.0  # pixels; a shorter streak cannot be told from none
_LENS = 1.2  # the σ, in every direction, that a short streak and a sharp lens never reach
_ALIKE = 1.0  # pixels; regions whose streaks are this close are restored as one


@dataclass(frozen=True)
class _Look:
    recipe: Recipe
    sharpness: Sharpness


class Planner:
    """Takes the stretches of one shot in order. `finish` adapts each plan that it makes."""

    def __init__(
        self, options: Options, fields: tuple[int, int], finish: Callable[[Plan], Plan]
    ) -> None:
        self._options, self._fields, self._finish = options, fields, finish
        self._encoding = Encoding()
        self._looks: list[_Look] = []  # the one last used comes first
        self._lens: Blur | None = None
        self._linear = options.linear_light

    def recipes(self, pictures: Sequence[np.ndarray], encoding: Encoding) -> list[Recipe]:
        options, self._encoding = self._options, encoding
        steady = blur_given(options) or options.uniform or options.estimate in ("gaussian", "disk")
        sharpness = [Sharpness.of(brightness(picture)) for picture in pictures]
        streaks = None if steady else find_streaks(pictures)
        if streaks is None:
            return self._steady(pictures, sharpness)
        return self._hand_held(pictures, streaks, sharpness[typical(sharpness)].contrast)

    def _steady(self, pictures: Sequence[np.ndarray], frames: list[Sharpness]) -> list[Recipe]:
        """A frame that is softer than its look comes to no harm, so a few such need no other."""
        recipes: dict[int, Recipe] = {}
        pending = list(range(len(pictures)))
        while pending:
            chosen = pending[typical([frames[n] for n in pending])]
            model = frames[chosen]
            alike = [n for n in pending if frames[n].matches(model)]
            look = self._look(model, [pictures[n] for n in _clearest(alike, frames)])
            others = [n for n in pending if n != chosen and not blur_given(self._options)]
            sharper = [n for n in others if frames[n].exceeds(look.sharpness)]
            softer = [n for n in others if n not in sharper + alike]
            left = sharper + softer * (3 * len(softer) >= len(pictures))
            recipes |= {n: look.recipe for n in pending if n not in left}
            pending = sorted(left)
        return [recipes[n] for n in range(len(pictures))]

    def _look(self, model: Sharpness, samples: list[np.ndarray]) -> _Look:
        """One of the shot's looks if it serves, else a new one."""
        for look in self._looks:
            fits = blur_given(self._options) or look.sharpness.matches(model)
            if fits and model.contrast <= _OUTGROWN * look.sharpness.contrast:
                break
        else:
            blur = clip_blur(samples, self._options, self._encoding, self._fields)
            look = _Look(Recipe(self._plan(samples, blur), model.contrast), model)
        self._looks = [look, *(other for other in self._looks if other is not look)][:_MOST_LOOKS]
        return look

    def _hand_held(
        self, pictures: Sequence[np.ndarray], streaks: np.ndarray, contrast: float
    ) -> list[Recipe]:
        lengths = extent(streaks).max(axis=(1, 2))
        order = np.argsort(lengths).tolist()
        if self._lens is None and lengths[order[0]] < 2 * _STILL:
            self._lens = self._lens_blur(pictures[order[0]])
        # Noise shows where a blur has removed the scene, and the longest streaks have most misfit.
        order = [frame for frame in order if lengths[frame] >= 2 * _STILL] or order[-1:]
        trials = [order[len(order) * tenths // 10] for tenths in (5, 2, 8)]
        plan = self._streak_plan([pictures[n] for n in trials], streaks[trials])
        return [self._streaked(Recipe(plan, contrast), own) for own in streaks]

    def _streak_plan(self, pictures: Sequence[np.ndarray], streaks: np.ndarray) -> Plan:
        """One plan for a stretch, from three of its frames."""
        paths = streaks.reshape(len(streaks), -1, *streaks.shape[3:])
        boxes = [r.box for r in regions(pictures[0].shape, (streaks.shape[1], streaks.shape[2]))]
        shown = [n for n, box in enumerate(boxes) if all(np.ma.count(p[box]) for p in pictures)]

        def tried(frame: int, region: int, doubt: float = 1.0) -> Plan:
            blur = replace(self._with_lens(paths[frame, region]), doubt=doubt)
            return self._plan([pictures[frame][boxes[region]]], blur)

        # The region with most to gain has detail, and few things that move by themselves. Those
        # would ring at its noise, and the others' would leave all smooth, so go halfway.
        first = {region: tried(0, region) for region in shown or [0]}
        best = max(first, key=lambda region: first[region].gain)
        excess = [max(plan.noise_std / first[best].noise_std, 1) for plan in first.values()]
        doubt = float(np.exp(np.log(excess).mean() / 2))
        if self._linear is None:
            self._linear = self._acts_on_light(pictures[2][boxes[best]], paths[2, best])
        return sorted((tried(n, best, doubt) for n in range(3)), key=lambda p: p.noise_std)[1]

    def _streaked(self, recipe: Recipe, streaks: np.ndarray) -> Recipe:
        each = streaks.reshape(-1, 3, 2)
        if extent(each - each.mean(axis=0)).max() < _ALIKE:
            return replace(recipe, blurs=(self._with_lens(each.mean(axis=0)),))
        layout = streaks.shape[0], streaks.shape[1]
        return replace(recipe, blurs=tuple(map(self._with_lens, each)), regions=layout)

    def _lens_blur(self, stillest: np.ndarray) -> Blur:
        blur = clip_blur([stillest], self._options, self._encoding)
        return blur if blur.kind != "shake" and widths(blur.kernel)[0] >= _LENS else no_blur()

    def _acts_on_light(self, sample: np.ndarray, streak: np.ndarray) -> bool:
        found = streak_blur(streak).parameters
        motion = max(found["length"], 1.0), found["angle"]
        return choose_blur([sample], Options(motion=motion, threads=1), self._encoding).linear

    def _with_lens(self, streak: np.ndarray) -> Blur:
        lens = self._lens or no_blur()
        blur = lens if extent(streak) < _STILL else streak_blur(streak)
        if blur is not lens and not lens.is_identity:
            both = {**blur.parameters, "lens_sigma": round(widths(lens.kernel)[0], 2)}
            blur = replace(blur, kernel=_convolved(blur.kernel, lens.kernel), parameters=both)
        return replace(blur, estimated=True, advice=None, linear=bool(self._linear))

    def _plan(self, samples: list[np.ndarray], blur: Blur) -> Plan:
        options = replace(self._options, method="patch")
        return self._finish(make_plan(samples, blur, options, self._encoding, clip=True))


def _convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In full. scipy.signal would take a second to import."""
    shape = np.add(first.shape, second.shape) - 1
    return fft.irfft2(fft.rfft2(first, shape) * fft.rfft2(second, shape), shape)


def _clearest(numbers: list[int], frames: list[Sharpness]) -> list[int]:
    """The sharpest of each part of the frames, so that the samples share only the lasting blur."""
    best = sorted(frames[n].contrast for n in numbers)[-2:][0]
    clear = [n for n in numbers if frames[n].contrast >= 0.7 * best]
    parts = np.array_split(clear, min(_SAMPLES, len(clear)))
    return [max(part.tolist(), key=lambda n: frames[n].detail) for part in parts]
