"""A Dask cluster as an executor."""

import logging
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from trestore.errors import InputError, OptionError, TrestoreError
from trestore.jobs.executors.base import Executor, WorkerLost
from trestore.jobs.executors.versions import differences
from trestore.jobs.failures import explain

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30  # how long a cluster may be without any worker
_POLL_SECONDS = 2


class ClusterExecutor(Executor):
    """Work travels inside its task, so the scheduler can give it again if a worker dies."""

    remote = True

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self._mismatches: dict[str, None] = {}  # kept, for a worker may be gone when it matters
        self._seen: set[str] = set()
        try:
            with self._naming_mismatches():
                self._await_worker()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_SECONDS)

    def _depth(self) -> int:
        return 2 * self.workers

    def _submit(self, call: Callable[[], Any]) -> Callable[[], Any]:
        self._check_connected()
        with warnings.catch_warnings(), self._naming_mismatches():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(call, key=f"trestore-{uuid.uuid4().hex}")
        return partial(self._wait, future)

    def _wait(self, future: Any) -> Any:
        with self._naming_mismatches():
            return self._result(future)

    @contextmanager
    def _naming_mismatches(self) -> Iterator[None]:
        """Unlike versions often work together, so they are brought up only when something fails."""
        try:
            yield
        except (InputError, OptionError):
            raise
        except Exception as error:
            self._compare_versions()
            if not self._mismatches:
                raise
            raise _mismatch(self._mismatches, error) from error

    def _compare_versions(self) -> None:
        self._mismatches |= dict.fromkeys(differences(self._address, _CONNECT_SECONDS))

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                self._await_worker()
            except KilledWorker:
                raise WorkerLost(
                    "every worker that tried it died; give the workers more memory, "
                    "and check that they have this version of trestore"
                ) from None
            except CancelledError:
                raise self._gone() from None

    def _await_worker(self) -> None:
        """Also counts the workers, which may come and go."""
        self._check_connected()
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            threads = self._client.nthreads()
            self.workers = max(sum(threads.values()), 1)
            if threads.keys() - self._seen:
                self._seen |= threads.keys()
                self._compare_versions()
        except TimeoutError:
            raise TrestoreError(
                f"the cluster has no workers; start some with `dask worker {self._address}`. "
                "One with another version of Dask than the scheduler's may die as it starts"
            ) from None
        except OSError:
            raise self._gone() from None

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise self._gone()

    def _gone(self) -> TrestoreError:
        return TrestoreError(f"lost the scheduler at {self._address}; restart it and run again")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise TrestoreError(
            "--scheduler needs the extra trestore[cluster]: pip install '.[cluster]' in its folder"
        ) from None
    for name in ("distributed", "distributed.client"):  # failures are raised, not logged
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    client = Client.__new__(Client)
    try:
        get_address_host_port(address)
        with warnings.catch_warnings(action="ignore"):  # its table of unlike versions
            Client.__init__(client, address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        client.status = "closed"  # or it would hang as it is collected, and print a traceback
        if not isinstance(error, OSError) and (found := differences(address, _CONNECT_SECONDS)):
            raise _mismatch(found, error) from None
        raise TrestoreError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from None
    return client


def _mismatch(found: Iterable[str], error: Exception) -> TrestoreError:
    return TrestoreError(
        f"the cluster's versions differ: {'; '.join(found)}. Install the same on every machine. "
        f"The failure was: {explain(error)}"
    )
