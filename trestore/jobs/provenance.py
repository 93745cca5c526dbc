"""The entries of a report that say what made it, and from what."""

import hashlib
from importlib.metadata import version
from pathlib import Path


def provenance(source: Path) -> dict[str, str]:
    with source.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"version": version("trestore"), "input_sha256": digest}
