"""Train the network for a given time, on a GPU if there is one.

    python -m training.train PHOTOGRAPHS --minutes 60

It starts from the shipped weights and writes better ones to `--run`, with a checkpoint. The same
command again resumes a run that was cut off. Copy weights.onnx into the package to ship it.
"""

from __future__ import annotations

import time
from collections import defaultdict
from pathlib import Path

import click
import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from training import dataset, export
from training.loss import losses
from training.model import Network
from training.muon import Muon
from trestore.jobs.allocator import reuse_freed_memory
from trestore.solvers.learned.network import WEIGHTS

_WARM_UP, _STEADY = 200, 0.4  # steps; and the share of the time before the rate starts to fall
_SAVE_EVERY = 300  # seconds


class Run:
    """All that a checkpoint holds."""

    def __init__(self, network: Network, bfloat16: bool) -> None:
        self.bfloat16 = bfloat16
        self.network = network.to(memory_format=torch.channels_last)
        self.average = AveragedModel(self.network, multi_avg_fn=get_ema_multi_avg_fn(0.997))
        named = {n: p for n, p in self.network.named_parameters() if p.requires_grad}
        # Muon is for hidden layers, whose weights map features to features.
        outer = ("gates", "leave", "blurred", "shape.2", "error.2")
        hidden = [
            named.pop(n) for n, p in list(named.items()) if p.ndim > 1 and not n.startswith(outer)
        ]
        self.optimisers = Muon(hidden), torch.optim.Adam(named.values(), betas=(0.9, 0.99))
        self.steps, self.seconds = 0, 0.0

    def step(self, planes: torch.Tensor, flags: torch.Tensor, rate: float) -> dict[str, float]:
        self.network.zero_grad()
        members = planes[:, dataset.MEMBERS].contiguous(memory_format=torch.channels_last)
        with torch.autocast(planes.device.type, torch.bfloat16, self.bfloat16):
            outputs = self.network(planes[:, dataset.LUMINANCE], members, flags)
        terms = losses(tuple(output.float() for output in outputs), planes, flags)
        sum(terms.values()).backward()
        self.steps += 1
        if torch.nn.utils.clip_grad_norm_(self.network.parameters(), 2.0).isfinite():
            for optimiser in self.optimisers:
                optimiser.param_groups[0]["lr"] = rate * min(self.steps / _WARM_UP, 1)
                optimiser.step()
            self.average.update_parameters(self.network)
        return {name: term.item() for name, term in terms.items()}

    def save(self, folder: Path) -> None:
        states = [part.state_dict() for part in (self.network, self.average, *self.optimisers)]
        torch.save((self.steps, self.seconds, states), folder / "checkpoint.part")
        (folder / "checkpoint.part").replace(folder / "checkpoint.pt")
        export.export(self.average.module, folder / "weights.onnx")

    def resume(self, folder: Path) -> None:
        self.steps, self.seconds, states = torch.load(folder / "checkpoint.pt", "cpu")
        for part, state in zip((self.network, self.average, *self.optimisers), states, strict=True):
            part.load_state_dict(state)


@click.command(help=__doc__)
@click.argument("photographs", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--minutes", default=60.0, help="Of the whole run, with what it has already had.")
@click.option("--run", "folder", default="build/training", type=click.Path(path_type=Path))
@click.option("--fresh", is_flag=True, help="Start from random weights.")
@click.option("--rate", default=6e-4, help="The learning rate at its highest.")
@click.option("--batch", default=6, help="Crops in a step; try 64 on a GPU.")
@click.option("--crop", default=128, help="Their side: a multiple of 16, up to 256.")
@click.option("--pool", default=1200, help="Samples that are held, at 2.5 MB each.")
@click.option("--reuse", default=4.0, help="How often each pixel is shown; try 30 on a GPU.")
@click.option("--workers", default=0, help="Other processes that render examples.")
@click.option("--threads", default=1)
@click.option("--bfloat16", is_flag=True, help="Quicker, where the processor has that type.")
def main(
    photographs: Path,
    minutes: float,
    folder: Path,
    fresh: bool,
    rate: float,
    batch: int,
    crop: int,
    pool: int,
    reuse: float,
    workers: int,
    threads: int,
    bfloat16: bool,
) -> None:
    reuse_freed_memory()
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    folder.mkdir(parents=True, exist_ok=True)
    resumed = (folder / "checkpoint.pt").exists()
    rng = np.random.default_rng()  # a resumed run must not see the same examples again
    source = dataset.samples(photographs, int(rng.integers(2**32)), workers)
    examples = dataset.Pool(source, rng, pool, reuse)

    def next_batch(crops: int, side: int) -> tuple[torch.Tensor, torch.Tensor]:
        planes, flags = (torch.from_numpy(x).to(device) for x in examples.batch(crops, side))
        return planes.float().permute(0, 3, 1, 2), flags[..., None, None]

    network = (Network() if fresh or resumed else export.load(WEIGHTS)).to(device)
    if fresh and not resumed:
        planes, flags = next_batch(400, 64)
        network.selector.calibrate(planes[:, dataset.LUMINANCE], planes[:, dataset.MEMBERS], flags)
    run = Run(network, bfloat16)
    if resumed:
        run.resume(folder)
    while run.seconds < 60 * minutes:
        history, until = defaultdict(list), min(run.seconds + _SAVE_EVERY, 60 * minutes)
        while run.seconds < until:
            start = time.perf_counter()
            left = min((1 - run.seconds / 60 / minutes) / (1 - _STEADY), 1)
            terms = run.step(*next_batch(batch, crop), rate * left)
            for name, value in terms.items():
                history[name].append(value)
            run.seconds += min(time.perf_counter() - start, 5)  # a pause is not training
        run.save(folder)
        means = "  ".join(f"{name} {np.nanmean(values):.4f}" for name, values in history.items())
        print(f"{run.seconds / 60:5.0f} min {run.steps:7} steps  {means}", flush=True)


if __name__ == "__main__":
    main()
