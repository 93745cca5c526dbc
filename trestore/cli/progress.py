"""One progress bar on stderr, on a terminal only."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from trestore.progress import compile_watchers

_STEPS = 1000


class Progress:
    """A context manager. Call it with the fraction done, from any thread."""

    def __init__(self, label: str, quiet: bool = False) -> None:
        self._lock = threading.Lock()
        self._bar: Any = None
        if not quiet and sys.stderr and sys.stderr.isatty():
            from tqdm import tqdm

            tqdm.set_lock(threading.RLock())  # its default lock starts a helper process
            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
            self._bar = tqdm(total=_STEPS, desc=label, bar_format=layout, leave=False)

    def __call__(self, fraction: float) -> None:
        if self._bar is not None:
            with self._lock:
                self._bar.update(max(int(min(fraction, 1) * _STEPS) - self._bar.n, 0))

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Take the bar away while something is printed."""
        if self._bar is None:
            yield
            return
        with self._lock, self._bar.external_write_mode():
            yield

    def _compiling(self, busy: bool) -> None:
        with self._lock:
            self._bar.set_postfix_str("compiling, in the first run only" * busy)

    def __enter__(self) -> Self:
        if self._bar is not None:
            compile_watchers.append(self._compiling)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            compile_watchers.remove(self._compiling)
            self._bar.close()
