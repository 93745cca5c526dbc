"""Fit the choice from nothing, and write it into the package.

    python -m training.choice.fit PHOTOGRAPHS

It renders seeded examples, searches them, and solves every finalist. It prints how the choice
fares on each fifth of them when fitted to the others. The same command again resumes a run; after
a change to the search or the networks, delete the --run folder first.
"""

from __future__ import annotations

import json
import re
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np

from training.choice.collect import collected
from training.choice.forest import grown
from training.choice.regression import fitted
from training.choice.trial import basis, report
from trestore.estimate import gain

_FOLDS = 5


def written(weights: dict) -> str:
    """With a line for each row, so that it can be read."""
    text = json.dumps(weights, indent=1)
    return re.sub(r"\[\s+([^][]+?)\s+]", lambda row: f"[{' '.join(row[1].split())}]", text) + "\n"


@click.command(help=__doc__)
@click.argument("photographs", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--count", default=6500, help="Of examples.")
@click.option("--run", "folder", default="build/choice", type=click.Path(path_type=Path))
@click.option("--workers", default=1, help="Processes that try the examples.")
def main(photographs: Path, count: int, folder: Path, workers: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    collect = partial(collected, photographs, folder, methods=("patch", "learned"))
    with get_context("spawn").Pool(workers) as pool:
        trials = pool.map(collect, range(count), 1)
    folds = ([t for n, t in enumerate(trials) if n % _FOLDS != fold] for fold in range(_FOLDS))
    held_out = [gain.Model(fitted(others), grown(others)) for others in folds]
    report(trials, [held_out[n % _FOLDS] for n in range(count)])
    gain.WEIGHTS.write_text(written({"examples": count, **basis(), **fitted(trials)}))
    np.savez_compressed(gain.FORESTS, **grown(trials))


if __name__ == "__main__":
    main()
