"""Work on a problem's channels side by side, when its tile has more than one core."""

from collections.abc import Callable

from scipy import fft

from trestore.threads import in_threads


def each_channel(work: Callable[[int], None], count: int) -> None:
    """Call `work` with each channel's number. The cores are those that the transforms may use."""
    list(in_threads(work, range(count), fft.get_workers()))
