"""Render the examples to which the choice is fitted, and try their finalists."""

from __future__ import annotations

import pickle
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

from training.choice.trial import Score, Trial
from training.examples import Example, Renderer, draw
from training.scenes import log_uniform
from trestore.estimate.features import FLOOR
from trestore.jobs.allocator import reuse_freed_memory
from trestore.operators import widths
from trestore.operators.kernels import Blur
from trestore.operators.luminance import luminance

#: Recipes for `Renderer.render`. A new kind of failure is a new line here.
BROAD = {
    "sharp": 2,
    "sharp backdrop noiseless": 1,
    "sharp tiles noiseless": 1,
    "sharp halftone noiseless": 1,
    "sharp graphic noiseless": 4,
    "sharp computed noiseless": 6,
    "sharp photograph": 2,
    "sharp photograph night": 1,
    "sharp photograph plain": 3,
    "small photograph enlarged": 6,
    "soft photograph enlarged": 1,
    "soft": 3,
    "soft photograph": 6,
    "soft photograph plain": 7,
    "soft photograph wide": 2,
    "soft photograph astigmatic plain": 4,
    "soft photograph grain": 3,
    "soft photograph dust": 2,
    "soft photograph screen": 3,
    "soft photograph paper": 1,
    "soft print": 2,
    "soft print plain": 2,
    "soft bars plain": 2,
    "soft tiles plain": 3,
    "soft halftone plain": 3,
    "soft backdrop plain": 1,
    "depth photograph": 4,
    "depth photograph subject": 6,
    "tilt photograph": 1,
    "tilt photograph plain": 3,
    "corners photograph": 1,
    "corners photograph plain": 3,
    "shake": 3,
    "shake photograph": 5,
    "shake photograph plain": 3,
    "shake photograph night": 3,
    "shake photograph long": 1,
    "shake photograph long plain": 2,
    "roll photograph": 3,
    "roll photograph slight plain": 3,
    "motion photograph subject": 6,
}
#: The kinds that are hardest to judge.
HARD = {
    "sharp graphic noiseless": 16,
    "sharp computed noiseless": 14,
    "sharp photograph": 8,
    "small photograph enlarged": 4,
    "soft photograph": 4,
    "soft photograph grain": 5,
    "soft photograph dust": 5,
    "soft print plain": 7,
    "soft bars plain": 6,
    "soft tiles plain": 7,
    "soft halftone plain": 11,
    "depth photograph": 16,
    "depth photograph subject": 5,
    "tilt photograph": 4,
    "corners photograph plain": 3,
    "motion photograph subject": 8,
    "motion photograph subject plain": 8,
}
#: Small pictures cost a third as much, and most of what they teach holds for large ones.
SMALL = {
    "sharp computed noiseless": 8,
    "sharp graphic noiseless": 8,
    "sharp photograph plain": 2,
    "small photograph enlarged": 3,
    "soft photograph plain": 6,
    "soft photograph astigmatic plain": 7,
    "soft photograph grain plain": 3,
    "soft photograph dust plain": 5,
    "soft photograph screen plain": 4,
    "soft print plain": 4,
    "soft bars plain": 5,
    "soft signs plain": 4,
    "soft backdrop plain": 3,
    "soft tiles plain": 5,
    "soft halftone plain": 9,
    "depth photograph subject plain": 12,
    "motion photograph subject plain": 12,
}
#: Shake is most of what there is to gain, and dear to search.
SHAKEN = {
    "shake": 3,
    "shake photograph": 3,
    "shake photograph plain": 8,
    "shake print plain": 2,
    "shake photograph night": 1,
    "shake photograph night plain": 3,
    "shake photograph long plain": 4,
    "roll photograph": 1,
    "roll photograph plain": 2,
    "roll photograph slight plain": 5,
}
#: A real lens's softness, beside what is most often taken for it.
LENSES = {
    "soft photograph": 8,
    "soft photograph astigmatic": 3,
    "soft photograph astigmatic plain": 4,
    "soft photograph dust": 2,
    "soft photograph dust plain": 2,
    "soft tiles plain": 3,
    "soft bars plain": 2,
    "depth photograph": 8,
    "depth photograph subject": 2,
    "motion photograph subject plain": 3,
    "sharp graphic noiseless": 8,
    "sharp computed noiseless": 6,
}
#: Sharp, as far as a camera's own pixels ever are.
NATIVE = {
    "sharp photograph native": 3,
    "sharp photograph native plain": 2,
    "motion photograph subject native": 1,
}
#: Smooth by nature, beside what is smooth because an editor blurred it.
SMOOTH = {
    "sharp heat_map noiseless": 14,
    "soft photograph noiseless": 2,
    "soft bars plain": 4,
    "depth photograph subject plain": 3,
}
#: As photographs are shared: soft, nearly free of noise, and compressed. Their evidence is weak.
SHARED = {
    "shake photograph native reduced": 5,
    "shake photograph night native reduced": 5,
    "shake tiles native reduced": 1,
    "roll photograph native reduced": 4,
    "roll photograph night native reduced": 3,
    "depth photograph subject native reduced": 2,
    "motion photograph subject native reduced": 1,
    "sharp photograph night native reduced": 1,
}
#: The same, out of focus or not.
SHARED_STILL = {
    "depth photograph native reduced": 8,
    "depth photograph subject reduced": 3,
    "soft photograph native reduced": 3,
    "soft photograph astigmatic reduced": 4,
    "small photograph enlarged": 2,
    "sharp photograph native reduced": 2,
    "sharp backdrop reduced": 1,
}
#: Fine patterns, in the scene or over it.
PATTERNS = {"soft halftone plain": 3, "soft photograph grain plain": 2}
#: Crisp, and like defocused lamps.
DOTS = {"sharp dots noiseless": 1}
#: Computed from random surfaces. Their spectra are those of a blurred scene.
SURFACES = {"sharp relief noiseless": 2, "sharp random_field noiseless": 3}
#: Where a long shake pauses it leaves a crisp ghost, which the map takes for a sharp picture.
GHOSTS = {"shake photograph long pausing plain": 2, "shake photograph long pausing reduced": 1}
#: Nothing but their levels tells these from a scene that an editor blurred, so many are needed.
PLOTS = {"sharp random_field noiseless": 1}
#: Soft photographs, which those plots resemble.
UNEVEN = {"corners photograph plain": 3, "depth photograph plain": 2}
#: Print has no softness of its own, so the map takes its blur for less than it is.
SCANS = {
    "soft label plain scanned": 5,
    "soft print plain scanned": 4,
    "soft tiles plain scanned": 1,
    "soft halftone plain scanned": 1,
}
#: Soft, beside something crisp.
MIXED = {
    "soft photograph screen plain scanned": 8,
    "soft photograph screen": 1,
    "soft photograph dust plain scanned": 2,
    "depth photograph subject plain": 3,
    "motion photograph subject plain": 3,
}
#: Broad highlights, which are no defocused lamps.
PANES = {"sharp photograph panes": 2, "depth photograph panes": 2, "soft photograph panes": 1}
#: Slight blurs, whose finalists are near ties.
SLIGHT = {
    "corners photograph plain": 6,
    "shake photograph short plain": 3,
    "soft backdrop plain scanned": 4,
    "soft photograph grain plain scanned": 4,
    "soft label plain scanned": 4,
}
#: A steady camera, and things that move before it. They pass for a short shake.
MOVERS = {"motion photograph native": 3, "motion photograph native reduced": 2}
#: The map takes some patterns of full contrast for blurred.
ROUND_PITCH = {"sharp pattern noiseless": 1}
#: By the number of the first such example.
_GROUPS = {
    0: BROAD,
    600: HARD,
    1000: SMALL,
    1720: SHAKEN,
    2100: LENSES,
    2700: NATIVE,
    2800: SMOOTH,
    2980: SHARED,
    3300: SHARED_STILL,
    3560: PATTERNS,
    3740: DOTS,
    3860: SURFACES,
    4100: GHOSTS,
    4190: PLOTS,
    4400: GHOSTS,
    4540: UNEVEN,
    4630: NATIVE,
    4650: SCANS,
    4850: MIXED,
    5050: PANES,
    5100: SLIGHT,
    5700: GHOSTS,
    5820: MOVERS,
    5960: ROUND_PITCH,
}
#: The least and most side, by the first of these words that a recipe has.
_SIDES = {"wide": (1000, 1300), "long": (480, 640), "roll": (340, 520), "shake": (260, 480)}
_FAR = 4.4  # σ of a background that is meant to be soft
_RIM = np.s_[6:-6, 6:-6]


