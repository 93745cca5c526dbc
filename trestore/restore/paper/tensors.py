"""Solve A * X = B for a tensor that is given by its faces: the paper's own setting."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import OptionError
from trestore.operators.regularisers import face_penalty
from trestore.restore.options import Options
from trestore.restore.scores import largest
from trestore.solvers.krylov.loop import solve_krylov
from trestore.solvers.krylov.penalty import Factor
from trestore.solvers.krylov.stopping import SETTLED, Goal
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.methods import Method
from trestore.solvers.outcome import Run
from trestore.tensor.faces import FaceOperator, from_faces, to_faces
from trestore.tensor.maps import LinearMap

PAPER_ETA = 1.1
PAPER_STEPS = 200
_ROUNDING = 1e-13  # no residual is asked to be smaller than this share of the data
_CONVERGED = 1e-6  # a fixed μ defines one exact answer, so it is worth more steps than an estimate


def level_to_norm(level: float, noisy_norm: float) -> float:
    """δ = level · ‖B_true‖, where ‖B‖² = ‖B_true‖² + δ² because noise is independent of it."""
    return level * noisy_norm / math.hypot(1, level)


def noise_norms(B: np.ndarray, level: float | None, stds: Sequence[float] | None) -> list[float]:
    """δⱼ for each lateral slice, from a noise level or from standard deviations."""
    if level is not None:
        peak = largest(B) or 1.0  # keeps the squares finite
        norms = (peak * float(np.linalg.norm(B[:, j] / peak)) for j in range(B.shape[1]))
        return [level_to_norm(level, norm) for norm in norms]
    return [std * math.sqrt(B[:, 0].size) for std in stds or ()]


def apply_tensor(operator: FaceOperator, X: np.ndarray) -> np.ndarray:
    """A * X."""
    return from_faces(operator.forward(to_faces(X)), X.shape[2])


def solve_tensor(
    operator: FaceOperator,
    B: np.ndarray,
    deltas: Sequence[float],
    method: Method,
    options: Options,
    L: LinearMap | None = None,
) -> tuple[np.ndarray, list[Run]]:
    """X for the ℓ × p × n data B with noise norms `deltas`; without any, μ is GCV's.

    `L` takes the place of the regulariser that the options name.
    """
    variant = Variant(**method.switches)
    if not deltas and (options.eta or options.rule == "discrepancy" or not variant.regularised):
        raise OptionError(
            "the discrepancy principle needs the noise; give noise_level or noise_std"
        )
    data = to_faces(B)
    # Unit scale keeps squares finite; μ does not depend on it.
    scale = largest(B) or 1.0
    data /= scale
    eta = options.eta or PAPER_ETA
    targets: list[float | None] = [
        max(eta * delta / scale, _ROUNDING * float(np.linalg.norm(b)), 1e-300)
        for delta, b in zip(deltas, data, strict=False)
    ]
    penalty = Factor(L.operator) if L else face_penalty(options.reg or "I", B.shape[2])
    settle = not options.paper or not deltas
    if variant.process == "golub-kahan" and penalty and settle:
        variant = replace(variant, generalised=not L or L.has_adjoint(B.shape[2]))
    tolerance = _CONVERGED if options.mu else SETTLED
    goals = [
        Goal(
            target,
            options.max_steps or PAPER_STEPS,
            settle=settle,
            mu=options.mu,
            gcv=options.rule == "gcv",
            tolerance=tolerance,
            least_change=tolerance / 10 if variant.generalised else 0.0,
            every_step=True,
        )
        for target in targets or [None] * len(data)
    ]
    x, runs = solve_krylov(variant, operator, penalty, data, goals)
    x *= scale
    return from_faces(x, B.shape[2]), [run.scaled(scale) for run in runs]
