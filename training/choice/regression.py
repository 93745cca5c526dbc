"""The regressions of `trestore.estimate.gain`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from trestore.estimate.table import STEPS

from training.choice.describe import Case
from trestore.estimate import select
from trestore.estimate.gain import Model
from trestore.estimate.observation import Request
from trestore.estimate.proposal import Proposal
from trestore.operators.kernels import Blur

HIDDEN, MEMBERS = {"kernel": 8, "local": 4}, 3
DECAY = 0.007, 0.015  # towards 0, and towards an earlier fit
ROUNDS, HUBER = 300, 0.7
RANKING, TEMPERATURE = 1.0, 0.6  # the weight of the expected regret, and its softness in dB
WITHIN = 0.5  # the weight of errors in the differences between an example's candidates
COUNTS = {"shake": 2, "roll": 2}  # these cost most to collect, so there are too few
_WORST = -8.0  # how much worse than this a candidate is does not matter
_WORTH_RIDGE = 4
# A gain may only rise with evidence, and only fall with misfit (Sill 1997). That carries over to
# pictures unlike the examples, and so fewer are needed.
_RISING = """spectrum, phase, worst tiles, lights, Wiener gain, network gain, quick gain,
    local gain, map gain"""
_FALLING = "harm where sharp, kernel error, width misfit, direction misfit, pieces"
_STATE = """best, behind, sharp share, map width, map spread, map elongation, map turning, map gain,
    noise, lamps, motion, varying, area, spectrum, phase, worst tiles, kernel error, network gain,
    direction misfit, refinements, central blur, grain, error"""


class Regression(torch.nn.Module):
    """On standardised inputs. It decays towards `start`, an earlier table, or else towards 0."""

    def __init__(
        self, rows: Sequence[Mapping[str, float]], hidden: int, start: Mapping | None
    ) -> None:
        super().__init__()
        self.names = list(rows[0])
        values = np.array([[row[name] for name in self.names] for row in rows])
        ends = np.quantile(values, (0.01, 0.99), axis=0).round(3)
        if start:
            earlier = (start["ranges"].get(n, ends[:, i]) for i, n in enumerate(self.names))
            ends, hidden = (
                np.sort([*ends, *zip(*earlier, strict=True)], 0)[::3],
                len(start["hidden"]),
            )
        self.ranges = dict(zip(self.names, ends.T.tolist(), strict=True))
        rows = [dict(zip(self.names, row, strict=True)) for row in values.clip(*ends)]
        self.inputs, self.mean, self.scale = _standardised(rows, self.names)
        self.first, self.second = (
            torch.nn.Linear(len(self.names), 3 + hidden),
            torch.nn.Linear(hidden, 3, False),
        )
        if start:
            none = [0.0] * (3 + hidden)
            plain = torch.tensor([start["inputs"].get(name, none) for name in self.names])
            self.first.weight.data = plain.T * self.scale
            self.first.bias.data = torch.tensor(start["inputs"]["constant"]) + self.mean @ plain
            self.second.weight.data = torch.tensor(start["hidden"]).T
        self._rest = [layer.weight.detach() * bool(start) for layer in (self.first, self.second)]

    def departure(self) -> Tensor:
        pairs = zip((self.first, self.second), self._rest, strict=True)
        return sum((layer.weight - rest).square().sum() for layer, rest in pairs)

    def forward(self) -> Tensor:
        sums = self.first(self.inputs)
        return sums[:, :3] + self.second(sums[:, 3:].tanh())

    @torch.no_grad()
    def make_monotonic(self) -> None:
        signs = torch.tensor([(n in _names(_RISING)) - (n in _names(_FALLING)) for n in self.names])
        against = self.first.weight * signs < 0
        against[2] = False  # the spread is free
        self.first.weight[against] = 0
        self.second.weight[:2].clamp_(min=0)

    def table(self) -> dict:
        inputs = _rows(self.names, self.first.weight.T, self.first.bias, self.mean, self.scale)
        return {"inputs": inputs, "hidden": _rounded(self.second.weight.T), "ranges": self.ranges}


def fit_gains(cases: Sequence[Case], start: Mapping) -> dict:
    """Near the weights at the `start`, which keeps what earlier examples taught.

    With none, it is the mean of several fits, which varies less than any one and is again such a
    regression.
    """
    fits = [_fitted(cases, start, seed) for seed in range(1 if start else MEMBERS)]
    return {name: _mean([fit[name] for fit in fits]) for name in HIDDEN}


def _mean(tables: Sequence[dict]) -> dict:
    inputs = {}
    for name in tables[0]["inputs"]:
        rows = np.array([table["inputs"][name] for table in tables])
        inputs[name] = np.r_[rows[:, :3].mean(0), rows[:, 3:].ravel()].round(3).tolist()
    hidden = np.vstack([table["hidden"] for table in tables]) / len(tables)
    return {"inputs": inputs, "hidden": hidden.round(3).tolist(), "ranges": tables[0]["ranges"]}


def _fitted(cases: Sequence[Case], start: Mapping, seed: int) -> dict:
    """By least squares with Huber's loss, plus the regret of a soft choice in each example."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    cases = [case for case in cases for _ in range(COUNTS.get(case.name.split()[1], 1))]
    entries = [
        (number, own.features | {"inflation": math.log(inflation)}, gains)
        for local in (False, True)
        for number, case in enumerate(cases)
        for own in case.candidates
        if (own.kind == "local") == local
        for inflation, gains in own.gains.items()
    ]
    numbers, rows, gains = zip(*entries, strict=True)
    local = torch.tensor(["local" in row for row in rows])
    inputs = {
        "kernel": [row for row in rows if "local" not in row],
        "local": [_without_inflation(row) for row in rows if "local" in row],
    }
    parts = {name: Regression(inputs[name], HIDDEN[name], start.get(name)) for name in HIDDEN}
    true, owners = torch.tensor(gains), torch.tensor(numbers)
    true = torch.minimum(true, 2 * true).clamp(min=_WORST)
    real = torch.stack([~local, torch.ones_like(local)], 1)  # no solver removes a local blur
    costs = torch.stack([0.0 * local, select.NETWORK_COST * ~local], 1)
    parameters = [p for part in parts.values() for p in part.parameters()]
    optimiser = torch.optim.Adam(parameters, 0.02)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, ROUNDS)
    for _ in range(ROUNDS):
        outputs = torch.cat([part() for part in parts.values()])
        predicted, log_spread = outputs[:, :2], outputs[:, 2]
        errors = torch.where((predicted < _WORST) & (true == _WORST), 0, predicted - true) * real
        loss = F.huber_loss(errors, 0 * errors, delta=HUBER)
        loss += WITHIN * _within(errors, (true > _WORST) & real, owners)
        loss += 0.1 * (errors[:, 1].detach().abs() * (-log_spread).exp() + log_spread).mean()
        for allowed in real, real & torch.tensor([True, False]):
            loss -= RANKING / 2 * _chosen(predicted - costs, true - costs, allowed, owners)
        loss += DECAY[bool(start)] * sum(part.departure() for part in parts.values())
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        for part in parts.values():
            part.make_monotonic()
    return {name: part.table() for name, part in parts.items()}


