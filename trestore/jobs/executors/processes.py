"""Worker processes that can be stopped at once, and whose death costs one item only.

The standard pool offers neither: it waits for running work, and one death breaks all of it.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any

from trestore.jobs.executors.base import ThreadExecutor, WorkerLost


class ProcessExecutor(ThreadExecutor):
    """Each thread hands its work to a process of its own."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._children: dict[int, tuple[Any, Connection]] = {}
        self._lock = threading.Lock()
        self._closed = False

    def close(self) -> None:
        super().close()
        with self._lock:
            self._closed = True
            for process, _ in self._children.values():
                _stop(process)

    def _submit(self, call: Callable[[], Any]) -> Callable[[], Any]:
        return super()._submit(partial(self._delegate, call))

    def _delegate(self, call: Callable[[], Any]) -> Any:
        connection = self._connection()
        try:
            connection.send(call)
            value, error = connection.recv()
        except (EOFError, OSError):
            with self._lock:
                _stop(self._children.pop(threading.get_ident())[0])
            raise WorkerLost(
                "the worker process died, perhaps for lack of memory; try fewer --jobs"
            ) from None
        if error is not None:
            raise error
        return value

    def _connection(self) -> Connection:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise WorkerLost("the work was stopped")
            if thread not in self._children:
                self._children[thread] = _start()
            return self._children[thread][1]


def _start() -> tuple[Any, Connection]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    if hasattr(signal, "pthread_sigmask"):
        # The child inherits this thread's mask, so Ctrl-C cannot catch it while it starts up.
        resource_tracker.ensure_running()  # first, because starting it resets the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    process.start()
    theirs.close()
    return process, ours  # type: ignore[return-value]


def _stop(process: Any) -> None:
    process.kill()
    process.join()


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    try:
        while True:
            connection.send(_attempt(connection.recv()))
    except (EOFError, OSError):
        return


def _attempt(call: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return call(), None
    except Exception as error:
        return None, error


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
