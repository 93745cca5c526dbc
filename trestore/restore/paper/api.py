"""The library's call for problems that are not pictures: `solve`."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trestore.errors import InputError, OptionError, TrestoreError
from trestore.restore.options import Options
from trestore.restore.paper.advice import NO_ADJOINT, DotTest, nonlinearity, poor_subspace
from trestore.restore.paper.tensors import noise_norms, solve_tensor
from trestore.restore.result import Result
from trestore.restore.scores import Distance, Scores, largest
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.methods import Method, find_method
from trestore.solvers.outcome import advice, worst
from trestore.tensor.checks import spelled
from trestore.tensor.maps import LinearMap, MissingAdjoint, linear_map

_KEYWORDS = {"noise_level", "noise_std", "eta", "reg", "rule", "mu", "max_steps", "paper"}
_MOST_MU = 1e30  # either way, in the units of the solve, as `Options` has it


def solve(
    A: Any,
    B: ArrayLike,
    *,
    method: str = "tAT",
    reference: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Solve the ill-posed A * X = B: minimise ‖A * X − B‖² + ‖L * X‖² / μ. X is `Result.image`.

    A is an ℓ × m × n tensor or `tensor.Operator`, with B ℓ × p × n. Or it is an ℓ × m matrix, dense
    or sparse, or a `LinearOperator` or the like, with B a vector or a matrix of columns.

    `method` is one of the paper's, which need a square A, or tGKT, which needs its adjoint; "auto"
    is tAT where it can be. `reg` is L: a name ("I"), or any form that A may take, with m columns.
    The other keywords are `noise_level` or `noise_std`, `eta` (1.1), `rule`, `mu`, `max_steps`, and
    `paper` to stop at the first crossing of ηδ. Without the noise, μ is chosen by GCV.

    >>> A = np.tril(np.ones((50, 50)))[::2] / 50  # every other value of an integral
    >>> x = np.linspace(1, 2, 50)
    >>> result = solve(A, A @ x, method="tGKT", reg="L1", noise_level=1e-6, reference=x)
    >>> result.image.shape, result.relative_error < 1e-3
    ((50,), True)
    """
    start = time.perf_counter()
    if unknown := options.keys() - _KEYWORDS:
        raise OptionError(
            f"unknown keyword {min(unknown)}; choose from {', '.join(sorted(_KEYWORDS))}"
        )
    automatic, reg = str(method).lower() == "auto", options.get("reg")
    chosen = find_method("tAT" if automatic else method)
    if "paper" not in chosen.honours:
        raise OptionError(f"{chosen.name} is for pictures; use trestore.deblur, or tAT or tGKT")
    named = reg is None or reg is False or isinstance(reg, str)
    # To the checks of the options, any L is as good as a name.
    settings = Options(**(options if named else options | {"reg": "I"}), method=chosen.name)
    facewise = Variant(**chosen.switches).inner == "face"
    system = linear_map(A, "A", facewise)
    if automatic and not system.square:
        chosen = find_method("tGKT")
    data, shape = system.as_tensor(B, "B", 0)
    shape = (system.shape[1], *shape[1:])
    _check_square(system, chosen)
    L = None if named else _regulariser(reg, system, facewise)
    truth = None if reference is None else _reference(reference, system, shape)
    stds = None if settings.noise_std is None else [settings.noise_std] * data.shape[1]
    deltas = noise_norms(data, settings.noise_level, stds)
    ratio = (L.unit if L else 1) / system.unit  # μ goes with its square
    if settings.mu and ratio != 1:
        settings = replace(settings, mu=_checked_mu(settings.mu / ratio / ratio))
    watched = DotTest(system.operator)
    try:
        X, runs = solve_tensor(watched, data, deltas, chosen, settings, L)
    except MissingAdjoint:
        raise OptionError(_without_adjoint(system)) from None
    except MemoryError:
        raise TrestoreError("out of memory; each step keeps a vector, so lower max_steps") from None
    distances = [_distance(system.product(X), data)]
    X /= system.unit
    if truth is not None:
        distances += [_distance(Y, truth) for Y in (X, data) if Y.shape == truth.shape]
    scores: dict[str, Any] = Scores(*distances).describe()
    warnings = advice(runs) + watched.warnings + nonlinearity(runs, distances[0], largest(data))
    if Variant(**chosen.switches).process == "arnoldi":
        penalised = not named or settings.reg not in (None, False, "I")
        warnings += poor_subspace(runs, distances[0], system.shape[1], penalised, settings)
    elif L and system.shape[0] < system.shape[1] and not L.has_adjoint(data.shape[2]):
        warnings.append(NO_ADJOINT)
    return Result(
        image=X.reshape(shape),
        kernel=None,
        method=chosen.name,
        blur=None,
        noise_std=math.hypot(*deltas) / math.sqrt(data.size) if deltas else None,
        noise_estimated=False,
        steps=[run.steps for run in runs],
        mu=[run.mu and run.mu * ratio * ratio for run in runs],
        stop=worst(runs).value,
        warnings=warnings,
        seconds=time.perf_counter() - start,
        residuals=[[norm for _, norm in run.residuals] for run in runs],
        **scores,
    )


def _checked_mu(mu: float) -> float:
    if not 1 / _MOST_MU < mu < _MOST_MU:
        raise OptionError(
            "mu is out of all proportion to the sizes of A and reg; it goes with (‖L‖ / ‖A‖)², "
            "so change it to suit, or leave it to be chosen"
        )
    return mu


def _check_square(system: LinearMap, method: Method) -> None:
    if not system.square and Variant(**method.switches).process == "arnoldi":
        raise OptionError(
            f"{method.name} needs a square A, and this one is {spelled(system.shape)}; "
            "use method='tGKT', which takes any A that has an adjoint"
        )


def _without_adjoint(system: LinearMap) -> str:
    remedy = "give the Operator an adjoint" if system.shape[2:] else "define its rmatvec"
    other = "or use tAT, which needs none" if system.square else "since tAT needs a square A"
    return f"tGKT needs the adjoint of A, which has none; {remedy}, {other}"


def _regulariser(reg: Any, system: LinearMap, facewise: bool) -> LinearMap:
    L = linear_map(reg, "reg", facewise)
    m, n = system.shape[1], math.prod(system.shape[2:])
    if L.shape[1:] not in ((m,), (m, n)):
        tensor = f"a k×{m}×{n} tensor or " if system.shape[2:] else ""
        raise InputError(
            f"A is {spelled(system.shape)}, so reg must be {tensor}a k×{m} matrix, "
            f"not {spelled(L.shape)}"
        )
    if not L.product(np.random.default_rng(0).standard_normal((m, 1, n))).any():
        raise InputError("reg is all zero, so nothing would hold back the noise; leave it out")
    return L


def _reference(reference: ArrayLike, system: LinearMap, shape: tuple[int, ...]) -> np.ndarray:
    truth, given = system.as_tensor(reference, "the reference", 1)
    if math.prod(given) != math.prod(shape):
        raise InputError(
            f"the solution is {spelled(shape)}, so the reference must be too, not {spelled(given)}"
        )
    return truth


def _distance(values: np.ndarray, reference: np.ndarray) -> Distance:
    """In units of the peak, which keeps the squares finite, and in bands of a useful size."""
    peak, rows = largest(reference) or 1.0, math.gcd(reference.size, 4096)
    values, reference = ((Y / peak).reshape(rows, -1) for Y in (values, reference))
    return Distance.between(values, reference, 1.0)
