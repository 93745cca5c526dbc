"""What is asked for each image of a run. Small and picklable, for workers."""

from dataclasses import dataclass

from trestore.jobs.sources import Source
from trestore.media.images.budget import Budget
from trestore.media.limits import MAX_PIXELS
from trestore.restore.machine import free_memory
from trestore.restore.options import Options


@dataclass(frozen=True)
class Request:
    options: Options
    reference: Source | None = None
    max_pixels: int = MAX_PIXELS
    views: bool = False  # whether to keep pictures for an HTML report
    as_float: bool = False

    def budget(self) -> Budget:
        return Budget(self.max_pixels, self.memory())

    def memory(self) -> int:
        """The bytes that may be used now."""
        return min(free_memory(), self.options.max_memory or 2**63)
