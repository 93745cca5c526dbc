"""Run the real estimators and the real solver on rendered examples, and keep what they made.

    python -m training.choice.collect PHOTOGRAPHS build/choice --count 1000

Each example is one file, so a run can be cut off and resumed, and several can share a folder.
"""

from __future__ import annotations

import os
import pickle
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import cv2
import numpy as np

from training.examples import Example, Renderer, draw
from training.scenes import Rng, log_uniform
from trestore.estimate import gain
from trestore.estimate.features import Features
from trestore.estimate.observation import Observation, Request
from trestore.estimate.picture import best_pictures
from trestore.estimate.select import SECOND, Choice, search
from trestore.estimate.table import Step
from trestore.jobs.allocator import reuse_freed_memory
from trestore.operators import widths
from trestore.operators.kernels import Blur
from trestore.restore.identify.found import crisp_detail, is_from_camera
from trestore.restore.intake.encoding import Encoding
from trestore.restore.intake.screening import screen
from trestore.restore.options import Options
from trestore.restore.plan.make import make_plan
from trestore.restore.solve.assemble import restore_frames
from trestore.solvers.learned import bank

#: Recipes for `Renderer.render`. A new kind of failure is a new line here.
SHARES = {
    "sharp": 1,
    "sharp backdrop noiseless": 1,
    "sharp tiles noiseless": 2,
    "sharp halftone noiseless": 1,
    "sharp bars noiseless": 1,
    "sharp photograph": 3,
    "sharp photograph night": 2,
    "sharp photograph plain": 4,
    "small photograph enlarged": 5,
    "soft photograph enlarged": 1,
    "soft": 1,
    "soft photograph": 3,
    "soft photograph plain": 14,
    "soft photograph astigmatic plain": 6,
    "soft photograph grain": 3,
    "soft photograph dust": 3,
    "soft photograph screen": 4,
    "soft print": 3,
    "soft bars": 2,
    "soft tiles": 4,
    "soft halftone": 2,
    "soft backdrop plain": 2,
    "depth": 1,
    "depth photograph subject": 7,
    "tilt photograph": 1,
    "tilt photograph plain": 6,
    "corners photograph": 1,
    "corners photograph plain": 6,
    "shake": 2,
    "shake photograph": 5,
    "shake photograph plain": 3,
    "shake photograph night": 4,
    "shake photograph enlarged": 1,
    "shake photograph long": 3,
    "shake photograph long plain": 9,
    "roll photograph": 4,
    "roll photograph slight plain": 9,
    "motion photograph subject": 6,
}
_KEPT = "kind", "kernel", "parameters", "linear", "toe", "grid", "paths", "reach"
_FAR = 4.4  # σ of a background that is meant to be soft
_BEST, _OTHERS = 3, 3  # candidates that are solved, beside those that led or were refined
# The chance that a step is run although the model would not.
_EXPLORED = defaultdict(lambda: 0.08, shake=0.5, roll=0.7)
_OWN_STEP = {"tilt": "tilt", "corners": "lens", "roll": "rotation-zoom"}  # always run, and solved


def observe(pixels: np.ndarray) -> Observation | None:
    """As `trestore deblur` would see these RGB pixels."""
    screened = screen(pixels)
    plane, hidden = bank.luminance(screened.pixels / np.float32(255)), screened.hidden
    camera = bool(np.ptp(pixels, axis=2).any()) and is_from_camera(plane)
    crisp = crisp_detail(pixels, screened.masked())
    request = Request(
        curves=(camera, not camera), toes=True, camera=camera, crisp=crisp, network=True
    )
    pictures = best_pictures([plane if hidden is None else np.ma.MaskedArray(plane, hidden)], 1.0)
    return Observation(pictures, request) if pictures else None


