"""What one file may claim, checked from its headers before anything is allocated."""

import math
from dataclasses import dataclass

from trestore.errors import InputError
from trestore.media.limits import MAX_PIXELS, check_pixels

_COPIES = 3  # as read, as restored, and as encoded


@dataclass
class Budget:
    """`max_pixels` is for each page; `memory`, in bytes, is for all of them together."""

    max_pixels: int = MAX_PIXELS
    memory: float = math.inf
    _claimed: int = 0

    @property
    def left(self) -> float:
        return self.memory - self._claimed

    def admit(self, width: int, height: int, pixel_bytes: int, pages: int = 1) -> None:
        if min(width, height, pixel_bytes, pages) < 1:
            raise InputError("it has no pixels; check the program that wrote it")
        check_pixels(width, height, self.max_pixels)
        self.reserve(width * height * pixel_bytes * pages)

    def reserve(self, size: int) -> None:
        """Count `size` more bytes as read."""
        self._claimed += _COPIES * size
        self._check(self._claimed)

    def borrow(self, size: int) -> None:
        """Make sure of `size` bytes beside what was read, for a decoder that gives them back."""
        self._check(self._claimed // _COPIES + size)

    def _check(self, need: int) -> None:
        if need > self.memory:
            raise InputError(
                f"its pixels need at least {need / 2**20:,.0f} MB of memory and "
                f"{self.memory / 2**20:,.0f} MB is available; split or crop it, use fewer --jobs, "
                "or raise --max-memory if you gave it"
            )