def collected(photographs: Path, folder: Path, number: int, methods: tuple[str, ...]) -> Trial:
    """The example that `number` seeds. What is done is kept in the folder, so a run can resume."""
    reuse_freed_memory()
    cv2.setNumThreads(1)
    path = folder / f"{number:05}.pickle"
    trial, score, done = pickle.loads(path.read_bytes()) if path.exists() else (None, None, ())
    if not trial:
        trial, score = _searched(photographs, number)
    if lacking := [method for method in methods if method not in done]:
        for method in lacking:
            trial.measure(method, score)
        path.with_suffix(".part").write_bytes(pickle.dumps((trial, score, (*done, *lacking))))
        path.with_suffix(".part").replace(path)
    return trial


def _searched(photographs: Path, number: int) -> tuple[Trial, Score]:
    rng = np.random.default_rng([1, number])
    shares = _GROUPS[max(first for first in _GROUPS if first <= number)]
    words = (recipe := draw(shares, rng)).split()
    sides = next((ends for word, ends in _SIDES.items() if word in words), (210, 380))
    if words[0] in ("sharp", "soft") and "wide" not in words and rng.random() < 0.12:
        sides = 36, 200
    sides = (
        (160, 200)
        if shares is SMALL
        else (180, 260)
        if shares in (LENSES, NATIVE, SMOOTH, PATTERNS, DOTS, PLOTS, SCANS, MIXED, PANES, MOVERS)
        else sides
    )
    sides = (sides[0], sides[0] + 110) if shares in (SHAKEN, SHARED) else sides
    example = Renderer(photographs, rng, int(log_uniform(rng, *sides))).render(recipe)
    trial = Trial.of(f"{recipe} {number}", np.rint(255 * example.seen).astype(np.uint8))
    change, weights = (plane.astype(np.float16) for plane in _wanted(example))
    return trial, partial(_gain, trial.grey, change, weights, words[0] in ("shake", "roll"))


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
    return share * luminance(example.truth - example.seen), weights


def _gain(
    grey: np.ndarray,
    change: np.ndarray,
    weights: np.ndarray,
    shaken: bool,
    result: np.ndarray,
    blur: Blur,
) -> float:
    """In dB. A displacement that no blind method can know is forgiven."""
    wanted, results = (seen := grey / np.float32(255)) + change, [result]
    if shaken and blur.kind != "local" and not blur.is_round:
        window = np.outer(*map(np.hanning, wanted.shape)) ** 0.25
        faded = (window * (x - x.mean()) for x in (wanted, result))
        shift = phase_cross_correlation(*faded, upsample_factor=20, normalization=None)[0]
        results.append(ndimage.shift(result, shift, mode="mirror"))
    before, *after = (np.mean((weights * (x - wanted) ** 2)[_RIM]) for x in (seen, *results))
    return float(10 * np.log10((before + FLOOR) / (min(after) + FLOOR)))
