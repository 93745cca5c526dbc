"""Examples 6.1 to 6.5 of Reichel and Ugwu, rerun beside the published figures.

    python benchmarks/paper.py

Examples 6.3 to 6.5 read `paper/` in the folder that TRESTORE_TEST_DATA names.
"""

import os
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.linalg import toeplitz

import trestore
from trestore import tensor


class Row(NamedTuple):
    """A published row; None where the paper prints no single value."""

    method: str
    reg: str | None
    level: float
    steps: int | None
    mu: float | None
    error: float


def rows(text: str) -> list[Row]:
    kinds = (str, str, float, int, float, float)
    return [
        Row(*(None if word == "-" else kind(word) for kind, word in zip(kinds, entry, strict=True)))
        for entry in map(str.split, text.replace(";", "\n").strip().splitlines())
    ]


PUBLISHED = {
    "6.1": rows("""
        tAT L2 1e-3 - - 2.09e-3;        tAT L2 1e-2 - - 7.90e-3
        nested-tAT L2 1e-3 3 - 2.23e-3; nested-tAT L2 1e-2 2 - 1.13e-2
        tGMRES - 1e-3 - - 0.894;        tGMRES - 1e-2 - - 4.71
        G-tAT L2 1e-3 - - 6.20e-3;      G-tAT L2 1e-2 - - 1.18e-2
        G-tGMRES - 1e-3 - - 7.57e-3;    G-tGMRES - 1e-2 - - 2.37e-2
        GG-tAT L2 1e-3 3 0.0713 6.20e-3; GG-tAT L2 1e-2 2 0.0309 1.18e-2
        GG-tGMRES - 1e-3 3 - 7.57e-3;   GG-tGMRES - 1e-2 2 - 2.37e-2"""),
    "6.2, p = 1": rows("""
        tAT I 1e-3 3 0.987 8.40e-3;     tAT I 1e-2 3 0.0554 4.37e-2
        G-tAT I 1e-3 3 0.725 5.96e-3;   G-tAT I 1e-2 2 0.0735 2.46e-2
        tGMRES - 1e-3 3 - 2.80e-2;      tGMRES - 1e-2 2 - 0.145
        G-tGMRES - 1e-3 3 - 5.99e-3;    G-tGMRES - 1e-2 2 - 2.56e-2"""),
    "6.2, p = 3": rows("""
        tAT I 1e-3 - - 6.69e-3;         tAT I 1e-2 - - 4.10e-2
        nested-tAT I 1e-3 3 - 4.35e-3;  nested-tAT I 1e-2 2 - 2.59e-2
        tGMRES - 1e-3 - - 2.11e-2;      tGMRES - 1e-2 - - 0.107
        GG-tAT I 1e-3 3 0.328 5.65e-3;  GG-tAT I 1e-2 2 0.0330 2.46e-2
        GG-tGMRES - 1e-3 3 - 5.65e-3;   GG-tGMRES - 1e-2 2 - 2.47e-2"""),
    "6.3": rows("""
        tAT L1 1e-3 8 2.27e4 0.119;     tAT L1 1e-2 3 44.3 0.153
        G-tAT L1 1e-3 51 3.18e4 0.134;  G-tAT L1 1e-2 12 398 0.184
        tAT I 1e-3 8 9.26e4 0.119;      tAT I 1e-2 3 1340 0.151
        G-tAT I 1e-3 51 1.11e5 0.134;   G-tAT I 1e-2 12 1860 0.186
        AT I 1e-3 51 1.11e5 0.134;      AT I 1e-2 12 1900 0.186
        GMRES - 1e-3 51 - 0.135;        GMRES - 1e-2 12 - 0.191
        tGMRES - 1e-3 8 - 0.203;        tGMRES - 1e-2 3 - 0.439
        G-tGMRES - 1e-3 51 - 0.135;     G-tGMRES - 1e-2 12 - 0.191"""),
    "6.4, stand-in": rows("""
        tAT L1 1e-3 - - 0.0585;         tAT L1 1e-2 - - 0.0862
        nested-tAT L1 1e-3 9 - 0.0586;  nested-tAT L1 1e-2 4 - 0.100
        GG-tAT L1 1e-3 32 7340 0.0667;  GG-tAT L1 1e-2 9 151 0.108"""),
    "6.5, stand-in": rows("""
        tAT L2 1e-3 - - 0.0415;         tAT L2 1e-2 - - 0.0607;       tAT L2 1e-1 - - 0.122
        nested-tAT L2 1e-3 10 - 0.0427; nested-tAT L2 1e-2 3 - 0.109; nested-tAT L2 1e-1 2 - 0.181
        GG-tAT L2 1e-3 22 746 0.0456;   GG-tAT L2 1e-2 8 216 0.0912
        GG-tAT L2 1e-1 2 10.4 0.183"""),
}

