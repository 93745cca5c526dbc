"""`trestore.solve` on four million unknowns, against SciPy's `lsqr` on the same operator.

    python benchmarks/matrix_free.py [SIDE]

The unknown is SIDE × SIDE (2000). Every solver must reach the same discrepancy, 1.1 δ. It needs
5 GB. Ratios are to `lsqr`: of CPU time, and by the clock, which means something on an idle machine.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, lsqr

import trestore

ETA = 1.1
LEVELS = (1e-2, 1e-3)
REPEATS = 2


class Blur:
    """A Gaussian with σ = 3, zero beyond the top and bottom and periodic along the rows.

    It is its own adjoint, and counts its uses.
    """

    def __init__(self) -> None:
        self.uses = 0

    def __call__(self, X: np.ndarray) -> np.ndarray:
        self.uses += 1
        return ndimage.gaussian_filter(X, 3, mode=("constant", "wrap"), axes=(0, 2))


class Cost(NamedTuple):
    """`vectors` is the peak of what was allocated, in arrays the size of the unknown."""

    seconds: float
    cpu: float
    vectors: float
    uses: int
    steps: int
    error: float


def scene(side: int) -> np.ndarray:
    """Flat regions with sharp edges, as side × 1 × side."""
    noise = np.random.default_rng(0).standard_normal((side, side))
    return np.digitize(ndimage.gaussian_filter(noise, 12), [-0.02, 0, 0.02])[:, None] / 3


def measure(solver: Callable, blur: Blur, X: np.ndarray, B: np.ndarray, target: float) -> Cost:
    blur.uses = 0
    tracemalloc.start()
    wall, cpu = time.perf_counter(), time.process_time()
    found, steps = solver()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak, uses = tracemalloc.get_traced_memory()[1], blur.uses
    tracemalloc.stop()
    found = found.reshape(X.shape)
    if np.linalg.norm(blur(found) - B) > 1.001 * target:
        sys.exit("a solver did not reach the discrepancy")
    error = float(np.linalg.norm(found - X) / np.linalg.norm(X))
    return Cost(wall, cpu, peak / X.nbytes, uses, steps, error)


def rows(side: int, level: float) -> Iterator[str]:
    blur, X = Blur(), scene(side)
    B, E = blur(X), np.random.default_rng(1).standard_normal(X.shape)
    delta = level * np.linalg.norm(B)
    B += E * (delta / np.linalg.norm(E))
    b, std = B.ravel(), delta / side

    def flat(x: np.ndarray) -> np.ndarray:
        return blur(x.reshape(X.shape)).ravel()

    tensor = trestore.tensor.Operator((side, side, side), blur, blur)
    matrix = LinearOperator((X.size, X.size), flat, flat, dtype=float)

    def peer() -> tuple[np.ndarray, int]:
        x, _, steps, *_ = lsqr(matrix, b, atol=0, btol=ETA * delta / np.linalg.norm(b), conlim=0)
        return x, steps

    def ours(A: object, data: np.ndarray, method: str, paper: bool = False) -> Callable:
        def run() -> tuple[np.ndarray, int]:
            result = trestore.solve(A, data, method=method, noise_std=std, eta=ETA, paper=paper)
            return result.image, result.steps[0]

        return run

    solvers = {
        "SciPy `lsqr`": peer,
        "`LinearOperator`, tAT": ours(matrix, b, "tAT"),
        "`tensor.Operator`, tAT": ours(tensor, B, "tAT"),
        "`tensor.Operator`, tAT, `paper`": ours(tensor, B, "tAT", paper=True),
        "`LinearOperator`, tGKT": ours(matrix, b, "tGKT"),
        "`LinearOperator`, tGKT, `paper`": ours(matrix, b, "tGKT", paper=True),
    }
    rounds = [
        [measure(solver, blur, X, B, ETA * delta) for solver in solvers.values()]
        for _ in range(REPEATS)
    ]
    best = [Cost(*map(min, zip(*costs, strict=True))) for costs in zip(*rounds, strict=True)]
    for name, cost in zip(solvers, best, strict=True):
        yield (
            f"| {level:g} | {name} | {cost.steps} | {cost.uses} | {cost.cpu:.1f} s "
            f"| {cost.cpu / best[0].cpu:.2f} | {cost.seconds / best[0].seconds:.2f} "
            f"| {cost.vectors:.0f} | {cost.error:.3g} |"
        )


if __name__ == "__main__":
    print(
        "| Noise | Solver | Steps | Uses of A | CPU time | Ratio | By the clock | Memory | Error |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    for level in LEVELS:
        for line in rows(int(sys.argv[1]) if sys.argv[1:] else 2000, level):
            print(line, flush=True)
