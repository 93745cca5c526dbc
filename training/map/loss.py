"""What training minimises."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import functional as F

from training.dataset import BLURRED, LUMINANCE, MEMBERS, SHAPE, TARGET

_FLOOR = (1.5 / 255) ** 2  # errors under this do not show
_HARM = 2.0  # how much more an error counts in a sharp place


def losses(outputs: tuple[Tensor, ...], planes: Tensor, flags: Tensor) -> dict[str, Tensor]:
    """The terms, already weighted."""
    change, logit, shape, log_error, gates = outputs
    target, blurred = planes[:, TARGET], planes[:, BLURRED]
    squares = (change - target) ** 2
    weighted = squares * (1 + _HARM * (1 - blurred))
    # The log of the error over the input's is minus the gain, so faint and bold scenes count alike.
    after, before = (_halves(x) + _FLOOR for x in (weighted, target**2))
    error = F.avg_pool2d(squares.detach(), 4) + _FLOOR / 4
    true_shape = planes[:, SHAPE, 2::4, 2::4]
    with_disks = 1 - flags[:, :1]  # only that bank is asked for a map
    shown = _detail(planes[:, LUMINANCE])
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
