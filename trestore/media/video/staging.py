"""A folder of frames that gets all of them or none."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from trestore.errors import TrestoreError
from trestore.media.files import check_not_inputs, check_writable, temporary_name


def check_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path | None]) -> None:
    """Find out before the work whether frames of these names can go there, and replace no input."""
    if folder.exists() and not folder.is_dir():
        raise TrestoreError(f"cannot write frames into {folder}: it is a file; choose another name")
    final = Path(os.path.realpath(folder))
    check_not_inputs((folder / name for name in names if os.path.lexists(final / name)), inputs)
    check_writable(folder / "frame")


@contextmanager
def staged_folder(folder: Path, warnings: list[str]) -> Iterator[Path]:
    """Yield an empty hidden folder, whose files move into `folder` on success."""
    final = Path(os.path.realpath(folder))
    home = next(filter(Path.exists, (final, *final.parents)))  # on the same file system
    stage = temporary_name(home, "")
    try:
        stage.mkdir()
        yield stage
        if not final.exists():
            final.parent.mkdir(parents=True, exist_ok=True)
            stage.rename(final)
            return
        names = set(os.listdir(stage))
        for name in names:
            (stage / name).replace(final / name)
        if others := [n for n in os.listdir(final) if n not in names and not n.startswith(".")]:
            warnings.append(f"{folder} also holds {len(others)} files that this run did not write")
    finally:
        shutil.rmtree(stage, ignore_errors=True)
