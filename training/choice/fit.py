"""Fit the choice to collected examples, and write it into the package.

    python -m training.choice.fit build/choice

It starts from the shipped weights, so give it examples that those have not seen. It first prints
how the choice fares on each fifth of the examples when fitted to the others.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np

from training.choice.describe import Case, described
from training.choice.regression import fit_gains, fit_worths, replayed
from trestore.estimate import gain, select

_FOLDS = 5


def report(cases: Sequence[Case], models: Sequence[gain.Model]) -> None:
    """By kind of example: the mean gain, the most that a candidate offered, and the losses."""
    rows = []
    for case, model in zip(cases, models, strict=True):
        choice = select.choose(replayed(case, model, network=True))
        own = choice and choice.candidate.proposal.state.gains
        nearest = choice and min(own, key=lambda n: abs(n - choice.blur.noise_inflation))
        best = max([0, *(max(g) for each in case.candidates for g in each.gains.values())])
        rows.append((own[nearest][choice.blur.learned] if choice else 0, best))
    table, kinds = np.array(rows), np.array([case.name.split()[1] for case in cases])
    print("kind     count  gained  at best  lost 0.5 dB")
    for kind in [*np.unique(kinds), "all"]:
        gained, best = table[(kinds == kind) | (kind == "all")].T
        harmed = sum(gained < -0.5)
        print(f"{kind:8} {len(best):5} {gained.mean():7.2f} {best.mean():8.2f} {harmed:12}")


def written(weights: dict) -> str:
    """With a line for each row, so that it can be read."""
    text = json.dumps(weights, indent=1)
    return re.sub(r"\[\s+([^][]+?)\s+]", lambda row: f"[{' '.join(row[1].split())}]", text) + "\n"


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--workers", default=1, help="Processes that describe the examples.")
@click.option("--fresh", is_flag=True, help="Forget the shipped weights; needs 1000 examples.")
def main(folder: Path, workers: int, fresh: bool) -> None:
    start = {} if fresh else gain.shipped().weights
    paths = [path for path in sorted(folder.glob("*.example")) if path.stat().st_size]
    with get_context("spawn").Pool(workers) as pool:
        cases = pool.map(described, paths, 1)
    held_out = [
        gain.Model(fit_gains([case for n, case in enumerate(cases) if n % _FOLDS != fold], start))
        for fold in range(_FOLDS)
    ]
    report(cases, [held_out[n % _FOLDS] for n in range(len(cases))])
    weights = fit_gains(cases, start)
    gain.WEIGHTS.write_text(written(weights | {"steps": fit_worths(cases, gain.Model(weights))}))


if __name__ == "__main__":
    main()
