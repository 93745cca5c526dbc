"""Progress is told to a function, as a fraction from 0 to 1."""

from collections.abc import Callable

Progress = Callable[[float], None]

#: Each is told when compiling begins and ends, since that takes seconds and shows no progress.
compile_watchers: list[Callable[[bool], None]] = []


def span(progress: Progress, start: float, share: float) -> Progress:
    """The progress of one stage of a job."""
    return lambda fraction: progress(start + share * fraction)
