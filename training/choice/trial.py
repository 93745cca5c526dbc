"""Search a picture as `trestore deblur` does, and measure what each finalist would really gain."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from trestore.estimate import features, select
from trestore.estimate.blur import offered, over_frame
from trestore.estimate.finding import Finding
from trestore.estimate.gain import Model
from trestore.estimate.observation import Request
from trestore.operators.kernels import Blur, Gate, disk
from trestore.operators.luminance import luminance
from trestore.restore.encoding import Encoding
from trestore.restore.identify.found import Luminance
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.pipeline import restore
from trestore.solvers.learned.apply import spare_sharp_places
from trestore.solvers.learned.passes import checksum, gate
from trestore.solvers.learned.runtime import WEIGHTS
from trestore.solvers.learned.tiling import Pyramid, Tiling

Score = Callable[[np.ndarray, Blur], float]  # the gain in dB of a restored luminance
_ALONE = Options(threads=1)  # examples are shared among processes


@dataclass(frozen=True)
class Finalist:
    """`gains` has the true one for each of `gain.WAYS` that has been measured."""

    blur: Blur
    features: features.Features
    gains: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Trial:
    """Finalists are solved for the luminance alone, `grey`, which is twice as quick."""

    name: str
    grey: np.ndarray
    gate: Gate | None
    finalists: Sequence[Finalist]

    @classmethod
    def of(cls, name: str, pixels: np.ndarray) -> Trial:
        """For 8-bit RGB."""
        grey = np.rint(luminance(pixels.astype(np.float32))).astype(np.uint8)
        observed = Observed([pixels], Encoding.of(pixels.dtype, True), _ALONE)
        frames, encoding = observed.scene()
        scene = Luminance(frames, encoding, _ALONE, True, observed.with_crisp(frames))
        if not (seen := scene.observation()):
            return cls(name, grey, None, [])
        found = [Finalist(over_frame(x.blur, scene.planes[0]), known) for x, known in offered(seen)]
        return cls(name, grey, seen.map.gate if seen.picture.shape == grey.shape else None, found)

    def measure(self, method: str, score: Score) -> None:
        """Fill in the gains of the method, patch or learned."""
        options, grey = replace(_ALONE, method=method), self.grey[..., None]
        observed = Observed([grey], Encoding.of(grey.dtype, False), options)
        seen, way = Pyramid(grey, 0, 255), "gated" if method == "patch" else "learned"
        known = self.gate and replace(self.gate, checksum=checksum(grey))
        for own in self.finalists:
            if (local := own.blur.is_local) and method == "patch":
                continue
            done = restore(observed, options, Finding(own.blur, estimated=True))
            image = done.images[0].clip(0, 255)
            if method == "patch":
                own.gains["plain"] = score(image[..., 0] / 255, own.blur)
            if not local:
                spare_sharp_places(image, seen, gate(seen, own.blur, Tiling(), known), Tiling())
            own.gains[way] = score(image[..., 0] / 255, own.blur)

    def chosen(self, model: Model, network: bool = True) -> tuple[Finalist, str] | None:
        """The finalist and its way."""
        choices = {
            select.best_use(own.blur, own.features, Request(network=network), model): own
            for own in self.finalists
            if network or not own.blur.is_local
        }
        choice = select.choose(choices)
        return choice and (choices[choice], choice.way)

    def outcome(self, model: Model, network: bool = True) -> float:
        """What the choice gains."""
        chosen = self.chosen(model, network)
        return chosen[0].gains[chosen[1]] if chosen else 0.0


def basis() -> dict:
    """What a fit rests on: a digest of the networks, and the features of one drawn picture."""
    files = sorted(WEIGHTS.glob("*.onnx"))
    rng, spot = np.random.default_rng(0), disk(3).kernel
    blocks = cv2.filter2D(np.kron(rng.random((12, 13)), np.ones((9, 9))), -1, spot)
    pixels = np.rint(40 + 170 * blocks + rng.normal(0, 1, blocks.shape)).astype(np.uint8)
    *_, kernel, local = Trial.of("probe", np.dstack([pixels] * 3)).finalists
    probe = {name: round(value, 3) for name, value in (local.features | kernel.features).items()}
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    return {"networks": digest[:16], "probe": probe}


def report(trials: Sequence[Trial], models: Sequence[Model]) -> None:
    """By the first word of their names: the mean gain, the most on offer, and the losses."""
    table = np.array(
        [
            [
                *(trial.outcome(model, network) for network in (True, False)),
                max([0, *(gain for own in trial.finalists for gain in own.gains.values())]),
            ]
            for trial, model in zip(trials, models, strict=True)
        ]
    )
    kinds = np.array([trial.name.split()[0] for trial in trials])
    print("kind        count  gained  at best  least  lost 0.5 dB  with no network: gained  lost")
    for kind in [*np.unique(kinds), "all"]:
        gained, plain, best = table[(kinds == kind) | (kind == "all")].T
        print(
            f"{kind:11} {len(best):5} {gained.mean():7.2f} {best.mean():8.2f} {gained.min():6.1f} "
            f"{sum(gained < -0.5):12} {plain.mean():24.2f} {sum(plain < -0.5):5}"
        )
