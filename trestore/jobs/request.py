"""What is asked for each image of a run. Small and picklable, for workers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from trestore.jobs.sources import Source
from trestore.media.images.budget import Budget
from trestore.media.limits import MAX_PIXELS
from trestore.restore.machine import cores, free_memory
from trestore.restore.options import Options

if TYPE_CHECKING:
    from trestore.estimate.finding import Finding

_LIBRARIES = 100e6  # bytes that the interpreter and the decoders take


@dataclass(frozen=True)
class ImageRequest:
    options: Options
    reference: Source | None = None
    max_pixels: int = MAX_PIXELS
    views: int = 0  # bytes for the pictures of an HTML report, if there is one
    as_float: bool = False
    network: bool = True  # whether a blur may be found that only the network can remove
    skip_unchanged: bool = False
    found: Finding | None = None  # a blur that was found before
    computed: bool = False  # whether to keep the results in floating point

    def budget(self) -> Budget:
        return Budget(self.max_pixels, reading_memory(self.options))

    def memory(self) -> int:
        """The bytes that may be used now."""
        return min(free_memory(), self.options.max_memory or 2**63)

    def shared_among(self, workers: int) -> ImageRequest:
        """As one of so many processes gets it, with its share of the cores and the memory."""
        if workers == 1:
            return self
        threads, memory = (max(n // workers, 1) for n in (cores(), self.memory()))
        return replace(self, options=replace(self.options, threads=threads, max_memory=memory))


@dataclass(frozen=True)
class KernelFiles:
    """Where `estimate` saves a blur, and the mask that it was given, for the flags to name."""

    psf: Path | None = None
    grid: Path | None = None
    mask: Path | None = None

    @property
    def saved(self) -> Path | None:
        return self.psf or self.grid


def reading_memory(options: Options) -> float:
    """The bytes for a file. Under a tiny limit some are left, so that the whole need is told."""
    limit = options.max_memory or math.inf
    return min(free_memory(), max(limit - _LIBRARIES, limit / 3))
