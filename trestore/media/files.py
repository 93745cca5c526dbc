"""Safe output: never half a file under the final name, and never over an input."""

import os
import stat
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from trestore.errors import OptionError, TrestoreError
from trestore.media.images.table import is_image_suffix

_STDIN, _STDOUT = 0, 1


@contextmanager
def atomic_output(target: Path) -> Iterator[Path]:
    """Yield an empty hidden file beside `target`, with its suffix, that becomes it on success.

    Missing folders are made, a link is written through, and a replaced file keeps its permissions.
    """
    final = Path(os.path.realpath(target))
    temporary = temporary_name(final.parent, target.suffix)
    try:
        with _writing(target):
            final.parent.mkdir(parents=True, exist_ok=True)
            temporary.touch(exist_ok=False)
        yield temporary
        with _writing(target):
            with suppress(OSError):  # no earlier file, or a file system without permissions
                temporary.chmod(stat.S_IMODE(final.stat().st_mode) | stat.S_IWUSR)
            temporary.replace(final)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_atomically(target: Path, content: bytes) -> None:
    with atomic_output(target) as temporary, _writing(target):
        temporary.write_bytes(content)


def check_writable(target: Path) -> None:
    """Find out before the work whether `atomic_output(target)` can succeed. Leaves no trace."""
    final = Path(os.path.realpath(target))
    with _writing(target):
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(final.stat().st_mode):
                raise TrestoreError(f"cannot write {target}: it exists and is no ordinary file")
        probe = temporary_name(next(filter(Path.exists, final.parents)), "")
        try:
            probe.touch(exist_ok=False)
        finally:
            probe.unlink(missing_ok=True)


def identity(path: Path) -> tuple[object, ...]:
    """A key that is equal for all names of one file, existing or not.

    `missing/../a.png` cannot be opened, but `atomic_output` would write it to `a.png`.
    """
    final = Path(os.path.realpath(path))
    for name in (path, final):
        with suppress(OSError):
            status = name.stat()
            return status.st_dev, status.st_ino
    folder = next(filter(os.path.isdir, final.parents), Path(final.anchor))
    rest = str(final.relative_to(folder))
    folded = unicodedata.normalize("NFC", rest).casefold()
    place = identity(folder) if folder != final and os.path.isdir(folder) else folder
    return place, folded if folded != rest and _ignores_case(folder) else rest


def check_not_inputs(targets: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    """Refuse to write over an input, by whatever names the two are given."""
    protected = {key: name for path in inputs if path for key, name in _reached(path, _STDIN)}
    for target in targets:
        for key, name in _reached(target, _STDOUT):
            if source := protected.get(key):
                raise OptionError(
                    f"the output {name} is the input {source}; inputs are never replaced, "
                    "so choose another name"
                )


def _reached(path: Path, stream: int) -> Iterator[tuple[object, Path]]:
    """The files that a name stands for, each with its identity.

    "-" is also the file to which `stream` is redirected. An input folder is also its pictures.
    """
    piped = path == Path("-")
    if not piped or stream == _STDIN:  # options read a file of that name
        yield identity(path), path
    with suppress(OSError):
        if piped and stat.S_ISREG((status := os.fstat(stream)).st_mode):
            yield (status.st_dev, status.st_ino), path
    with suppress(OSError):
        for entry in Path(os.path.realpath(path)).iterdir() if stream == _STDIN else ():
            if is_image_suffix(entry.suffix):
                yield identity(entry), path / entry.name


def temporary_name(folder: Path, suffix: str) -> Path:
    return folder / f".trestore-{os.urandom(6).hex()}{suffix[:16]}"


def _ignores_case(folder: Path) -> bool:
    """Found by trying: it goes with the file system, not with the operating system."""
    probe = temporary_name(folder, "")
    try:
        probe.touch(exist_ok=False)
        return os.path.exists(probe.with_name(probe.name.upper()))
    except OSError:
        return False
    finally:
        with suppress(OSError):
            probe.unlink()


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TrestoreError(
            f"cannot write {target}: {error.strerror or error}; choose another place with -o"
        ) from error
