"""The Krylov methods on a picture's grid, where the faces of the blur tensor are circulant.

A second transform, down the columns, makes every face diagonal. It is unitary, so the methods'
iterates are unchanged, and a step costs the same for any kernel.

Under shake or defocus the transfer function h surrounds or straddles zero, where no polynomial of
low degree is near 1 / h. So the methods solve for z, with x = (h̄ / |h|) e z and e the equaliser.
That leaves Tikhonov's solution as it is, and makes the operator |h| e, which lies in [0, 1].
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from trestore.operators.faces import DiagonalFaces
from trestore.operators.grid import Grid
from trestore.solvers.krylov.equaliser import equaliser
from trestore.solvers.krylov.loop import solve_krylov
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.outcome import Run
from trestore.tensor.faces import multiplicity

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
    transfer, gain, penalty = (a[:, :kept].T for a in (transfer, gain, penalty))
    weights = np.sqrt(multiplicity(grid.shape[-1])).astype(grid.dtype)
    data = (spectra[..., :kept] * weights[:kept]).mT
    goals = [
        replace(goal, outside=_energy(rest[:, kept:] * weights[kept:]))
        for goal, rest in zip(goals, spectra, strict=True)
    ]
    if not method.regularised:
        goals = [_mute(*parts, gain, penalty) for parts in zip(data, goals, mus, strict=True)]

    if method.nested:  # the slices share a basis, so their own phases matter
        x, runs = _in_blocks(method, gain, penalty, data, goals)
    else:
        response, runs = _solve_for_response(method, gain, penalty, data, goals)
        x = data * response
    x *= transfer.conj() / np.maximum(np.sqrt(gain), 1e-30)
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
    method: Variant, gain: np.ndarray, penalty: np.ndarray, data: np.ndarray, goals: Sequence[Goal]
) -> tuple[np.ndarray, list[Run]]:
    """The real factor by which the solve multiplies each frequency of the data.

    Phases are a unitary change of basis that commutes with diagonal faces, so the process can run
    on magnitudes. Where opposite frequencies of a face behave alike, one entry stands for both.
    """
    power = data.real**2 + data.imag**2
    rows = np.arange(gain.shape[1])
    half = len(rows) // 2 + 1
    tolerance = 4 * np.finfo(gain.dtype).eps
    sizes = np.sqrt(gain), penalty[:1]
    if all(np.allclose(a[:, 1:], a[:, :0:-1], 0, tolerance) for a in sizes):
        power[..., 1 : len(rows) - half + 1] += power[..., : half - 1 : -1]
        power, gain, penalty = power[..., :half], gain[:, :half], penalty[:, :half]
        rows = np.minimum(rows, len(rows) - rows)
    magnitudes = np.sqrt(power, order="C")
    x, runs = _in_blocks(method, gain, penalty, magnitudes, goals)
    return (x / np.maximum(magnitudes, 1e-20))[..., rows], runs


def _in_blocks(
    method: Variant, gain: np.ndarray, penalty: np.ndarray, data: np.ndarray, goals: Sequence[Goal]
) -> tuple[np.ndarray, list[Run]]:
    """Solve |h| x = b. With μ and ℓ fixed the faces go a cache-sized block at a time."""
    size, steps = len(gain), goals[0].steps
    if steps and method.inner == "face" and not method.nested and all(g.mu for g in goals):
        size = max(_BLOCK_BYTES // (steps * (data[0, 0].nbytes + 32 * steps)), 1)
    x, runs = np.empty(data.shape, data.dtype), []
    mu = max(goal.safe_mu or 1.0 for goal in goals)
    for first in range(0, len(gain), size):
        block = slice(first, first + size)
        passed, charged, b = (np.ascontiguousarray(a[..., block, :]) for a in (gain, penalty, data))
        e = equaliser(passed, charged, mu)
        blur, roughness = DiagonalFaces(np.sqrt(passed) * e), DiagonalFaces(charged * e**2)
        z, more = solve_krylov(method, blur, roughness, b, goals)
        np.multiply(z, e, out=x[:, block])
        runs.append(more)
        goals = [replace(goal, outside=0.0) for goal in goals]  # counted once
    return x, [reduce(Run.beside, parts) for parts in zip(*runs, strict=True)]


def _energy(values: np.ndarray) -> float:
    flat = values.ravel(order="K")
    return float(np.vdot(flat, flat).real)
