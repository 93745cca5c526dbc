"""The Krylov methods on a picture's grid, where the faces of the blur tensor are circulant.

A second transform, down the columns, makes every face diagonal. It is unitary, so the methods'
iterates are unchanged, and a step costs the same for any kernel.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from trestore.operators.faces import DiagonalFaces, multiplicity
from trestore.operators.grid import Grid
from trestore.solvers.krylov.loop import solve_krylov
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.outcome import Run

# Where the signal is this far below the noise, a frequency is left out. Tikhonov's methods drop
# only whole faces, to save work. Least squares has no damping, so it drops each such frequency.
_FAINT, _FAINT_UNDAMPED = 1e-3, 1.0
_BLOCK_BYTES = 4 << 20  # of the bases and small problems of one block of faces


def solve_circulant(
    method: Variant, grid: Grid, reg: str, spectra: np.ndarray, goals: Sequence[Goal]
) -> tuple[np.ndarray, list[Run]]:
    """The solution's spectra. Every goal needs a `safe_mu`, which tells signal from noise."""
    # The planes of a volume lie end to end in each face.
    shape, faces = spectra.shape, spectra.shape[-1]
    transfer, gain, penalty = (
        a.reshape(-1, faces) for a in (grid.transfer, grid.gain, grid.penalty(reg))
    )
    spectra = spectra.reshape(len(spectra), -1, faces)
    mus = [goal.safe_mu or 1.0 for goal in goals]
    kept = np.flatnonzero((max(mus) * gain >= _FAINT * penalty).any(axis=0))[-1] + 1
    transfer, penalty = transfer[:, :kept].T, penalty[:, :kept].T
    weights = np.sqrt(multiplicity(grid.shape[-1])).astype(grid.dtype)
    data = (spectra[..., :kept] * weights[:kept]).mT
    goals = [
        replace(goal, outside=_energy(rest[:, kept:] * weights[kept:]))
        for goal, rest in zip(goals, spectra, strict=True)
    ]
    if not method.regularised:
        gain = gain[:, :kept].T
        goals = [_mute(*parts, gain, penalty) for parts in zip(data, goals, mus, strict=True)]

    stretch: np.ndarray | float = 1.0
    if method.process == "golub-kahan":
        # K(AᴴA, Aᴴb) treats alike all frequencies of one gain, but shake has low gains at low and
        # high frequencies both. Solving for z = x / stretch lets the subspace tell them apart.
        passed = max(mus) * np.abs(transfer) ** 2 >= penalty
        stretch = 1 / np.sqrt(1 + penalty / max(0.15 * float(penalty[passed].mean()), 1e-4))
        transfer, penalty = transfer * stretch, penalty * stretch**2
    if method.nested or (method.process == "arnoldi" and np.iscomplexobj(transfer)):
        x, runs = _in_blocks(method, transfer, penalty, data, goals)
    else:
        response, runs = _solve_for_response(method, transfer, penalty, data, goals)
        x = data * (response * stretch)
    solution = np.zeros_like(spectra)
    np.multiply(x.mT, 1 / weights[:kept], out=solution[..., :kept])
    return solution.reshape(shape), runs


def _mute(b: np.ndarray, goal: Goal, mu: float, gain: np.ndarray, penalty: np.ndarray) -> Goal:
    """Zero the frequencies of b that hold only noise; the rest keep their share of the target."""
    faint = mu * gain < _FAINT_UNDAMPED * penalty
    outside = goal.outside + _energy(b[faint])
    b[faint] = 0
    share = _energy(b * penalty / (penalty + mu * gain))
    return replace(goal, outside=outside, target=math.sqrt(outside + share) * (1 + 1e-6))


def _solve_for_response(
    method: Variant,
    transfer: np.ndarray,
    penalty: np.ndarray,
    data: np.ndarray,
    goals: Sequence[Goal],
) -> tuple[np.ndarray, list[Run]]:
    """The factor that turns each frequency of the data into the solution's, in real arithmetic.

    Phases are a unitary change of basis that commutes with diagonal faces, so the process can run
    on magnitudes. Where opposite frequencies of a face behave alike, one entry stands for both.
    """
    phase = None
    if np.iscomplexobj(transfer):
        size = np.abs(transfer)
        transfer, phase = size, transfer.conj() / np.maximum(size, 1e-30)
    power = data.real**2 + data.imag**2
    rows = np.arange(transfer.shape[1])
    half = len(rows) // 2 + 1
    tolerance = 4 * np.finfo(transfer.dtype).eps
    if all(np.allclose(a[:, 1:], a[:, :0:-1], 0, tolerance) for a in (transfer, penalty[:1])):
        power[..., 1 : len(rows) - half + 1] += power[..., : half - 1 : -1]
        power, transfer, penalty = power[..., :half], transfer[:, :half], penalty[:, :half]
        rows = np.minimum(rows, len(rows) - rows)
    magnitudes = np.sqrt(power, order="C")
    x, runs = _in_blocks(method, transfer, penalty, magnitudes, goals)
    response = (x / np.maximum(magnitudes, 1e-20))[..., rows]
    return response if phase is None else response * phase, runs


def _in_blocks(
    method: Variant,
    transfer: np.ndarray,
    penalty: np.ndarray,
    data: np.ndarray,
    goals: Sequence[Goal],
) -> tuple[np.ndarray, list[Run]]:
    """With μ and ℓ fixed the faces are independent, and go a cache-sized block at a time."""
    size, steps = len(transfer), goals[0].steps
    if steps and method.inner == "face" and not method.nested and all(g.mu for g in goals):
        size = max(_BLOCK_BYTES // (steps * (data[0, 0].nbytes + 32 * steps)), 1)
    x, runs = np.empty(data.shape, data.dtype), []
    for first in range(0, len(transfer), size):
        block = slice(first, first + size)
        blur, roughness = (
            DiagonalFaces(np.ascontiguousarray(d[block])) for d in (transfer, penalty)
        )
        b = np.ascontiguousarray(data[:, block])
        x[:, block], more = solve_krylov(method, blur, roughness, b, goals)
        runs.append(more)
        goals = [replace(goal, outside=0.0) for goal in goals]  # counted once
    return x, [reduce(Run.beside, parts) for parts in zip(*runs, strict=True)]


def _energy(values: np.ndarray) -> float:
    flat = values.ravel(order="K")
    return float(np.vdot(flat, flat).real)
