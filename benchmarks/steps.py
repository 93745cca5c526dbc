"""What each step of the search is worth: the gain that is lost when it alone is left out.

    PYTHONPATH=. python benchmarks/steps.py [drawn|recorded|pairs]...

The pictures are those of `replay.py`. For each step it prints the set that loses most, that set's
mean loss in dB, and the greatest loss of any one picture.
"""

import pickle
import sys
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from replay import pictures

from training.choice.trial import Trial
from trestore.estimate import gain


def nothing(seen, *rest, **named):
    return []


def same(seen, own, *rest):
    return own


#: A name in `trestore.estimate`, and what stands in for it.
STEPS = {
    "search.local": nothing,
    "search.moving_things": nothing,
    "search.round_spots": nothing,
    "search.parametric.lines": nothing,
    "search.optics.tilt": nothing,
    "search.optics.lens": nothing,
    "shake._by_intensity": nothing,
    "shake._short_paths": nothing,
    "shake.long_paths": nothing,
    "shake.light_streaks": nothing,
    "shake._finest": same,
    "shake.tap_weights": nothing,
    "shake.rotation_zoom": nothing,
    "proposers.rotation.propose.from_rest": nothing,
    "refiners.trajectory.trajectory": lambda seen, own: [own],
}
_REPEATED = "search._first_psf", "search.parametric.spots", "features.described"


def remembered(function):
    """Within one picture, a step that is given the same blurs gives the same result."""
    results = {}

    def once(seen, *rest, **named):
        if (key := pickle.dumps((rest, named))) not in results:
            result = function(seen, *rest, **named)
            results[key] = [*result] if hasattr(result, "__next__") else result
        return results[key]

    return once


def losses(name, pixels, score):
    gains = {}

    def gained():
        trial = Trial.of(name, pixels)
        if not (chosen := trial.chosen(gain.shipped())):
            return 0.0
        own, way = chosen
        if (key := pickle.dumps((own.blur, way))) not in gains:
            method, before = "learned" if way == "learned" else "patch", trial.grey / 255
            replace(trial, finalists=[own]).measure(method, lambda x, blur: score(before, x))
            gains[key] = own.gains[way]
        return gains[key]

    with ExitStack() as stack:
        shared = (f"trestore.estimate.{step}" for step in (*STEPS, *_REPEATED))
        for target in *shared, "trestore.restore.identify.found.Luminance.observation":
            stack.enter_context(patch(target, remembered(patch(target).get_original()[0])))
        whole = gained()
        for step, stand_in in STEPS.items():
            with patch(f"trestore.estimate.{step}", stand_in):
                yield step, whole - gained()


if __name__ == "__main__":
    table = defaultdict(lambda: defaultdict(list))
    for each in pictures(sys.argv[1:]):
        for step, loss in losses(*each):
            table[step][each[0].split()[0]].append(loss)
    for step, sets in table.items():
        kind, most = max(sets, key=lambda kind: np.mean(sets[kind])), max(map(max, sets.values()))
        print(f"| `{step.split('.')[-1]}` | {kind} | {np.mean(sets[kind]):.2f} | {most:.1f} |")