def fit_worths(cases: Sequence[Case], model: Model) -> dict:
    """A step is worth what it adds to the best prediction: at once, or through its refinements."""
    rows = defaultdict(list)
    order = {step.name: number for number, step in enumerate(STEPS)}
    for case, network in ((case, network) for case in cases for network in (False, True)):
        choices = replayed(case, model, network)
        for step in (s for s in STEPS if s.seconds and s.name in case.run):
            before, after = (
                [c for c in choices if order[c.candidate.lineage[-1]] < order[step.name] + n]
                for n in (0, 1)
            )
            parent = select.parent_for(step, before)
            if (parent or not step.parents) and (network or step.kinds != "local"):
                without = [c for c in choices if step.name not in c.candidate.lineage]
                worth = max(_best(after) - _best(before), _best(choices) - _best(without))
                state = select.state(case.picture, before, parent)
                rows[step.name].append((state, worth, case.run[step.name]))
    return {name: _poisson(*zip(*rows[name], strict=True)) for name in order if name in rows}


def replayed(case: Case, model: Model, network: bool) -> list[select.Choice]:
    """What the search would have held. Each proposal's state is its description."""
    candidates = (
        select.Candidate(
            Proposal(Blur(own.kind, np.ones((1, 1))), own), own.lineage, 1, own.features
        )
        for own in case.candidates
        if (network or own.kind != "local") and _KNOWN.issuperset(own.lineage)
    )
    return [select.best_use(each, Request(network=network), model) for each in candidates]


