"""The blur of a picture, from the picture alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace

import numpy as np

from trestore.estimate import advice, features, gain, taps
from trestore.estimate.finding import Finding, Removal
from trestore.estimate.observation import Observation, Request
from trestore.estimate.picture import best_pictures, unmasked_box
from trestore.estimate.proposal import Proposal
from trestore.estimate.rivals import Features
from trestore.estimate.select import Choice, best_use, choose
from trestore.estimate.verdict import Verdict
from trestore.operators.kernels import Blur, no_blur
from trestore.operators.varying import Field

_THINNING = 0.05, 0.2  # pixels²: the least variance that a path keeps, and the most that it loses


def find_blur(
    planes: Sequence[np.ndarray],
    request: Request,
    ceiling: float = 1.0,
    progress: Callable[[float], None] = lambda fraction: None,
    crisp: Sequence[np.ndarray | None] = (),
) -> Finding:
    """The blur that luminance planes share. They are in about 0..1, and may be masked.

    Lights clip at `ceiling`. If the picture is best left alone, the kernel is one pixel and
    `advice` says why. `crisp` is as for `best_pictures`.
    """
    if not (pictures := best_pictures(planes, ceiling, crisp)):
        return Finding(no_blur(), estimated=True, advice=advice.TOO_LITTLE)
    seen = Observation(pictures, request)
    verdict = Verdict.of(seen.map)
    choices = {} if request.quick else _choices(seen, progress)
    others = tuple(over_frame(own.blur, planes[0]) for own in choices)
    blur, removal = no_blur(), Removal()
    if choice := choose(choices) or _insisted(choices, request):
        blur, removal = over_frame(choice.blur, planes[0]), choice.removal
        if choice.way == "gated" and not (request.camera or choices[choice].lights):
            blur = _thinned(blur)
        reason = advice.IN_DOUBT if choice.is_uncertain else choices[choice].advice
    else:
        reason = None if request.quick else advice.left_alone(verdict, request)
    if removal.gated and seen.picture.shape == planes[0].shape:
        removal = replace(removal, gate=seen.map.gate)
    return Finding(blur, removal, True, reason, asdict(verdict), seen.map.width, others)


def offered(
    seen: Observation, progress: Callable[[float], None] = lambda fraction: None
) -> list[tuple[Proposal, Features]]:
    """The finalists that the choice may take, and what it knows of each."""
    from trestore.estimate.search import finalists, is_offered

    proposals = finalists(seen, progress)
    pairs = zip(proposals, features.described(seen, proposals), strict=True)
    return [(own, known) for own, known in pairs if is_offered(seen, own, proposals)]


def _choices(seen: Observation, progress: Callable[[float], None]) -> dict[Choice, Proposal]:
    """The most promising first."""
    choices = (
        (best_use(own.blur, known, seen.request, gain.shipped()), own)
        for own, known in offered(seen, progress)
    )
    return dict(sorted(choices, key=lambda pair: -pair[0].gain))


def _insisted(choices: Iterable[Choice], request: Request) -> Choice | None:
    """`--method learned` and `--all-in-focus` ask for the network, which spares sharp places."""
    asked = request.all_in_focus or not request.solver
    return next((own for own in choices if asked and own.blur.is_local), None)


def _thinned(blur: Blur) -> Blur:
    """In a clean picture the likeliest path takes in some of the lens's own softness, which is
    part of a sharp photograph and is not to be removed."""
    if blur.kind not in ("shake", "roll"):
        return blur
    thin = np.vectorize(lambda kernel: taps.thin(kernel, *_THINNING), signature="(m,n)->(m,n)")
    return replace(blur, kernel=thin(blur.kernel), grid=thin(blur.grid) if blur.varies else None)


def over_frame(blur: Blur, plane: np.ndarray) -> Blur:
    """A field is found within any masked border, and its nodes have to span all of the frame."""
    if blur.grid is None or not np.ma.is_masked(plane):
        return blur
    box = unmasked_box(plane)
    field = Field.over(blur.grid, plane[box].shape).window(-box[0].start, -box[1].start)
    nodes = (np.linspace(0, n - 1, k) for n, k in zip(plane.shape, blur.grid.shape, strict=False))
    return replace(blur, grid=field.at(*nodes))
