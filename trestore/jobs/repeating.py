"""The flags with which `deblur` gives its automatic result again, without the search.

They are tried: flags are given out only if they lead to the same plan.
"""

import shlex
from dataclasses import replace
from typing import Any

import numpy as np

from trestore.errors import TrestoreError
from trestore.jobs.kernels import LOADERS
from trestore.jobs.problems import ImageJob
from trestore.jobs.request import KernelFiles
from trestore.operators.kernels import Blur
from trestore.restore.options import SEARCH, Options, flag, numeric_keyword
from trestore.restore.pipeline import Plan

Keywords = dict[str, Any]

_LIGHT = 1e-6  # the share of a kernel's light that may lie elsewhere: float32's rounding
_CLOSE = 1e-6  # of a noise or a μ
_AGAIN = "`trestore deblur` finds the same again"


def repeating_flags(problem: ImageJob, plan: Plan, files: KernelFiles) -> tuple[str, list[str]]:
    """Quoted for a shell. If none spare the search, those that repeat it, and a warning."""
    options, blur, removal = problem.options, problem.found.blur, problem.found.removal
    if all(own.unchanged for own in plan.regions or [plan]):
        return "", []
    kept: Keywords = {"region": options.region, "mask": files.mask}
    kept["method"] = None if options.automatic else options.method
    searching = _spelled(
        {name: getattr(options, name) for name in (*SEARCH, "linear_light")} | kept
    )
    everywhere = removal.gate and removal.gate.cell == 2 and removal.gate.shares.min() == 1
    if blur.is_local or (removal.gated and not everywhere):
        return searching, [_none("a trained network says where the blur is")]
    if not (kernel := _kernel_keywords(blur, files)):
        option = "--save-psf-grid" if blur.varies else "--save-psf"
        return searching, [_none(f"this blur needs a file, which {option} writes")]
    keywords = kernel | {"linear_light": blur.linear} | kept
    try:
        given = _options(options, keywords)
        if problem.under(given).plan(given).method != plan.method:
            keywords["method"] = plan.method.name
        reason = _difference(problem, problem.under(_options(options, keywords)), plan)
    except TrestoreError as error:
        reason = str(error)
    if reason:
        return searching, [_none(f"{reason}, though {_spelled(keywords)} comes near")]
    return _spelled(keywords), []


def _none(reason: str) -> str:
    return f"no flags can repeat the result without the search: {reason}; {_AGAIN}"


def _kernel_keywords(blur: Blur, files: KernelFiles) -> Keywords:
    if (words := blur.flags()) and not blur.varies:
        return numeric_keyword(*words)
    if files.grid and (blur.varies or not files.psf):
        return {"psf_grid": files.grid}
    return {"psf": files.psf} if files.psf else {}


def _options(options: Options, keywords: Keywords) -> Options:
    """As `deblur` would make them of these keywords alone."""
    loaded: Keywords = {
        name: LOADERS[name](value) if name in LOADERS else value
        for name, value in keywords.items()
        if value is not None
    }
    unset: Keywords = {name: getattr(Options, name) for name in SEARCH}
    return replace(options, **unset | loaded)


def _difference(found: ImageJob, given: ImageJob, plan: Plan) -> str | None:
    for lead in found.leads:
        ours = plan if lead is found.lead else found.plan(found.options, lead)
        theirs = given.plan(given.options, lead)
        own, other = _leaves(ours), _leaves(theirs)
        # One given kernel serves every channel.
        for pair in zip(own, other if other[1:] else other * len(own), strict=True):
            if reason := _plan_difference(*pair):
                several = len(found.leads) > 1 or len(_leaves(plan)) > 1
                return "each region or channel has its own blur" if several else reason
    return None


def _leaves(plan: Plan) -> list[Plan]:
    return [leaf for own in plan.regions or plan.channels for leaf in _leaves(own)] or [plan]


def _plan_difference(found: Plan, given: Plan) -> str | None:
    ours, theirs = found.blur, given.blur
    if not _same_taps(ours.nodes, theirs.nodes):
        return "they would give another kernel"
    if (ours.linear, ours.toe) != (theirs.linear, theirs.toe):
        return "they would give another tone curve"
    figures = [[(t.noise, t.mu, t.smooth_mu) for t in own.steady] for own in (found, given)]
    scheduled = found.method.name == "photon" and found.found.removal.scatter is not None
    alike = (found.method, found.learned) == (given.method, given.learned) and not scheduled
    if not (alike and np.allclose(figures[0], figures[1], _CLOSE, 0)):
        return "they would remove it with another strength"
    return None


def _same_taps(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return ours.shape == theirs.shape and np.abs(ours - theirs).sum() <= _LIGHT * ours.sum()


def _spelled(keywords: Keywords) -> str:
    words = []
    for name, value in keywords.items():
        if name == "linear_light" and value is False:
            words.append("--no-linear-light")
        elif value is True:
            words.append(flag(name))
        elif value:
            for each in value if name == "region" else [value]:
                words += [flag(name), _word(each)]
    return shlex.join(words)


def _word(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_word, value))
    return f"{value:.9g}" if isinstance(value, float) else str(value)
