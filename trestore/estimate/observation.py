"""One observation of a picture, which every estimator shares. Each part is made when first used."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from trestore.errors import InputError
from trestore.estimate import fields
from trestore.estimate.blur_map import BlurMap
from trestore.estimate.likelihood import CHANCE, EXPLAINED, Likelihood, Terms
from trestore.estimate.picture import GreyPicture, View
from trestore.estimate.proposal import Proposal
from trestore.estimate.tiles import Tiles
from trestore.estimate.verdict import blurred_places
from trestore.lazy import lazy
from trestore.operators.kernels import Blur
from trestore.operators.support import trimmed
from trestore.operators.widths import extent, principal_widths
from trestore.solvers.learned import bank
from trestore.solvers.learned.network import Prediction, look
from trestore.solvers.learned.passes import LONGEST, WIDEST

SMALLEST_SHAKEN, _SMALLEST_VARYING = 48, 200  # the shorter side that can show such a blur
_TILES, _LEAST_TILE, _CORE = 8, 144, 128
_LARGEST_WINDOW = 255
_ROOMY, _CLEARER = 256, 1.5  # the side that is worth reducing to, and the ratio of likelihoods
_FEW_SHARP = 0.03  # of the detail: less is not worth a second set of tiles
_STREAKED = 0.4  # the mean elongation that a lens seldom makes


@dataclass(frozen=True)
class Request:
    """What may be proposed.

    `kind` is auto, gaussian, disk, motion or shake, and `kernel_size` bounds a free-form kernel.
    `curves` are the values that `Blur.linear` may take, the likelier first, and `toes` allows a
    camera's own curve. `camera` says that the file looks like a camera's JPEG.
    """

    kind: str = "auto"
    kernel_size: int | None = None
    varying: bool = True
    curves: tuple[bool, ...] = (False,)
    toes: bool = False
    camera: bool = False
    solver: bool = True  # whether `patch` may remove the blur,
    network: bool = False  # and whether a network may
    all_in_focus: bool = False
    quick: bool = False  # only the verdict
    threads: int = 1


@dataclass(frozen=True, eq=False)
class SampledTile:
    """`view` has the lamps painted out; `stored`, its middle, has them. `place` as in `fields`."""

    view: View
    stored: np.ndarray
    place: np.ndarray

    @lazy
    def under_disks(self) -> Prediction:
        return look(self.stored[..., None], bank.disks())


class Observation:
    """Of `pictures` that share a blur. The first shows the most, and is searched."""

    def __init__(self, pictures: Sequence[GreyPicture], request: Request) -> None:
        self.pictures, self.picture, self.request = pictures, pictures[0], request
        self.linear = request.curves[0]
        self.tiles, self.likelihoods = cache(self._tiles), cache(self._likelihoods)
        self.terms = cache(self._terms)

    @lazy
    def map(self) -> BlurMap:
        return BlurMap.of(self.picture, self.request.threads)

    @lazy
    def width(self) -> float:
        """The typical σ of the blurred places.

        Of several frames, only what they share is removed, and not a subject's own defocus. That
        is nearer the lower quartile.
        """
        return self.map.quantile(0.25 if self.pictures[1:] else 0.5, blurred_places(self.map))

    @lazy
    def is_streaked(self) -> bool:
        return self.map.mean(np.abs(self.map.elongation), blurred_places(self.map)) > _STREAKED

    @lazy
    def where_blurred(self) -> Observation:
        """With the sharp places masked: their high frequencies make every kernel unlikely."""
        if self.map.mean(self.map.sharp) < _FEW_SHARP:
            return self
        sharp = cv2.blur(self.map.sharp, (3, 3)) > 0.2  # and their rims
        return Observation([self.picture.hiding(sharp)], self.request)

    @property
    def may_vary(self) -> bool:
        roomy = min(self.picture.shape) >= _SMALLEST_VARYING
        return self.request.varying and roomy and len(self.pictures) == 1

    @property
    def limit(self) -> int:
        """The side of the widest free-form kernel to look for; odd."""
        side, size = min(self.picture.shape), self.request.kernel_size
        largest = min(side // 2, _LARGEST_WINDOW)
        if size and size > largest:
            raise InputError(
                f"--kernel-size {size} is too large for a picture whose shorter side is "
                f"{side} pixels; give {largest} or less, or leave it out"
            )
        # A small picture has too few edges to pin down a large window.
        limit = size or min(side // (5 if side < 320 else 4), largest)
        return limit - 1 + limit % 2

    def kernels(self, blur: Blur, factor: int) -> list[np.ndarray]:
        """The blur on each tile of the picture reduced by `factor`."""
        places = np.array([tile.place for tile in self.tiles(factor)])
        return fields.kernels_at(blur, self.picture.shape, places, 1 / factor)

    def _terms(self, blur: Blur, factor: int) -> list[Terms]:
        """Each tile's log-likelihood ratio for the blur."""
        pairs = zip(
            self.likelihoods(factor, blur.linear, blur.toe), self.kernels(blur, factor), strict=True
        )
        return [likelihood(trimmed(kernel)) for likelihood, kernel in pairs]

    def likelihood(self, blur: Blur, factor: int) -> float:
        return Terms.mean(self.terms(blur, factor)).total

    def likeliest(self, proposals: Sequence[Proposal]) -> list[Proposal]:
        """The one, if there is any. They are compared on tiles that suit them all."""
        if len(proposals) < 2:
            return [*proposals]
        factor = max(self.factor_for(own.blur) for own in proposals)
        return [max(proposals, key=lambda own: own.evidence(self.likelihood(own.blur, factor)))]

    def factor_for(self, blur: Blur) -> int:
        """The reduction at which a blur is analysed, whatever the picture's size."""
        width = principal_widths(blur.envelope)[1]
        return self.factor(width / WIDEST if blur.is_round else extent(blur.envelope) / LONGEST)

    def clearest_factor(self, blur: Blur) -> int:
        """That, or twice as much for a path that explains little and shows far better there.

        A soft lens or a camera's denoising leaves no fine detail in which a path could show.
        """
        factor = self.factor_for(blur)
        if blur.is_round or blur.is_local or min(self.picture.shape) < 2 * factor * _ROOMY:
            return factor
        own = max(self.likelihood(blur, factor), CHANCE)
        coarser = own < EXPLAINED and self.likelihood(blur, 2 * factor) > _CLEARER * own
        return 2 * factor if coarser else factor

    def factor(self, wanted: float) -> int:
        """The nearest reduction that leaves the picture room for tiles."""
        return int(np.clip(np.ceil(wanted), 1, max(min(self.picture.shape) // 64, 1)))

    def _tiles(self, factor: int) -> list[SampledTile]:
        found: list[SampledTile] = []
        for picture in self.pictures:
            view, lit = (picture.whole_view(1 / factor, lamps) for lamps in (False, True))
            tiles = Tiles.over(view, -(-_TILES // len(self.pictures)), least=_LEAST_TILE)
            stored = (_middle(part.plane).clip(0, 1) for part in tiles.of(lit))
            found += map(SampledTile, tiles.of(view), stored, tiles.places)
        return found

    def _likelihoods(self, factor: int, linear: bool, toe: float) -> list[Likelihood]:
        return [Likelihood(tile.view, linear, toe) for tile in self.tiles(factor)]


def _middle(plane: np.ndarray) -> np.ndarray:
    top, left = (max(n - _CORE, 0) // 2 for n in plane.shape)
    return plane[top : top + _CORE, left : left + _CORE]
