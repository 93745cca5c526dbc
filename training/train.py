"""Train a network for a given time, on a GPU if there is one.

    python -m training.train solver PHOTOGRAPHS --minutes 90

It starts from the shipped weights, or with `--fresh` from nothing, and writes better ones to
`--run`, with a checkpoint. The same command again resumes a run that was cut off. Copy the .onnx
files into the package to ship them.

Each network's `course` module has its `Network`; `sample`, which renders an example, and `shown`,
which varies one; `losses`; `save` and `load`; and the schedule. `PHASES` are the share of the time
at which each ends, its side and its batch. Layers named in `OUTER` are left to Adam.
"""

from __future__ import annotations

import copy
import hashlib
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from types import ModuleType

import click
import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from training.muon import Muon
from training.pool import pooled, samples
from training.scenes import Rng
from trestore.jobs.allocator import reuse_freed_memory

_ROOT = Path(__file__).parents[1]
_SHIPPED = _ROOT / "trestore/solvers/learned/weights"
_UNSEEN = _ROOT / "sample_data/*_sharp.png"
_WARM_UP, _STEADY = 150, 0.3  # steps; and the share of the time before the rate starts to fall
_SAVE_EVERY = 300  # seconds
_DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")


class Run:
    """All that a checkpoint holds."""

    def __init__(self, course: ModuleType, network: torch.nn.Module, dtype: torch.dtype) -> None:
        self.course, self.dtype = course, dtype
        self.network = network.to(_DEVICE, memory_format=torch.channels_last)
        self.start = copy.deepcopy(self.network.state_dict())
        self.average = AveragedModel(self.network, multi_avg_fn=get_ema_multi_avg_fn(0.995))
        named = {n: p for n, p in self.network.named_parameters() if p.requires_grad}
        inner = (
            n for n, p in named.items() if p.ndim > 1 and not any(o in n for o in course.OUTER)
        )
        hidden = [named.pop(name) for name in list(inner)]
        self.optimisers = (
            Muon(hidden),
            torch.optim.Adam(named.values(), betas=(0.9, 0.99), fused=True),
        )
        self.steps, self.seconds = 0, 0.0

    def step(self, batch: list[Tensor], rate: float) -> dict[str, float]:
        self.network.zero_grad()
        terms = self.course.losses(self.network, batch, self.dtype)
        sum(terms.values()).backward()
        self.steps += 1
        if torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.5).isfinite():
            for optimiser in self.optimisers:
                optimiser.param_groups[0]["lr"] = rate * min(self.steps / _WARM_UP, 1)
                optimiser.step()
            self.average.update_parameters(self.network)
        return {name: term.item() for name, term in terms.items()}

    def save(self, folder: Path, history: str, keep: float) -> torch.nn.Module:
        """Returns the network that was exported, which keeps a share of the starting weights."""
        states = [part.state_dict() for part in (self.network, self.average, *self.optimisers)]
        torch.save((self.steps, self.seconds, states), folder / "checkpoint.part")
        (folder / "checkpoint.part").replace(folder / "checkpoint.pt")
        plain = self.course.Network()
        trained = self.average.module.state_dict().items()
        plain.load_state_dict({name: x.lerp(self.start[name], keep) for name, x in trained})
        self.course.save(copy.deepcopy(plain), folder, history)
        return plain.to(_DEVICE)

    def resume(self, folder: Path) -> None:
        self.steps, self.seconds, states = torch.load(folder / "checkpoint.pt", "cpu")
        for part, state in zip((self.network, self.average, *self.optimisers), states, strict=True):
            part.load_state_dict(state)


def batch_of(course: ModuleType, source: Iterator, rng: Rng, count: int) -> list[Tensor]:
    views = (course.shown(sample, rng) for sample in islice(source, count))
    return [torch.from_numpy(np.stack(parts)).to(_DEVICE) for parts in zip(*views, strict=True)]


