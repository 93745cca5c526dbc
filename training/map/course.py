"""How the map's network is trained and exported; `training.train` says what each name is for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import torch
from torch import Tensor
from torch.nn import functional as F

from training import export
from training.map.dataset import BLURRED, LUMINANCE, MEMBERS, SHAPE, TARGET, sample, shown
from training.map.model import Network
from trestore.solvers.learned import bank

__all__ = ["Network", "sample", "shown"]

PHASES = ((1.0, 256, 6),)
RATE, POOL, REUSE = 6e-4, 1200, 12
OUTER = ("gates", "leave", "blurred", "shape.2", "error.2")
_FLOOR = (1.5 / 255) ** 2  # errors under this do not show
_HARM = 2.0  # how much more an error counts in a sharp place


def prepare(network: Network, batch: Callable[[int], Sequence[Tensor]], fresh: bool) -> None:
    if fresh:
        network.selector.calibrate(*_read(batch(200))[1:])


def save(network: Network, folder: Path, history: str) -> None:
    luminance, members = torch.rand(1, 1 + bank.MEMBERS, 64, 80).split([1, bank.MEMBERS], 1)
    inputs = {"luminance": luminance, "members": members, "along": torch.zeros(1, 1, 1, 1)}
    outputs = "change", "blurred", "shape", "error"
    export.save(network, inputs, outputs, folder / "map.onnx", history)


def load(network: Network, folder: Path) -> str:
    return export.load(network, folder / "map.onnx")


def losses(network: Network, batch: Sequence[Tensor], dtype: torch.dtype) -> dict[str, Tensor]:
    """The terms, already weighted."""
    planes, luminance, members, along = _read(batch)
    with torch.autocast(planes.device.type, dtype, dtype != planes.dtype):
        outputs = network(luminance, members, along)
    change, logit, shape, log_error, gates = (output.float() for output in outputs)
    target, blurred = planes[:, TARGET], planes[:, BLURRED]
    squares = (change - target) ** 2
    weighted = squares * (1 + _HARM * (1 - blurred))
    # The log of the error over the input's is minus the gain, so faint and bold scenes count alike.
    after, before = (_halves(x) + _FLOOR for x in (weighted, target**2))
    error = F.avg_pool2d(squares.detach(), 4) + _FLOOR / 4
    true_shape = planes[:, SHAPE, 2::4, 2::4]
    with_disks = 1 - along  # only that bank is asked for a map
    shown = _detail(luminance)
    width = (shape[:, :1] - true_shape[:, :1]).abs()
    direction = (shape[:, 1:] - true_shape[:, 1:]).square().sum(1, keepdim=True)
    return {
        "restoration": torch.log(after / before).mean(),
        "selection": 0.15 * F.cross_entropy(gates, _best_members(planes)),
        "blurred": 0.3 * F.binary_cross_entropy_with_logits(logit, F.avg_pool2d(blurred, 2)),
        "width": 0.7 * (with_disks * shown * width).mean(),
        "direction": 2.5 * (shown * direction).mean(),
        # Gamma deviance, whose minimum is at the log of the mean error.
        "error": 0.03
        * (error * torch.exp(-log_error) + log_error - error.log()).clamp(max=50).mean(),
    }


def _read(batch: Sequence[Tensor]) -> tuple[Tensor, ...]:
    """All the planes, and the network's inputs."""
    planes = batch[0].float().permute(0, 3, 1, 2)
    members = planes[:, MEMBERS].contiguous(memory_format=torch.channels_last)
    return planes, planes[:, LUMINANCE], members, batch[1]


def _detail(luminance: Tensor) -> Tensor:
    """For each cell, a weight of about 1; small where the picture is too flat to show blur."""
    cells = F.avg_pool2d(luminance, 4)
    spread = F.max_pool2d(cells, 3, 1, 1) + F.max_pool2d(-cells, 3, 1, 1)
    return 0.15 + 1.5 * spread**2 / (spread**2 + 0.08**2)


def _best_members(planes: Tensor) -> Tensor:
    """For each cell, a distribution over no change and the members that favours the least error."""
    target = planes[:, TARGET]
    squares = torch.cat([target, planes[:, MEMBERS] - target], 1).square()
    errors = F.avg_pool2d(F.avg_pool2d(squares, 4), 3, 1, 1)
    return (-5 * torch.log(errors + _FLOOR)).softmax(1)


def _halves(values: Tensor) -> Tensor:
    return F.adaptive_avg_pool2d(values, 2)
