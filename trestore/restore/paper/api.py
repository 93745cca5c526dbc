"""The library's call for problems that are not pictures: `solve`."""

import math
import time
from typing import Any

from numpy.typing import ArrayLike

from trestore.errors import InputError, OptionError
from trestore.operators.faces import DenseFaces
from trestore.restore.options import Options
from trestore.restore.paper.tensors import apply_tensor, noise_norms, solve_tensor
from trestore.restore.report.result import Result
from trestore.restore.report.scores import Distance, Scores
from trestore.solvers.methods import find_method
from trestore.solvers.outcome import advice, worst
from trestore.tensor.algebra import checked

_KEYWORDS = {"noise_level", "noise_std", "eta", "reg", "rule", "mu", "max_steps", "paper"}


def solve(
    A: ArrayLike,
    B: ArrayLike,
    *,
    method: str = "tAT",
    reference: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Solve the ill-posed problem A * X = B, for A m × m × n and B m × p × n. X is `Result.image`.

    `method` is one of the paper's, or tGKT. The other keywords are `noise_level` or `noise_std`,
    `eta` (1.1), `reg` ("I"), `rule`, `mu`, `max_steps`, and `paper` to stop at the first crossing
    of ηδ. Without the noise, μ is chosen by GCV.

    >>> import numpy as np
    >>> from trestore import tensor
    >>> A, X = tensor.identity(6, 4), np.ones((6, 2, 4))
    >>> solve(A, tensor.product(A, X), noise_level=1e-6, reference=X).relative_error < 1e-5
    True
    """
    start = time.perf_counter()
    name = "tAT" if str(method).lower() == "auto" else method
    if unknown := options.keys() - _KEYWORDS:
        raise OptionError(
            f"unknown keyword {min(unknown)}; choose from {', '.join(sorted(_KEYWORDS))}"
        )
    settings, chosen = Options(**options, method=name), find_method(name)
    if "paper" not in chosen.honours:
        raise OptionError(f"{chosen.name} is for pictures; use trestore.deblur, or tAT or tGKT")
    A, B = checked(A), checked(B)
    truth = None if reference is None else checked(reference)
    if A.shape != (len(B), len(B), B.shape[2]) or (truth is not None and truth.shape != B.shape):
        raise InputError(
            f"A must be m×m×n, and B and the reference m×p×n; A is {A.shape} and B is {B.shape}"
        )
    operator = DenseFaces.of(A)
    stds = None if settings.noise_std is None else [settings.noise_std] * B.shape[1]
    deltas = noise_norms(B, settings.noise_level, stds)
    X, runs = solve_tensor(operator, B, deltas, chosen, settings)
    against_truth = [] if truth is None else [Distance.between(Y, truth, None) for Y in (X, B)]
    scores: dict[str, Any] = Scores(
        Distance.between(apply_tensor(operator, X), B, None), *against_truth
    ).describe()
    return Result(
        image=X,
        kernel=None,
        method=chosen.name,
        blur=None,
        noise_std=math.hypot(*deltas) / math.sqrt(B.size) if deltas else None,
        noise_estimated=False,
        steps=[run.steps for run in runs],
        mu=[run.mu for run in runs],
        stop=worst(runs).value,
        warnings=advice(runs),
        seconds=time.perf_counter() - start,
        **scores,
    )
