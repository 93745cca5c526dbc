"""Muon (Jordan et al. 2024): momentum whose step is orthogonalised. PyTorch's takes no filters."""

from __future__ import annotations

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _DECAY = 0.95, 0.03
_QUINTIC = 3.4445, -4.7750, 2.0315


class Muon(torch.optim.Optimizer):
    """Steps are scaled to the size of Adam's, so that both take one learning rate."""

    def __init__(self, parameters: Iterable[Tensor]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            mean = self.state[weight].setdefault("mean", torch.zeros_like(weight))
            mean.lerp_(weight.grad, 1 - _MOMENTUM)
            step = _orthogonalised(weight.grad.lerp(mean, _MOMENTUM).flatten(1))
            weight.mul_(1 - group["lr"] * _DECAY)
            weight.sub_(
                step.reshape(weight.shape), alpha=group["lr"] * 0.2 * max(step.shape) ** 0.5
            )


def _orthogonalised(matrix: Tensor) -> Tensor:
    """By Newton-Schulz iteration, roughly."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    a, b, c = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
