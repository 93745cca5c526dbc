"""What training minimises."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import functional as F

from training.dataset import BLURRED, SHAPE, TARGET

_FLOOR = (1.5 / 255) ** 2  # errors under this do not show
_HARM = 2.0  # how much more an error counts in a sharp place


def losses(outputs: tuple[Tensor, ...], planes: Tensor, flags: Tensor) -> dict[str, Tensor]:
    """The terms, already weighted."""
    change, logit, shape, log_error = outputs
    target, blurred = planes[:, TARGET], planes[:, BLURRED]
    squares = (change - target) ** 2
    weighted = squares * (1 + _HARM * (1 - blurred))
    # The log of the error over the input's is minus the gain, so faint and bold scenes count alike.
    after, before = (_halves(x) + _FLOOR for x in (weighted, target**2))
    error = F.avg_pool2d(squares.detach(), 4) + _FLOOR / 4
    true_shape = planes[:, SHAPE, 2::4, 2::4]
    with_disks = 1 - flags[:, :1]  # only that bank is asked for a map
    width = (shape[:, :1] - true_shape[:, :1]).abs()
    direction = (shape[:, 1:] - true_shape[:, 1:]).square().sum(1, keepdim=True)
    return {
        "restoration": torch.log(after / before).mean(),
        "blurred": 0.3 * F.binary_cross_entropy_with_logits(logit, F.avg_pool2d(blurred, 2)),
        "width": 0.7 * (with_disks * width).mean(),
        "direction": 1.2 * (with_disks * direction).mean(),
        # Gamma deviance, whose minimum is at the log of the mean error.
        "error": 0.03
        * (error * torch.exp(-log_error) + log_error - error.log()).clamp(max=50).mean(),
    }


def _halves(values: Tensor) -> Tensor:
    return F.adaptive_avg_pool2d(values, 2)
