"""The blur that is to be removed from a picture: how, and what is reported of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from trestore.operators.kernels import Blur, Gate


@dataclass(frozen=True, eq=False)
class Removal:
    """A `learned` removal is the network's, and a `gated` one acts only where the map finds blur.

    `gate` is the search's own. `scatter` is that of stars about their mean PSF, by which the photon
    method distrusts it.
    """

    learned: bool = False
    gated: bool = False
    gate: Gate | None = None
    scatter: float | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """A blur that was given or `estimated`, with any `advice` for the user.

    A search adds its `verdict` on the picture, a `width_map` of σ over the frame, and the
    `finalists` that it chose from, the most promising first. Where `channels` differ, each has a
    finding of its own. So has each box (X, Y, W, H) of the `regions`, and this is the first's.
    """

    blur: Blur
    removal: Removal = Removal()
    estimated: bool = False
    advice: str | None = None
    verdict: dict[str, Any] = field(default_factory=dict)
    width_map: np.ndarray | None = None
    finalists: tuple[Blur, ...] = ()
    channels: tuple[Finding, ...] = ()
    regions: tuple[tuple[tuple[int, ...], Finding], ...] = ()

    @classmethod
    def of_regions(cls, regions: Iterable[tuple[tuple[int, ...], Finding]]) -> Finding:
        regions = tuple(regions)
        return replace(regions[0][1], regions=regions)

    def with_blur(self, blur: Blur) -> Finding:
        """With another blur, for all channels."""
        return replace(self, blur=blur, channels=())

    def describe(self) -> dict[str, Any]:
        """The `blur` entry of a report."""
        entry = {"kind": self.blur.kind, **self.blur.parameters, "estimated": self.estimated}
        regions = [{"region": list(box), **own.describe()} for box, own in self.regions]
        return entry | {"regions": regions} if regions else entry

    def warnings(self) -> list[str]:
        """The advice, or each region's under its name."""
        named = [(f"region {','.join(map(str, box))}: ", own) for box, own in self.regions]
        return [name + own.advice for name, own in named or [("", self)] if own.advice]
