import math
import multiprocessing
import os
import signal

import pytest

from trestore.jobs.executors import WorkerLost, open_executor

KINDS = [{}, {"jobs": 2, "threads": True}, {"jobs": 2}]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_results_come_in_order_with_bounded_work_in_flight(kind):
    taken = []
    with open_executor(**kind) as executor:
        results = executor.map(math.isqrt, (taken.append(n) or n * n for n in range(20)))
        for expected, result in zip(range(20), results, strict=True):
            assert result == expected and len(taken) <= expected + 2 * executor.workers


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_an_exception_reaches_the_caller(kind):
    with open_executor(**kind) as executor, pytest.raises(ValueError, match="nonnegative"):
        list(executor.map(math.isqrt, [4, -1]))


def test_a_dead_process_costs_one_item_and_none_outlives_the_executor():
    before = set(multiprocessing.active_children())
    harmless, deadly = signal.SIGCHLD, signal.SIGKILL
    with open_executor(2) as executor:
        items = [harmless, deadly, harmless, harmless]
        results = executor.map(signal.raise_signal, items, lost=lambda item, error: "lost")
        assert list(results) == [None, "lost", None, None]
        with pytest.raises(WorkerLost):
            list(executor.map(os._exit, [1]))
    assert set(multiprocessing.active_children()) == before
