"""One problem whose blur varies by row, solved four ways to the same Tikhonov functional.

    python benchmarks/varying.py [SIDE]

The picture is `sample_data/grey_sharp.png` at SIDE × SIDE (384). From the first row to the last a
Gaussian's σ falls from 3.5 pixels to 1, or a disk's radius from 7 to 1. Each iterative method gets
the fewest steps that bring ‖A x − b‖² + ‖∇x‖² / μ within 1% of its minimum; finding that number is
not timed. All use the same banded faces, in double precision on one thread. tAT and G-tAT are
preconditioned as in the product, in single precision.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from trestore.operators.kernels import disk, gaussian
from trestore.restore.machine import one_blas_thread
from trestore.solvers.krylov.banded import BandedFaces, roughness, solve_banded
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.krylov.variant import Variant

SCENE = Path(__file__).parents[1] / "sample_data" / "grey_sharp.png"
# The blur, the noise level and μ.
CASES = (
    ("Gaussian", 1e-2, 1e2),
    ("Gaussian", 1e-3, 1e4),
    ("Gaussian", 1e-4, 1e6),
    ("disk", 1e-3, 1e4),
)
CLOSE, MOST_STEPS = 1.01, 1024


class Problem:
    def __init__(self, side: int, kind: str, level: float, mu: float) -> None:
        self.truth = np.asarray(Image.open(SCENE).convert("L").resize((side, side))) / 255
        make, widest = (disk, 7) if kind == "disk" else (gaussian, 3.5)
        each = [make(size).kernel for size in np.linspace(widest, 1, side)]
        kernels = np.array([np.pad(k, (len(each[0]) - len(k)) // 2) for k in each])
        self.blur, self.mu, self.side = BandedFaces.of(kernels, side, np.dtype(float)), mu, side
        clean = self.apply(self.blur.forward, self.truth)
        noise = np.random.default_rng(0).normal(size=clean.shape)
        self.b = clean + noise * level * np.linalg.norm(clean) / np.linalg.norm(noise)

    def apply(self, by_face: Callable, x: np.ndarray) -> np.ndarray:
        return fft.irfft(by_face(fft.rfft(x).T).T, self.side)

    def stacked(self, x: np.ndarray) -> np.ndarray:
        """[A; ∇ / √μ] x. Rows are circles, and the columns end."""
        x = x.reshape(self.side, self.side)
        slopes = np.vstack([np.diff(x, axis=0), np.roll(x, -1, 1) - x]) / self.mu**0.5
        return np.vstack([self.apply(self.blur.forward, x), slopes]).ravel()

    def stacked_adjoint(self, y: np.ndarray) -> np.ndarray:
        seen, down, across = np.split(y.reshape(-1, self.side), [self.side, 2 * self.side - 1])
        slopes = np.roll(across, 1, 1) - across - np.diff(down, axis=0, prepend=0, append=0)
        return (self.apply(self.blur.adjoint, seen) + slopes / self.mu**0.5).ravel()

    def target(self) -> np.ndarray:
        return np.pad(self.b.ravel(), (0, (2 * self.side - 1) * self.side))

    def functional(self, x: np.ndarray) -> float:
        return float(np.sum((self.stacked(x) - self.target()) ** 2))


def cholesky(problem: Problem, steps: int = 0) -> np.ndarray:
    m, reach = problem.side, len(problem.blur.bands) - 1
    tensors = problem.blur, roughness("grad", (m, m), np.dtype(float))
    faces = problem.blur.adjoint(fft.rfft(problem.b).T)
    for face, b in enumerate(faces):
        A, L = (
            sparse.dia_array(
                (t.bands[:, face], len(t.bands) // 2 - np.arange(len(t.bands))), (m, m)
            )
            for t in tensors
        )
        normal = (A.T.conj() @ A + L / problem.mu).todia()
        lower, below = np.zeros((reach + 1, m), normal.dtype), normal.offsets <= 0
        lower[-normal.offsets[below]] = normal.data[below]
        faces[face] = linalg.solveh_banded(lower, b, lower=True)
    return fft.irfft(faces.T, m)


def krylov(variant: Variant) -> Callable[[Problem, int], np.ndarray]:
    def solve(problem: Problem, steps: int) -> np.ndarray:
        goal = Goal(None, steps + 1, mu=problem.mu, safe_mu=problem.mu, steps=steps)
        return solve_banded(variant, problem.blur, "grad", problem.b[None], [goal])[0][0]

    return solve


def scipy_lsqr(problem: Problem, steps: int) -> np.ndarray:
    target = problem.target()
    shape = len(target), problem.b.size
    matrix = LinearOperator(shape, problem.stacked, problem.stacked_adjoint, dtype=float)
    return lsqr(matrix, target, atol=0, btol=0, conlim=0, iter_lim=steps)[0]


def fewest_steps(enough: Callable[[int], bool], most: int) -> int | None:
    """To within a sixteenth; None if `most` are too few."""
    low, high = 0, 8
    while not enough(high):
        if high >= most:
            return None
        low, high = high, 2 * high
    while high - low > max(high // 16, 1):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def compare(problem: Problem) -> None:
    least = problem.functional(cholesky(problem))
    for name, solve, most in (
        ("banded Cholesky", cholesky, 0),
        ("tAT", krylov(Variant("tAT")), MOST_STEPS // 8),
        ("G-tAT", krylov(Variant("G-tAT", inner="slice")), MOST_STEPS // 8),
        ("LSQR", scipy_lsqr, MOST_STEPS),
    ):

        def enough(steps: int, solve: Callable = solve) -> bool:
            return problem.functional(solve(problem, steps)) <= CLOSE * least

        steps = (most and fewest_steps(enough, most)) or most
        start = time.process_time()
        x = solve(problem, steps).reshape(problem.b.shape)
        seconds, psnr = (
            time.process_time() - start,
            -10 * np.log10(np.mean((x - problem.truth) ** 2)),
        )
        excess = problem.functional(x) / least - 1
        print(
            f"| {name} | {steps or '-'} | {seconds:.2f} s | {excess:.1%} | {psnr:.2f} dB |",
            flush=True,
        )


if __name__ == "__main__":
    with one_blas_thread():
        for kind, level, mu in CASES:
            print(f"\n{kind}, noise level {level:g}, μ = {mu:g}\n")
            print("| Method | Steps | Time | Above the minimum | PSNR |\n|---|---|---|---|---|")
            compare(Problem(int(sys.argv[1]) if sys.argv[1:] else 384, kind, level, mu))
