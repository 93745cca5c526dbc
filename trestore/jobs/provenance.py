"""What ties a report to the program and to the bytes that it was made from."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_BLOCK = 1 << 20


def provenance(*inputs: Path | bytes) -> dict[str, str | None]:
    """A report's `version` and `input_sha256`.

    Several inputs, or a folder's visible files in name order, are hashed as if joined by `cat`.
    The hash is None if one is a pipe, which cannot be read again, or has gone.
    """
    digest = hashlib.sha256()
    try:
        for entry in inputs:
            for block in [entry] if isinstance(entry, bytes) else _blocks(entry):
                digest.update(block)
    except OSError:
        return {"version": version(), "input_sha256": None}
    return {"version": version(), "input_sha256": digest.hexdigest()}


@cache
def version() -> str:
    from importlib import metadata

    try:
        return metadata.version("trestore")
    except metadata.PackageNotFoundError:  # run from a checkout that was never installed
        return "unknown"


def _blocks(path: Path) -> Iterator[bytes]:
    if path.is_dir():
        files = [path / name for name in sorted(os.listdir(path)) if not name.startswith(".")]
        for file in filter(Path.is_file, files):
            yield from _blocks(file)
    elif path.is_file():
        with path.open("rb") as stream:
            while block := stream.read(_BLOCK):
                yield block
    else:
        raise OSError("not an ordinary file")
