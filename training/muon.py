"""Muon (Jordan et al. 2024): momentum whose step is orthogonalised. PyTorch's takes no filters."""

from __future__ import annotations

from collections import defaultdict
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
        alike = defaultdict(list)
        for weight in group["params"]:
            alike[weight.shape].append(weight)
        for weights in alike.values():
            slopes = torch.stack([weight.grad.flatten(1) for weight in weights])
            mean = self.state[weights[0]].setdefault("mean", torch.zeros_like(slopes))
            mean.lerp_(slopes, 1 - _MOMENTUM)
            steps = _orthogonalised(slopes.lerp_(mean, _MOMENTUM))
            rate = group["lr"] * 0.2 * max(steps.shape[1:]) ** 0.5
            for weight, step in zip(weights, steps, strict=True):
                weight.mul_(1 - group["lr"] * _DECAY).sub_(step.reshape(weight.shape), alpha=rate)


def _orthogonalised(matrices: Tensor) -> Tensor:
    """By Newton-Schulz iteration, roughly."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalised(matrices.mT).mT
    a, b, c = _QUINTIC
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = matrices.baddbmm(gram.baddbmm(gram, gram, beta=b, alpha=c), matrices, beta=a)
    return matrices
