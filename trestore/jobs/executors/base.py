"""The interface of all executors, and the two that stay in this process."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Self, TypeVar

from trestore.errors import TrestoreError

Item = TypeVar("Item")
Value = TypeVar("Value")


class WorkerLost(TrestoreError):
    """The worker died before it could answer."""


class Executor:
    """Runs work in the calling thread; subclasses run it elsewhere. A context manager."""

    workers = 1
    #: Whether workers are on other machines, and so see neither our files nor our cores.
    remote = False

    def map(
        self,
        function: Callable[[Item], Value],
        items: Iterable[Item],
        lost: Callable[[Item, WorkerLost], Value] | None = None,
    ) -> Iterator[Value]:
        """Yield `function(item)` in order, with at most `2 * workers` items in flight.

        An exception in `function` is raised here. So is the death of a worker, unless `lost`
        gives a value for that item. Beyond threads, functions, items and values must pickle.
        """
        pending: deque[tuple[Item, Callable[[], Value]]] = deque()

        def oldest() -> Value:
            item, wait = pending.popleft()
            try:
                return wait()
            except WorkerLost as error:
                if lost is None:
                    raise
                return lost(item, error)

        for item in items:
            pending.append((item, self._submit(partial(function, item))))
            if len(pending) >= self._depth():
                yield oldest()
        while pending:
            yield oldest()

    def close(self) -> None:
        """Drop unfinished work."""

    def _depth(self) -> int:
        return 1

    def _submit(self, call: Callable[[], Any]) -> Callable[[], Any]:
        """Start `call`, and return a function that waits for its value."""
        return call

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ThreadExecutor(Executor):
    """For work that releases the GIL. With one worker, it still overlaps with the caller."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _depth(self) -> int:
        return 2 * self.workers

    def _submit(self, call: Callable[[], Any]) -> Callable[[], Any]:
        return self._pool.submit(call).result