Example = Callable[[Row], trestore.Result]


@cache
def gravity_prolate(depth: float, n: int = 256, alpha: float = 0.46) -> np.ndarray:
    """Frontal slice i is the prolate matrix times entry i of the gravity matrix's first column."""
    k = np.arange(n)
    gravity = depth / n * (depth**2 + (k / n) ** 2) ** -1.5
    return toeplitz(2 * alpha * np.sinc(2 * alpha * k))[:, :, None] * gravity


def synthetic(depth: float, p: int, eta: float) -> Example:
    def run(row: Row) -> trestore.Result:
        A = gravity_prolate(depth)
        X = np.ones((len(A), p, len(A)))
        B = tensor.product(A, X)
        E = np.random.default_rng(0).standard_normal(B.shape)
        B += E * row.level * np.sqrt((B**2).sum((0, 2)) / (E**2).sum((0, 2)))[:, None]
        options = {"method": row.method, "reg": row.reg, "noise_level": row.level, "eta": eta}
        return trestore.solve(A, B, paper=True, reference=X, **options)

    return run


def pictured(truth: np.ndarray, sigma: float, band: int) -> Example:
    def run(row: Row) -> trestore.Result:
        options = {"method": row.method, "reg": row.reg, "noise_level": row.level}
        return trestore.deblur(
            truth / 255, simulate=True, paper=True, sigma=sigma, band=band, **options
        )

    return run


def examples(data: Path | None) -> dict[str, Example]:
    found = {
        "6.1": synthetic(0.8, 3, 1.15),
        "6.2, p = 1": synthetic(0.025, 1, 1.1),
        # Printed with 0.025. This depth is inferred from GG-tAT's two μ; see docs/paper.md.
        "6.2, p = 3": synthetic(0.018, 3, 1.1),
    }
    if data:
        folder = data / "paper"
        found["6.3"] = pictured(np.asarray(Image.open(folder / "telescope.png")), 3, 9)
        found["6.4, stand-in"] = pictured(np.asarray(Image.open(folder / "flowers.png")), 3, 12)
        found["6.5, stand-in"] = pictured(
            np.moveaxis(np.load(folder / "frames.npy"), 0, 2), 2.5, 12
        )
    return found


def table(data: Path | None) -> Iterator[str]:
    """Markdown; each cell is the paper's figure / ours."""

    def show(values: list) -> str:
        numbers = sorted({f"{value:.3g}" for value in values if value is not None}, key=float)
        return "–" if not numbers else " to ".join(dict.fromkeys([numbers[0], numbers[-1]]))

    yield "| Example | Method | L | Noise | ℓ | μ | Relative error |"
    yield "|---|---|---|---|---|---|---|"
    for name, example in examples(data).items():
        for row in PUBLISHED[name]:
            result = example(row)
            pairs = (
                (row.steps, result.steps),
                (row.mu, result.mu),
                (row.error, [result.relative_error]),
            )
            figures = " | ".join(f"{show([theirs])} / {show(ours)}" for theirs, ours in pairs)
            yield f"| {name} | {row.method} | {row.reg or '–'} | {row.level:g} | {figures} |"


if __name__ == "__main__":
    folder = os.environ.get("TRESTORE_TEST_DATA")
    for line in table(Path(folder) if folder else None):
        print(line, flush=True)