_KNOWN = {step.name for step in STEPS}


def _best(choices: Sequence[select.Choice]) -> float:
    return max([select.LEAST_GAIN, *(choice.gain for choice in choices)])


def _within(errors: Tensor, counted: Tensor, owners: Tensor) -> Tensor:
    """Huber's loss of the errors about their mean in each example."""
    none = torch.zeros(int(owners.max()) + 1)
    sums, counts = (none.index_add(0, owners, (x * counted).sum(1)) for x in (errors, 1.0))
    about = (errors - (sums / counts.clamp(min=1))[owners, None]) * counted
    return F.huber_loss(about, 0 * about, delta=0.7)


def _chosen(predicted: Tensor, true: Tensor, allowed: Tensor, owners: Tensor) -> Tensor:
    """The mean true gain when each example chooses by a softmax, with no change as an option."""
    logits = torch.where(allowed, predicted - select.LEAST_GAIN, -1e3) / TEMPERATURE
    none = torch.zeros(int(owners.max()) + 1)
    top = none.scatter_reduce(0, owners, logits.detach().amax(1), "amax")
    odds = (logits - top[owners, None]).exp()
    gained = none.index_add(0, owners, (odds * (true - select.LEAST_GAIN)).sum(1))
    return (gained / (-top).exp().index_add(0, owners, odds.sum(1))).mean()


def _poisson(states: Sequence[Mapping], worths: Sequence[float], weights: Sequence[float]) -> dict:
    names = _names(_STATE)
    inputs, mean, scale = _standardised(states, names)
    worth, weight = torch.tensor(worths) + 1e-3, torch.tensor(weights)
    values = torch.zeros(len(names) + 1, requires_grad=True)
    optimiser = torch.optim.LBFGS([values], max_iter=200, line_search_fn="strong_wolfe")

    def cost() -> Tensor:
        optimiser.zero_grad()
        logs = inputs @ values[1:] + values[0]
        total = weight @ (logs.exp() - worth * logs) + _WORTH_RIDGE * values[1:].square().sum()
        total.backward()
        return total

    optimiser.step(cost)
    return _rows(names, values[1:], values[0], mean, scale)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _standardised(rows: Sequence[Mapping[str, float]], names: list[str]) -> tuple[Tensor, ...]:
    inputs = torch.tensor([[float(row.get(name, 0)) for name in names] for row in rows])
    mean, scale = inputs.mean(0), inputs.std(0, correction=0).clamp(min=0.03)
    return (inputs - mean) / scale, mean, scale


def _rows(names: list[str], weights: Tensor, bias: Tensor, mean: Tensor, scale: Tensor) -> dict:
    """Weights for the features as they are, and not standardised."""
    plain = weights / scale.reshape(-1, *[1] * (weights.ndim - 1))
    return {
        "constant": _rounded(bias - mean @ plain),
        **dict(zip(names, _rounded(plain), strict=True)),
    }


def _rounded(values: Tensor) -> list | float:
    return values.detach().double().round(decimals=3).tolist()


def _without_inflation(row: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in row.items() if name != "inflation"}
