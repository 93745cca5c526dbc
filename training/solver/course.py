"""How the solver is trained and exported; `training.train` says what each name is for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from training import export
from training.solver import model
from training.solver.dataset import sample, shown
from training.solver.model import Network
from trestore.solvers.learned.rounds import WIDTH

__all__ = ["Network", "sample", "shown"]

#: Small pictures teach more for their cost, and large ones teach the rings of long kernels.
PHASES = (0.42, 64, 8), (1.0, 112, 5)
RATE, POOL, REUSE = 2e-3, 3000, 4
OUTER = ("leave", "context")
_FLOOR = (1.2 / 255) ** 2  # errors under this do not show


def prepare(network: Network, batch: Callable[[int], Sequence[Tensor]], fresh: bool) -> None:
    network.fuse()


def losses(network: Network, batch: Sequence[Tensor], dtype: torch.dtype) -> dict[str, Tensor]:
    """The log of the error over the input's is minus the gain, so faint and bold scenes count
    alike. The same over small cells makes a ring on a plain wall count, as it does to the eye;
    and the same of the error's slopes, a ragged edge."""
    planes, *blur = batch
    seen, truth = (x.contiguous() for x in model.polyphase(planes).split(1, 1))
    errors = [
        (scene.minimum(truth + 9 * (truth < 0.99)) - truth) for scene in network(seen, *blur, dtype)
    ]
    before, *after = (x.square().mean(2) + _FLOOR for x in (seen - truth, *errors))
    *early, last = ((x.mean((2, 3)) / before.mean((2, 3))).log().mean() for x in after)
    cells = (F.avg_pool2d(after[-1], 8) / F.avg_pool2d(before, 8)).log().mean()
    slopes = (_roughness(errors[-1]) / _roughness(seen - truth)).log().mean()
    terms = {"restoration": last, "cells": 0.3 * cells, "slopes": 0.4 * slopes}
    return terms | {"early": 0.06 * sum(early)}


def _roughness(error: Tensor) -> Tensor:
    """The variance within each square of four pixels, averaged over small cells."""
    return F.avg_pool2d((error - error.mean(2, keepdim=True)).square().mean(2), 8) + _FLOOR / 4


class Round(nn.Module):
    """A round without its Fourier transforms, on whole planes."""

    def __init__(self, network: model.UNet) -> None:
        super().__init__()
        self.network = network

    def forward(self, planes: Tensor, gamma: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        phases = F.pixel_unshuffle(planes, 2).reshape(1, 6, 4, *state.shape[2:])
        seen, scene, misfit, steps = phases.split([1, 1, 1, 3], 1)
        base = model.surroundings(seen)
        read, steps = model.inputs(seen, base, scene, misfit, steps, gamma, seen.dtype)
        out, state = self.network(read, state)
        results = torch.cat(model.updated(seen, scene, steps, gamma, out), 1)
        return F.pixel_shuffle(results.flatten(1, 2), 2), state


def save(network: Network, folder: Path, history: str) -> None:
    planes, state = torch.rand(1, 6, 64, 80), torch.rand(1, WIDTH, 32, 40)
    inputs = {"planes": planes, "gamma": torch.ones(1), "state": state}
    for number, one in enumerate(network.rounds, 1):
        export.save(
            Round(one), inputs, ["results", "next"], folder / f"round{number}.onnx", history
        )


def load(network: Network, folder: Path) -> str:
    rounds = enumerate(network.rounds, 1)
    return [export.load(Round(one), folder / f"round{number}.onnx") for number, one in rounds][0]
