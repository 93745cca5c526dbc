"""Pictures under `--paper`: frames and channels twisted into the lateral slices of one tensor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.operators.kernels import Blur
from trestore.operators.paper import PaperBlur, paper_kernel
from trestore.restore.paper.tensors import PAPER_STEPS, apply_tensor, noise_norms, solve_tensor
from trestore.restore.plan.decisions import Plan
from trestore.restore.result import Restored
from trestore.restore.scores import Distance
from trestore.restore.solve.cut import tiles_for
from trestore.solvers.solver import Settings
from trestore.tensor import multi_squeeze, multi_twist, squeeze, twist


def adapt(blur: Blur) -> Blur:
    if blur.kind != "gaussian" or blur.kernel.ndim != 2:
        raise InputError("no 2-D Gaussian blur was found, and --paper needs one; give --sigma")
    return replace(blur, kernel=paper_kernel(blur.parameters["sigma"], blur.parameters["band"]))


def blurred(plane: np.ndarray, blur: Blur) -> np.ndarray:
    return squeeze(apply_tensor(_tensor(blur, plane.shape[1]), twist(plane)))


def restore(frames: Sequence[np.ndarray], plan: Plan) -> Restored:
    if any(map(np.ma.is_masked, frames)):
        raise InputError(
            "some pixels are NaN, infinite or missing, and the paper's set-up takes every pixel "
            "as true; drop --paper"
        )
    settings = Settings(max_steps=plan.options.max_steps or PAPER_STEPS // 2)
    tiles_for(frames, replace(plan, settings=settings), len(frames), 8)  # refuses what cannot fit
    B = multi_twist(np.concatenate(frames, axis=2))
    A = _tensor(plan.blur, B.shape[2])
    stds = [noise * plan.space.scale for noise in plan.noises] * len(frames)
    deltas = noise_norms(B, plan.options.noise_level, stds)
    X, runs = solve_tensor(A, B, deltas, plan.method, plan.options)
    images, reblurred = (
        np.split(multi_squeeze(Y), len(frames), axis=2) for Y in (X, apply_tensor(A, X))
    )
    fits = [Distance.between(*pair, None) for pair in zip(reblurred, frames, strict=True)]
    return Restored(images, fits, runs)


def _tensor(blur: Blur, columns: int) -> PaperBlur:
    return PaperBlur(columns, blur.parameters["sigma"], blur.parameters["band"])
