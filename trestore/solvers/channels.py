"""Work on a problem's channels side by side, when its tile has more than one core."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from scipy import fft


def each_channel(work: Callable[[int], None], count: int) -> None:
    """Call `work` with each channel's number. The cores are those that the transforms may use."""
    threads = min(fft.get_workers(), count)
    if threads == 1:
        for channel in range(count):
            work(channel)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, range(count)))
