"""The features and the true gains of a collected example's candidates, under today's network."""

from __future__ import annotations

import hashlib
import pickle
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

from training.choice.collect import observe
from trestore.estimate import features
from trestore.estimate.features import FLOOR, Features
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers import from_map
from trestore.operators.kernels import Blur
from trestore.solvers.learned import bank, network
from trestore.solvers.learned.apply import apply_network
from trestore.solvers.learned.tiling import Pyramid, Tiling

_RIM = np.s_[6:-6, 6:-6]


@dataclass(frozen=True)
class Described:
    """A candidate. `gains` has, for each noise inflation, the dB by the solver and the network."""

    kind: str
    lineage: tuple[str, ...]
    features: Features
    gains: dict[float, tuple[float, float]]


@dataclass(frozen=True)
class Case:
    """`run` has the steps that were run, each with the inverse of its chance of that."""

    name: str
    picture: Features
    candidates: list[Described]
    run: dict[str, float]


def described(path: Path) -> Case:
    """Kept beside the example, until the network or the features change."""
    kept = path.with_suffix(f".{_version()}")
    if not kept.exists():
        kept.write_bytes(pickle.dumps(_described(path.stem, pickle.loads(path.read_bytes()))))
    return pickle.loads(kept.read_bytes())


def _described(name: str, record: dict[str, Any]) -> Case:
    seen = observe(record["pixels"])
    assert seen
    picture, candidates = features.of_picture(seen), []
    luminance = bank.luminance(record["pixels"] / np.float32(255))
    entries = [
        (proposal, (step,), 1, {1.0: 0})
        for step, propose in (("local", from_map.local), ("moving", from_map.moving_things))
        for proposal in propose(seen)
    ]
    entries += [
        (
            Proposal(Blur(**own["blur"]), lights=own["lights"]),
            own["lineage"],
            own["factor"],
            own["results"],
        )
        for own in record["candidates"]
        if own["results"]
    ]
    for proposal, lineage, factor, results in entries:
        blur, gains = proposal.blur, {}
        shifts = blur.kind in ("shake", "roll") and record["kind"] in ("shake", "roll")
        for inflation, change in results.items():
            solved = (luminance + change)[..., None]
            finished = solved.copy()
            apply_network(Pyramid(luminance[..., None]), finished, blur, Tiling())
            alone, both = (_gain(x[..., 0], luminance, record, shifts) for x in (solved, finished))
            gains[inflation] = alone, both
        own = features.of_candidate(seen, proposal, factor, lineage)
        candidates.append(Described(blur.kind, lineage, picture | own, gains))
    return Case(f"{name} {record['kind']} {record['scene']}", picture, candidates, record["run"])


def _gain(result: np.ndarray, luminance: np.ndarray, record: dict[str, Any], shifts: bool) -> float:
    """In dB. With `shifts`, a displacement that no blind method can know is forgiven."""
    wanted, weights = luminance + record["wanted"], record["weights"].astype(np.float32)
    results = [result.clip(0, 1).astype(np.float32)]
    if shifts:
        window = np.outer(*map(np.hanning, wanted.shape)) ** 0.25
        faded = (window * (x - x.mean()) for x in (wanted, results[0]))
        shift = phase_cross_correlation(*faded, upsample_factor=20, normalization=None)[0]
        results.append(ndimage.shift(results[0], shift, mode="mirror"))
    before, *after = (np.mean((weights * (x - wanted) ** 2)[_RIM]) for x in (luminance, *results))
    return float(10 * np.log10((before + FLOOR) / (min(after) + FLOOR)))


@cache
def _version() -> str:
    contents = network.WEIGHTS.read_bytes() + Path(features.__file__).read_bytes()
    return hashlib.sha256(contents).hexdigest()[:8]
