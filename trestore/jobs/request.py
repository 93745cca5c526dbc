"""What is asked for each image of a run. Small and picklable, for workers."""

import math
from dataclasses import dataclass

from trestore.jobs.sources import Source
from trestore.media.images.budget import Budget
from trestore.media.limits import MAX_PIXELS
from trestore.restore.machine import free_memory
from trestore.restore.options import Options

_LIBRARIES = 100e6  # bytes that the interpreter and the decoders take


@dataclass(frozen=True)
class Request:
    options: Options
    reference: Source | None = None
    max_pixels: int = MAX_PIXELS
    views: bool = False  # whether to keep pictures for an HTML report
    as_float: bool = False
    network: bool = True  # whether a blur may be found that only the network can remove

    def budget(self) -> Budget:
        return Budget(self.max_pixels, reading_memory(self.options))

    def memory(self) -> int:
        """The bytes that may be used now."""
        return min(free_memory(), self.options.max_memory or 2**63)


def reading_memory(options: Options) -> float:
    """The bytes for a file. Under a tiny limit some are left, so that the whole need is told."""
    limit = options.max_memory or math.inf
    return min(free_memory(), max(limit - _LIBRARIES, limit / 3))
