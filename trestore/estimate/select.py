"""Propose, refine, score and choose. Every decision is the fitted model's, in `gain`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trestore.estimate import features
from trestore.estimate.features import Features
from trestore.estimate.gain import Model
from trestore.estimate.observation import SMALLEST_SHAKEN, SMALLEST_VARYING, Observation, Request
from trestore.estimate.proposal import Proposal
from trestore.estimate.table import STEPS, Step
from trestore.estimate.verdict import reach
from trestore.operators.kernels import Blur
from trestore.solvers.learned.passes import excess
from trestore.threads import Speculation

# What things are worth, in dB. These are preferences, and so are not fitted.
LEAST_GAIN = 0.1  # changing the picture at all
CAUTION = 0.4  # each dB of a prediction's usual error
NETWORK_COST = 0.05  # having pixels that a network made, where a solver would do
SECOND = 0.012  # of the user's time
INFLATIONS = 1.0, 1.4  # of the noise, from which the gentleness is chosen


@dataclass(frozen=True, eq=False)
class Candidate:
    """A proposal, the steps that led to it, and its features on the picture reduced by `factor`."""

    proposal: Proposal
    lineage: tuple[str, ...]
    factor: int
    features: Features


@dataclass(frozen=True, eq=False)
class Choice:
    """The best way to remove a candidate's blur, and its predicted gain, less the costs."""

    candidate: Candidate
    blur: Blur
    gain: float
    spread: float

    @property
    def is_uncertain(self) -> bool:
        """Whether the prediction is smaller than its usual error."""
        return self.gain + CAUTION * self.spread < self.spread


Task = tuple[Step, Candidate | None]  # a step, and what it is to refine


def best_use(candidate: Candidate, request: Request, model: Model) -> Choice:
    """How gently to solve, and whether the network has the last word."""
    blur, uses = candidate.proposal.blur, []
    for inflation in INFLATIONS:
        gain = model.gain({**candidate.features, "inflation": math.log(inflation)})
        risk = CAUTION * gain.spread
        if request.solver and blur.kind != "local":
            uses.append((gain.solver - risk, False, inflation, gain.spread))
        if request.network:
            cost = NETWORK_COST * (blur.kind != "local")
            uses.append((gain.network - risk - cost, True, inflation, gain.spread))
    value, learned, inflation, spread = max(uses, key=lambda use: use[0])
    blur = replace(blur, estimated=True, learned=learned, noise_inflation=inflation)
    return Choice(candidate, blur, value, spread)


def choose(choices: Iterable[Choice]) -> Choice | None:
    """The one that is expected to gain most; None if the picture is better left alone."""
    best = max(choices, key=lambda choice: choice.gain, default=None)
    return best if best and best.gain > LEAST_GAIN else None


def search(
    seen: Observation,
    model: Model,
    progress: Callable[[float], None] = lambda fraction: None,
    worth: Callable[[Step, Features], float] | None = None,
) -> list[Choice]:
    """Every candidate that the steps of the table find, as far as they are worth their time."""
    request, picture = seen.request, features.of_picture(seen)
    worth = worth or (lambda step, state: model.worth(step.name, state))
    choices: list[Choice] = []
    refined: set[tuple[str, Candidate | None]] = set()

    def due(step: Step) -> Task | None:
        fresh = (choice for choice in choices if (step.function, choice.candidate) not in refined)
        parent = parent_for(step, fresh)
        if not _applies(step, seen) or (step.parents and not parent):
            return None
        # The user's word that there is a blur of some kind stands in for the prediction.
        insisted = request.kind != "auto" and not (step.parents or choose(choices))
        if not insisted and worth(step, state(picture, choices, parent)) < SECOND * step.seconds:
            return None
        return step, parent.candidate if parent else None

    with closing(Speculation(partial(_candidates, seen, picture), request.threads)) as ahead:
        for done, step in enumerate(STEPS):
            progress(done / len(STEPS))
            if not (task := due(step)):
                continue
            if request.threads > 1:
                later = (due(other) for other in STEPS[done + 1 :] if not other.parents)
                ahead.expect([task, *filter(None, later)])
            refined.add((step.function, task[1]))
            choices += (best_use(candidate, request, model) for candidate in ahead.result(task))
    progress(1.0)
    return choices


def _candidates(seen: Observation, picture: Features, task: Task) -> list[Candidate]:
    step, parent = task
    proposals = step.propose(seen, *[parent.proposal] if parent else [])
    wanted = (proposal for proposal in proposals if _is_wanted(proposal.blur, seen))
    return [scored(seen, picture, proposal, step.name, parent) for proposal in wanted]


def scored(
    seen: Observation, picture: Features, proposal: Proposal, step: str, parent: Candidate | None
) -> Candidate:
    """A refinement stays on its parent's tiles while they suit it, so that the two compare well."""
    wanted = excess(proposal.blur)
    factor = parent.factor if parent and wanted < 1.25 * parent.factor else seen.factor(wanted)
    lineage = (*(parent.lineage if parent else ()), step)
    own = features.of_candidate(seen, proposal, factor, lineage)
    far = reach(seen.map, seen.request.all_in_focus)
    proposal = replace(proposal, blur=replace(proposal.blur, reach=far))
    return Candidate(proposal, lineage, factor, picture | own)


def parent_for(step: Step, choices: Iterable[Choice]) -> Choice | None:
    """The best candidate that the step can refine."""
    able = (choice for choice in choices if choice.candidate.lineage[-1] in step.parents.split())
    return max(able, key=lambda choice: choice.gain, default=None)


def state(picture: Features, choices: Sequence[Choice], parent: Choice | None) -> Features:
    """How the search stands, with the features of the kernel that a step would refine or beat."""
    best = max([0.0, *(choice.gain for choice in choices)])
    rival = parent or choose(choice for choice in choices if choice.blur.kind != "local")
    standing = {"best": math.log1p(best), "behind": math.log1p(best - (rival.gain if rival else 0))}
    return (rival.candidate.features if rival else picture) | standing


def _applies(step: Step, seen: Observation) -> bool:
    request, side = seen.request, min(seen.picture.shape)
    if step.kinds == "local":
        return request.network and request.varying
    if step.varying:
        return request.varying and side >= SMALLEST_VARYING and len(seen.pictures) == 1
    fits = side >= SMALLEST_SHAKEN or step.kinds != "shake"
    return fits and request.kind in ("auto", *step.kinds.split())


def _is_wanted(blur: Blur, seen: Observation) -> bool:
    """Of the kind that was asked for, and with room in the picture."""
    kind = {"ellipse": "gaussian"}.get(blur.kind, blur.kind)
    fits = np.less_equal(blur.envelope.shape, seen.picture.shape).all()
    return bool(fits) and not blur.is_identity and seen.request.kind in ("auto", kind)
