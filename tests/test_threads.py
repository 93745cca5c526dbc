from contextlib import closing
from threading import Event

from trestore.threads import Speculation


def test_speculation_does_a_task_once_and_drops_what_is_no_longer_expected():
    started, go, done = Event(), Event(), []

    def work(task):
        started.set()
        go.wait(10)
        done.append(task)
        return task.upper()

    with closing(Speculation(work, 1)) as ahead:
        ahead.expect(["a", "b", "c"])
        started.wait(10)
        ahead.expect(["a", "c"])
        go.set()
        assert [ahead.result(task) for task in "acd"] == ["A", "C", "D"]
    assert done == ["a", "c", "d"]
