"""Pictures under `--paper`: frames and channels twisted into the lateral slices of one tensor."""

from collections.abc import Sequence

import numpy as np

from trestore.operators.kernels import Blur
from trestore.operators.paper import PaperBlur
from trestore.restore.paper.tensors import apply_tensor, noise_norms, solve_tensor
from trestore.restore.plan.decisions import Plan
from trestore.restore.report.scores import Distance
from trestore.solvers.outcome import Run
from trestore.tensor import multi_squeeze, multi_twist


def paper_tensor(blur: Blur, columns: int) -> PaperBlur:
    return PaperBlur(columns, blur.parameters["sigma"], blur.parameters["band"])


def restore_as_paper(
    frames: Sequence[np.ndarray], plan: Plan
) -> tuple[list[np.ndarray], list[Distance], list[Run]]:
    """The restored frames, the fit of each, and the runs."""
    B = multi_twist(np.concatenate(frames, axis=2))
    A = paper_tensor(plan.blur, B.shape[2])
    stds = [noise * plan.space.scale for noise in plan.noises] * len(frames)
    deltas = noise_norms(B, plan.options.noise_level, stds)
    X, runs = solve_tensor(A, B, deltas, plan.method, plan.options)
    images, reblurred = (
        np.split(multi_squeeze(Y), len(frames), axis=2) for Y in (X, apply_tensor(A, X))
    )
    fits = [Distance.between(*pair, None) for pair in zip(reblurred, frames, strict=True)]
    return images, fits, runs