def collect(photographs: Path, number: int) -> dict[str, Any] | None:
    rng = np.random.default_rng([1, number])
    recipe = draw(SHARES, rng)
    kind = recipe.split()[0]
    least, most = {"shake": (280, 680), "roll": (360, 600)}.get(kind, (200, 380))
    if "long" in recipe or rng.random() < 0.2:  # or its size would tell that a picture is shaken
        least, most = 480, 680
    if kind in ("sharp", "soft") and rng.random() < 0.1:
        least, most = 36, 200
    example = Renderer(photographs, rng, int(log_uniform(rng, least, most))).render(recipe)
    pixels = np.rint(255 * example.seen).astype(np.uint8)
    if not (seen := observe(pixels)):
        return None
    model, run = gain.shipped(), []

    def worth(step: Step, state: Features) -> float:
        cheap = (step.seconds < 1 and not step.parents) or step.name == _OWN_STEP.get(kind)
        wanted = cheap or model.worth(step.name, state) > SECOND * step.seconds
        if wanted or rng.random() < _EXPLORED[kind]:
            run.append((step.name, 1.0 if wanted else 1 / _EXPLORED[kind]))
            return np.inf
        return 0.0

    choices = search(seen, model, worth=worth)
    wanted, weights = _wanted(example)
    return {
        "kind": kind,
        "scene": "-".join(recipe.split()[1:]) or example.scene,
        "pixels": pixels,
        "wanted": wanted.astype(np.float16),
        "weights": weights.astype(np.float16),
        "run": dict(run),
        "candidates": [_solved(rng, pixels, *pair) for pair in _sampled(rng, choices, kind)],
    }


def solve(pixels: np.ndarray, blur: Blur) -> np.ndarray:
    """The default solver's result, for the luminance alone."""
    grey = np.rint(bank.luminance(pixels.astype(np.float32))).astype(np.uint8)[..., None]
    options, encoding = Options(method="patch", threads=1), Encoding.of(grey.dtype, False)
    (result,), _ = restore_frames([grey], make_plan([grey], blur, options, encoding))
    return (result - grey)[..., 0] / 255


def _wanted(example: Example) -> tuple[np.ndarray, np.ndarray]:
    """The change of luminance that the user wants, and how much each pixel counts.

    Sharp places are to stay, and so is the far or streaked background of a sharp subject.
    """
    width = widths.width_and_elongation(example.covariance)[0]
    share, narrowest = (3 * example.blurred).clip(0, 1), np.quantile(width, 0.1)
    weights = 3 - 2 * share
    if example.kind == "depth":
        share = share * (width < max(_FAR, 2 * narrowest))
    if example.kind == "motion" and example.followed:
        share = 0 * share
    return share * bank.luminance(example.truth - example.seen), weights


def _sampled(rng: Rng, choices: list[Choice], kind: str) -> list[tuple[Choice, int]]:
    """Those that matter and a few others, in their order, each with how often to solve it."""
    gains = np.array([choice.gain * (choice.blur.kind != "local") for choice in choices])
    lineages = [choice.candidate.lineage for choice in choices]
    order = np.argsort(-gains)
    counts = np.zeros(len(choices), int)
    counts[rng.permutation(len(choices))[:_OTHERS]] = counts[order[:_BEST]] = 1
    counts[gains >= np.maximum.accumulate(gains)] = counts[np.equal(gains, 0)] = 1
    for index, lineage in enumerate(lineages):
        counts[index] |= any(lineage == lineages[n][:-1] for n in order[:_BEST])
        counts[index] |= lineage[-1] == _OWN_STEP.get(kind)
    counts[order[:1]] = 2
    return [(choice, count) for choice, count in zip(choices, counts, strict=True) if count]


def _solved(rng: Rng, pixels: np.ndarray, choice: Choice, count: int) -> dict[str, Any]:
    candidate, blur = choice.candidate, replace(choice.blur, learned=False)
    inflations = [1.0, 1.9] if count > 1 else [rng.choice([1, 1, 1.4, 1.9])]
    results = {
        inflation: solve(pixels, replace(blur, noise_inflation=inflation)).astype(np.float16)
        for inflation in inflations * (blur.kind != "local")
    }
    return {
        "blur": {name: getattr(blur, name) for name in _KEPT},
        "lights": candidate.proposal.lights,
        "lineage": candidate.lineage,
        "factor": candidate.factor,
        "results": results,
    }


@click.command(help=__doc__)
@click.argument("photographs", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--count", default=1000)
@click.option("--first", default=0, help="The first one's number, which seeds it.")
def main(photographs: Path, folder: Path, count: int, first: int) -> None:
    reuse_freed_memory()
    cv2.setNumThreads(1)
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(first, first + count):
        path = folder / f"{number:05}.example"
        try:
            os.close(os.open(path, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            continue
        if record := collect(photographs, number):
            path.write_bytes(pickle.dumps(record))


if __name__ == "__main__":
    main()
