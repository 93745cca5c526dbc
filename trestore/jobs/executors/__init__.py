"""Where work runs: here, on threads, in processes or on a cluster, behind one interface."""

from trestore.jobs.executors.base import Executor, ThreadExecutor, WorkerLost

__all__ = ["Executor", "WorkerLost", "open_executor"]


def open_executor(jobs: int = 1, scheduler: str | None = None, threads: bool = False) -> Executor:
    """The cluster at `scheduler`, else `jobs` threads or processes; one process is this one."""
    if scheduler is not None:
        from trestore.jobs.executors.cluster import ClusterExecutor

        return ClusterExecutor(scheduler)
    if threads:
        return ThreadExecutor(jobs)
    if jobs == 1:
        return Executor()
    from trestore.jobs.executors.processes import ProcessExecutor

    return ProcessExecutor(jobs)
