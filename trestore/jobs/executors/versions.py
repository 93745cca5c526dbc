"""Which machines of a Dask cluster have another Python or Dask than this one."""

import asyncio
from typing import Any

#: What must be alike, and in how many parts of its version.
_COMPARED = {"python": ("Python", 2), "distributed": ("Dask", 3)}


def differences(address: str, seconds: float) -> list[str]:
    """In words; none if the cluster does not answer."""
    try:
        ours, theirs = asyncio.run(asyncio.wait_for(_versions(address), seconds))
    except Exception:
        return []
    found = []
    for place, versions in theirs:
        for package, (name, parts) in _COMPARED.items():
            here, there = (
                ".".join(str(known["packages"].get(package)).split(".")[:parts])
                for known in (ours, versions)
            )
            if here != there:
                found.append(f"{place} has {name} {there}, this machine {here}")
    return found


async def _versions(address: str) -> tuple[Any, list[tuple[str, Any]]]:
    """Asked without a client, which cannot even connect to a scheduler that is too old."""
    from distributed import Security, rpc
    from distributed.versions import get_versions

    arguments = Security().get_connection_args("client")
    async with rpc(address, connection_args=arguments) as scheduler:
        own = await scheduler.versions()
        workers = await scheduler.broadcast(msg={"op": "versions"}, on_error="ignore")
    return get_versions(), [("the scheduler", own), *(("a worker", v) for v in workers.values())]