def provenance(photographs: Path, command: str) -> str:
    commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=_ROOT, text=True)
    files = sorted(photographs.iterdir())
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]
    return f"{command}; commit {commit.strip()}; {len(files)} photographs, SHA-256 {digest}"


@click.command(help=__doc__.rsplit("\n\n", 1)[0])
@click.argument("name", type=click.Choice(["map", "solver"]))
@click.argument("photographs", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--minutes", default=60.0, help="Of the whole run, with what it has already had.")
@click.option("--run", "folder", type=click.Path(path_type=Path), help="[default: build/NAME]")
@click.option("--fresh", is_flag=True, help="Start from random weights.")
@click.option(
    "--keep",
    default=0.0,
    help="The share of the starting weights in the result, against forgetting (Wortsman 2022).",
)
@click.option("--seed", default=0)
@click.option("--scale", default=1, help="Of the batch and of its reuse; try 12 on a GPU.")
@click.option("--workers", default=0, help="Other processes that render examples.")
@click.option("--bfloat16", is_flag=True, help="Quicker, where the processor has that type.")
def main(
    name: str,
    photographs: Path,
    minutes: float,
    folder: Path | None,
    fresh: bool,
    keep: float,
    seed: int,
    scale: int,
    workers: int,
    bfloat16: bool,
) -> None:
    reuse_freed_memory()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    course, folder = import_module(f"training.{name}.course"), folder or Path("build", name)
    folder.mkdir(parents=True, exist_ok=True)
    network = course.Network().to(_DEVICE)
    earlier = "" if fresh else course.load(network, _SHIPPED) + "\n"
    flags = (
        f"--minutes {minutes:g} --seed {seed} --scale {scale} --keep {keep:g}" + " --fresh" * fresh
    )
    history = earlier + provenance(photographs, f"train {name} {flags}" + " --bfloat16" * bfloat16)
    phases, rng = course.PHASES if fresh else course.PHASES[-1:], np.random.default_rng(seed)
    first, unseen = (
        samples(partial(course.sample, pictures, side=phases[-1][1]), [number])
        for number, pictures in enumerate((photographs, _UNSEEN))
    )
    trials = [batch_of(course, unseen, np.random.default_rng(n), 6) for n in range(12)]
    course.prepare(network, partial(batch_of, course, first, rng), fresh)
    highest = course.RATE if fresh else course.RATE / 2
    run = Run(course, network, torch.bfloat16 if bfloat16 else torch.float32)
    if (folder / "checkpoint.pt").exists():
        run.resume(folder)
    for end, side, count in phases:
        make = partial(course.sample, photographs, side=side)
        source = samples(make, [2, seed, run.steps], workers)  # a resumed run gets new examples
        source = pooled(source, rng, course.POOL, scale * course.REUSE)
        while run.seconds < 60 * minutes * end:
            terms, until = defaultdict(list), min(run.seconds + _SAVE_EVERY, 60 * minutes * end)
            while run.seconds < until:
                start = time.perf_counter()
                rate = highest * min((1 - run.seconds / 60 / minutes) / (1 - _STEADY), 1)
                for term, value in run.step(
                    batch_of(course, source, rng, scale * count), rate
                ).items():
                    terms[term].append(value)
                run.seconds += min(time.perf_counter() - start, 2)  # a pause is not training
            plain = run.save(folder, f"{history}; {run.steps} steps", keep)
            with torch.no_grad():
                errors = [course.losses(plain, x, torch.float32)["restoration"] for x in trials]
            gain = -10 * np.log10(np.e) * torch.stack(errors).mean().item()
            means = "  ".join(f"{term} {np.nanmean(values):.4f}" for term, values in terms.items())
            line = (
                f"{run.seconds / 60:4.0f} min {run.steps:7} steps  unseen {gain:+.2f} dB  {means}"
            )
            print(line, flush=True)
    run.save(folder, f"{history}; {run.steps} steps", keep)  # a finished run may keep another share


if __name__ == "__main__":
    main()
