"""Share independent tasks among threads."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any


def in_threads(work: Callable, tasks: Sequence, threads: int) -> Iterator:
    """The results, in the order of the tasks."""
    if threads == 1 or len(tasks) <= 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


class Speculation:
    """Spare threads do tasks that may be asked for later. What is returned is the same without."""

    def __init__(self, work: Callable, threads: int) -> None:
        self._work, self._pool = work, ThreadPoolExecutor(threads)
        self._futures: dict[Hashable, Future] = {}

    def expect(self, tasks: Sequence[Hashable]) -> None:
        """These, in this order, in place of those that have not yet started."""
        self._futures = {task: own for task, own in self._futures.items() if not own.cancel()}
        for task in tasks:
            if task not in self._futures:
                self._futures[task] = self._pool.submit(self._work, task)

    def result(self, task: Hashable) -> Any:
        future = self._futures.pop(task, None)
        return future.result() if future else self._work(task)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
