"""Score the choice on pictures whose finalists were solved before: in seconds, after the first run.

    PYTHONPATH=. python benchmarks/replay.py [drawn|recorded|pairs]...

It also compares the two solvers. The pictures are those of `blind.py`. Their finalists and true
gains stay in build/replay; delete that after a change to the search, the features or a solver.
"""

import os
import pickle
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from blind import SEEDS, SIDE, case_gain, luminance, real_pairs, recorded_pairs, registered_gain
from cases import KINDS, Cases
from PIL import Image

from training.choice.trial import Trial, report
from trestore.estimate import gain

FOLDER, LEADS = Path("build/replay"), ("lead over spots", "lead over paths")


def drawn():
    for kind in KINDS:
        for seed in SEEDS:
            case = getattr(Cases(seed, SIDE), kind)()
            yield f"{kind} {seed}", case.pixels, lambda *pair, case=case: case_gain(*pair, case)


def real(pairs):
    for source, truth in pairs:
        pixels, sharp = np.asarray(Image.open(source).convert("RGB")), luminance(truth)
        name = f"{source.parent.name} {source.stem}"
        yield name, pixels, lambda *pair, sharp=sharp: registered_gain(*pair, sharp)


def tried(name, pixels, score):
    if not (path := FOLDER / name).exists():
        trial = Trial.of(name, pixels)
        for method in "patch", "learned":
            trial.measure(method, lambda result, blur: score(trial.grey / 255, result))
        path.write_bytes(pickle.dumps(trial))
    return pickle.loads(path.read_bytes())


def solvers(trials):
    """Under the same kernel, the likeliest that was found, and with the gate."""
    rows = defaultdict(list)
    for trial in trials:
        if kernels := [own for own in trial.finalists if own.blur.kind != "local"]:
            best = max(kernels, key=lambda own: sum(map(own.features.get, LEADS)))
            rows[trial.name.split()[0]].append((best.gains["gated"], best.gains["learned"]))
    print("kind        patch  learned")
    for kind, gains in rows.items():
        print("{:11} {:5.2f} {:8.2f}".format(kind, *np.mean(gains, 0)))


def pictures(names):
    """The name, pixels and scoring function of each picture in these sets, or in all."""
    data = Path(os.environ.get("TRESTORE_TEST_DATA", ""))
    kinds = "depth phone aperture handheld moving"
    sets = {
        "drawn": drawn,
        "recorded": lambda: real(recorded_pairs(data)),
        "pairs": lambda: real(pair for kind in kinds.split() for pair in real_pairs(data, kind)),
    }
    return (each for name in names or sets for each in sets[name]())


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    trials = [tried(*each) for each in pictures(sys.argv[1:])]
    report(trials, [gain.shipped()] * len(trials))
    solvers(trials)
