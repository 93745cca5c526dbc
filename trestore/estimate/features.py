"""What the choice knows of a picture and of a candidate: named numbers, and no decisions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, partial

import cv2
import numpy as np

from trestore.estimate import fields, strength, taps
from trestore.estimate.blur_map import cell_means
from trestore.estimate.interpolation import periodicity
from trestore.estimate.likelihood import Terms
from trestore.estimate.noise import quiet_power
from trestore.estimate.observation import Observation, SampledTile
from trestore.estimate.proposal import Proposal
from trestore.estimate.rivals import Features, with_rivals
from trestore.estimate.verdict import blurred_places
from trestore.operators.kernels import Blur, reduced
from trestore.operators.widths import covariance, extent, width_and_elongation
from trestore.solvers.learned import bank
from trestore.solvers.learned.network import Prediction, look
from trestore.solvers.learned.passes import LONGEST
from trestore.threads import in_threads

FLOOR = (2 / 255) ** 2  # a mean squared error that does not show
_TRIED = 4  # tiles that are deconvolved


def described(seen: Observation, finalists: Sequence[Proposal]) -> list[Features]:
    """Lengths are in pixels of the picture as it is analysed, so that its size does not matter."""
    of_picture = cache(partial(_of_picture, seen))
    rivals = [own for own in finalists if own.blur.kind != "local"]

    def describe(own: Proposal) -> Features:
        factor = seen.clearest_factor(own.blur)
        if own.blur.kind == "local":
            known = of_picture(factor) | _of_local(seen, own.blur)
            del known["pattern"]  # only a kernel undoes the blur of a pattern
            return known
        return of_picture(factor) | _of_kernel(seen, own, factor) | _leads(seen, own, rivals)

    return with_rivals([*in_threads(describe, finalists, seen.request.threads)])


def _of_picture(seen: Observation, factor: int) -> Features:
    found, picture = seen.map, seen.picture
    blurred = blurred_places(found)
    narrow, typical, wide = (found.quantile(share, blurred) for share in (0.15, 0.5, 0.85))
    streaked = found.mean(np.abs(found.elongation), blurred)
    together = math.hypot(*(found.mean(x, blurred) for x in _parts(found.elongation)))
    error = found.error.mean() + FLOOR
    plane = picture.view(1 / factor, 400).plane
    contrast, grain = strength.contrast(plane), quiet_power(plane[None]) ** 0.5
    periodic, lost = math.log1p(periodicity(plane) / 30), math.log(error + found.change.mean())
    middle = (np.hypot(*found.places.T) < 0.4).reshape(found.sharp.shape)
    return {
        "sharp share": math.sqrt(found.mean(~blurred)),
        "detail": float(found.detail.mean()),
        "map width": math.log(typical / factor),
        "map spread": math.log(wide / narrow),
        "map elongation": streaked,
        "map turning": streaked - together,
        "map gain": _decibels(1 + found.change.mean() / error),
        "noise": math.log((strength.white_noise(plane) + 1e-3) / (contrast + 1e-2)),
        "grain": math.log((grain + 1e-3) / (contrast + 1e-2)),
        "interpolation": periodic,
        "error": lost,
        "pattern": periodic * (lost + 5),  # a halftone is periodic too, but loses far more
        "central blur": found.mean(found.sharp, ~middle) - found.mean(found.sharp, middle),
        **of_levels(picture.stored),
    }


def of_levels(plane: np.ndarray) -> Features:
    """What tells a computed picture from a recorded one, in the middle and at 8 bits."""
    top, left = (max(n - 400, 0) // 2 for n in plane.shape)
    levels = np.rint(255 * plane[top : top + 400, left : left + 400].clip(0, 1))

    def span(side: int) -> np.ndarray:
        return cv2.morphologyEx(levels, cv2.MORPH_GRADIENT, np.ones((side, side), np.uint8))

    steepest, edge = cv2.dilate(span(2), np.ones((11, 11), np.uint8)), span(11)
    shares = np.bincount(levels.astype(int).ravel()) / levels.size
    return {
        "flat": math.sqrt(np.mean(span(4) == 0)),
        "crisp": float(np.average(steepest / (edge + 4), weights=edge**2 + 1e-6)),
        "entropy": float(-shares @ np.log(shares + 1e-9)),
    }


def _of_kernel(seen: Observation, proposal: Proposal, factor: int) -> Features:
    blur = proposal.blur
    tiles, kernels = seen.tiles(factor), seen.kernels(blur, factor)
    terms = seen.terms(blur, factor)
    mean, totals = Terms.mean(terms), [term.total for term in terms]
    where_blurred = seen.where_blurred.likelihood(blur, factor)
    return {
        "screened": float(seen.picture.mask[::3, ::3].mean()) ** 0.25,
        "lamps": float(seen.picture.lamps.mean()) ** 0.25,
        "smallness": math.sqrt(100 * factor / min(seen.picture.shape)),
        "camera": float(seen.request.camera),
        "halved": float(factor > seen.factor_for(blur)),
        "motion": float(not blur.is_round),
        "free-form": float(blur.kind in ("shake", "roll")),
        "smooth": float(blur.kind in ("gaussian", "ellipse", "lens")),
        "varying": float(blur.grid is not None),
        "linear": float(blur.linear),
        "toe": blur.toe,
        "area": math.log(taps.area(kernels[0] / kernels[0].sum())),
        "pieces": math.log(taps.pieces(kernels[0])),
        "spectrum": math.asinh(20 * proposal.evidence(mean.spectrum)),
        "likelihood where blurred": math.asinh(20 * proposal.evidence(where_blurred)),
        "phase": math.asinh(30 * mean.phase),
        "worst tiles": math.asinh(20 * proposal.evidence(np.quantile(totals, 0.2))),
        "kernel error": math.log(mean.kernel_error + 0.01),
        "Wiener gain": math.asinh(_decibels(mean.before / mean.after) / 3),
        "harm where sharp": _harm_where_sharp(seen, blur),
        **_against_map(seen, blur),
        **_quick_look(tiles, kernels, blur.is_round, blur.linear),
    }


def _leads(seen: Observation, own: Proposal, rivals: Sequence[Proposal]) -> Features:
    """By how much it is likelier than the best round finalist, and the best of the others."""

    def score(proposal: Proposal, *others: Proposal) -> float:
        factor = max(seen.clearest_factor(each.blur) for each in (proposal, *others))
        return proposal.evidence(seen.likelihood(proposal.blur, factor))

    def lead(is_round: bool) -> float:
        leads = (score(own, x) - score(x, own) for x in rivals if x.blur.is_round == is_round)
        return math.asinh(40 * min([score(own), *leads]))

    return {"lead over spots": lead(True), "lead over paths": lead(False)}


def _of_local(seen: Observation, blur: Blur) -> Features:
    found = seen.map
    gain = np.mean(found.change * (found.width < blur.reach)) / (found.error.mean() + FLOOR)
    known = {"local gain": _decibels(1 + gain)}
    if not blur.paths:
        return known
    along = width_and_elongation(covariance(blur.paths[0]))[1]
    lost = found.error + found.change
    streaked = lost * ((found.elongation * np.conj(along)).real > 0.4)
    factor = seen.factor(extent(blur.paths[0]) / LONGEST)

    def nearness(tile: SampledTile) -> float:
        return streaked.ravel() @ (np.hypot(*(found.places - tile.place).T) < 0.3)

    tiles = sorted(seen.tiles(factor), key=nearness)[-2:]
    path = reduced(blur.paths[0], 1 / factor)
    share = float(streaked.sum() / (lost.sum() + FLOOR * lost.size))
    return known | {"streaked share": share} | _quick_look(tiles, [path] * 2, False, True)


def _against_map(seen: Observation, blur: Blur) -> Features:
    """How the kernel's second moments differ from the map's, over the blurred places."""
    found = seen.map
    grid = blur.kernel[None, None] if blur.grid is None else blur.grid
    moments: np.ndarray = np.array(
        [[covariance(kernel) for kernel in row] for row in grid], np.float32
    )
    if blur.grid is not None:
        padded = cv2.resize(moments, None, fx=8, fy=8)[4:-3, 4:-3]  # from node to node
        moments = cv2.resize(padded, found.width.shape[::-1])
    width, elongation = width_and_elongation(moments)
    ratio, blurred = np.log((width + 0.3) / (found.width + 0.3)), blurred_places(found)
    return {
        "too wide": found.mean(ratio, blurred),
        "width misfit": math.sqrt(found.mean(np.abs(ratio), blurred)),
        "direction misfit": found.mean(np.abs(elongation - found.elongation), blurred),
    }


def _harm_where_sharp(seen: Observation, blur: Blur) -> float:
    """What deconvolution would change in sharp places, against all the error that there is."""
    found = seen.map
    scale = len(found.plane) / found.frame[0]
    sharpest = np.average(found.places, 0, (found.sharp * found.detail).ravel() + 1e-12)
    (kernel,) = fields.kernels_at(blur, found.frame, sharpest[None], scale)
    picture = found.screened.clip(0, 1)[..., None]
    (change,) = bank.deconvolutions(picture, bank.Family([kernel], True))
    harm = np.mean(cell_means(change**2) * found.sharp**2)
    return math.log1p(10 * harm / (np.mean(found.error + found.change) + FLOOR))


def _quick_look(
    tiles: list[SampledTile], kernels: list[np.ndarray], is_round: bool, linear: bool
) -> Features:
    """Deconvolve a few tiles, and ask the network how far each result is from the scene.

    The network estimates the scene's posterior mean m and variance v, so a result x is expected to
    have the squared error (x − m)² + v.
    """

    def errors(index: int) -> list[float]:
        tile, kernel = tiles[index], kernels[index]
        picture, disks = tile.stored[..., None], tile.under_disks
        own = disks if is_round else look(picture, bank.Family.along(kernel))
        quick = bank.deconvolutions(picture, bank.Family([kernel] * 2, not is_round))[int(linear)]
        expected = [_expected(own, x) for x in (0, quick, own.gated)]
        return [*expected, _expected(disks, 0), _expected(disks, disks.gated)]

    busiest = np.argsort([-np.diff(tile.stored[::4, ::4]).std() for tile in tiles])[:_TRIED]
    means = np.mean(list(map(errors, busiest)), 0) + FLOOR
    before, quick, after, before_disks, after_disks = means
    return {
        "network gain": _decibels(before / after),
        "quick gain": math.asinh(_decibels(before / quick) / 2),
        "gain under disks": _decibels(before_disks / after_disks),
        "error under disks": _decibels(after_disks / after),
    }


def _expected(prediction: Prediction, change: np.ndarray | float) -> float:
    return float(np.mean((change - prediction.gated) ** 2) + prediction.error.mean())


def _parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values.real, values.imag


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)
