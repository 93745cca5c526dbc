"""The regressions of `trestore.estimate.gain`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from training.choice.trial import Trial
from trestore.estimate.gain import WAYS, part_for
from trestore.estimate.select import LEAST_GAIN

#: For each kind of finalist: the hidden units, and the weights' decay.
SIZES = {"kernel": (40, 0.0005), "local": (12, 0.0015), "moving": (14, 0.001)}
MEMBERS, ROUNDS, HUBER, SPREAD = 24, 400, 0.7, 0.2
RANKING, TEMPERATURE = 3.2, 0.5  # the weight of the expected regret, and its softness in dB
WITHIN = 0.5  # the weight of errors in the differences between an example's finalists
SOLVERS = 3.0  # and in that between the two solvers, where either gains over 1 dB
WORST = -4.0  # how much worse than this a finalist is does not matter
_OUTPUTS = 2 * len(WAYS)
# A gain may only rise with evidence, and only fall with misfit (Sill 1997). That carries over to
# pictures unlike the examples, and so fewer are needed.
_RISING = {"spectrum", "phase", "worst tiles", "lead over spots", "lead over paths"}
_RISING |= {"Wiener gain", "network gain", "quick gain", "local gain", "map gain"}
_RISING |= {"likelihood where blurred"}
_FALLING = {"harm where sharp", "kernel error", "width misfit", "direction misfit", "pieces"}


class Regression(torch.nn.Module):
    """On standardised inputs."""

    def __init__(self, rows: Sequence[Mapping[str, float]], hidden: int) -> None:
        super().__init__()
        self.names = list(rows[0])
        values = np.array([[row[name] for name in self.names] for row in rows])
        self.ends = np.quantile(values, (0.01, 0.99), axis=0).round(3)
        inputs = torch.tensor(values.clip(*self.ends), dtype=torch.float32)
        self.mean, self.scale = inputs.mean(0), inputs.std(0, correction=0).clamp(min=0.03)
        self.inputs = (inputs - self.mean) / self.scale
        self.first = torch.nn.Linear(len(self.names), _OUTPUTS + hidden)
        self.second = torch.nn.Linear(hidden, _OUTPUTS, False)

    def penalty(self) -> Tensor:
        return self.first.weight.square().sum() + self.second.weight.square().sum()

    def forward(self) -> Tensor:
        sums = self.first(self.inputs)
        return sums[:, :_OUTPUTS] + self.second(sums[:, _OUTPUTS:].tanh())

    @torch.no_grad()
    def make_monotonic(self) -> None:
        signs = torch.tensor([(name in _RISING) - (name in _FALLING) for name in self.names])
        against = self.first.weight * signs < 0
        against[len(WAYS) : _OUTPUTS] = False  # the spreads are free
        self.first.weight[against] = 0
        self.second.weight[: len(WAYS)].clamp_(min=0)

    @torch.no_grad()
    def rows(self) -> np.ndarray:
        """The first layer, for a constant and the features as they are."""
        plain = self.first.weight.T / self.scale[:, None]
        return torch.vstack([self.first.bias - self.mean @ plain, plain]).double().numpy()


def fitted(trials: Sequence[Trial]) -> dict:
    """The mean of several fits, which varies less than any one and is again such a regression."""
    fits = [_fitted(trials, seed) for seed in range(MEMBERS)]
    return {name: _mean([fit[name] for fit in fits]) for name in SIZES}


def _mean(parts: Sequence[Regression]) -> dict:
    rows, names = np.array([part.rows() for part in parts]), parts[0].names
    inputs = np.hstack([rows[..., :_OUTPUTS].mean(0), *rows[..., _OUTPUTS:]])
    hidden = np.vstack([part.second.weight.detach().double().T for part in parts]) / len(parts)
    return {
        "inputs": dict(zip(["constant", *names], inputs.round(3).tolist(), strict=True)),
        "hidden": hidden.round(3).tolist(),
        "ranges": dict(zip(names, parts[0].ends.T.tolist(), strict=True)),
    }


def _fitted(trials: Sequence[Trial], seed: int) -> dict[str, Regression]:
    """By least squares with Huber's loss, plus the regret of a soft choice in each example."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    parts, entries = {}, []
    for name, (hidden, _) in SIZES.items():
        found = [
            (number, own)
            for number, trial in enumerate(trials)
            for own in trial.finalists
            if part_for(own.features) == name
        ]
        parts[name] = Regression([own.features for _, own in found], hidden)
        entries += found
    owners = torch.tensor([number for number, _ in entries])
    true = torch.tensor([[own.gains.get(way, np.nan) for way in WAYS] for _, own in entries])
    real, true = true.isfinite(), torch.minimum(true, 2 * true).clamp(min=WORST).nan_to_num()
    plain = torch.tensor([way == "plain" for way in WAYS])
    optimiser = torch.optim.Adam([p for part in parts.values() for p in part.parameters()], 0.02)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, ROUNDS)
    for _ in range(ROUNDS):
        predicted, log_spread = torch.cat([part() for part in parts.values()]).chunk(2, 1)
        errors = torch.where((predicted < WORST) & (true == WORST), 0, predicted - true) * real
        loss = F.huber_loss(errors, 0 * errors, delta=HUBER)
        loss += WITHIN * _within(errors, (true > WORST) & real, owners)
        between = (errors[:, 1] - errors[:, 2]) * real[:, 1] * (true[:, 1:].amax(1) > 1)
        loss += SOLVERS * F.huber_loss(between, 0 * between, delta=HUBER)
        laplace = (errors.detach().abs() + 0.02) * (-log_spread).exp() + log_spread
        loss += SPREAD * (laplace * real * (true > WORST).logical_or(errors > 0)).mean()
        for allowed in real & plain, real & ~plain:
            loss -= RANKING / 2 * _chosen(predicted, true, allowed, owners)
        loss += sum(decay * parts[name].penalty() for name, (_, decay) in SIZES.items())
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        for part in parts.values():
            part.make_monotonic()
    return parts


def _within(errors: Tensor, counted: Tensor, owners: Tensor) -> Tensor:
    """Huber's loss of the errors about their mean in each example."""
    none = torch.zeros(int(owners.max()) + 1)
    sums, counts = (none.index_add(0, owners, (x * counted).sum(1)) for x in (errors, 1.0))
    about = (errors - (sums / counts.clamp(min=1))[owners, None]) * counted
    return F.huber_loss(about, 0 * about, delta=HUBER)


def _chosen(predicted: Tensor, true: Tensor, allowed: Tensor, owners: Tensor) -> Tensor:
    """The mean true gain when each example chooses by a softmax, with no change as an option."""
    logits = torch.where(allowed, predicted - LEAST_GAIN, -1e3) / TEMPERATURE
    none = torch.zeros(int(owners.max()) + 1)
    top = none.scatter_reduce(0, owners, logits.detach().amax(1), "amax")
    odds = (logits - top[owners, None]).exp()
    gained = none.index_add(0, owners, (odds * (true - LEAST_GAIN)).sum(1))
    return (gained / (-top).exp().index_add(0, owners, odds.sum(1))).mean()
