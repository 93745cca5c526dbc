"""Which input goes to which output, settled before anything is written."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from trestore.errors import OptionError, TrestoreError
from trestore.jobs.sources import RESTORED, STREAM, Source, find_sources
from trestore.media.files import check_not_inputs, check_writable, identity, write_atomically
from trestore.media.images.table import check_floating, default_suffix, output_format, split_name


@dataclass(frozen=True)
class Task:
    """One input. `target` is None for stdout; with `error` or `skipped` there is nothing to do."""

    source: Source
    target: Path | None = None
    suffix: str = ""  # names the format to write
    error: str | None = None
    skipped: str | None = None

    @property
    def runnable(self) -> bool:
        return not (self.error or self.skipped)

    @property
    def output(self) -> str | None:
        return str(self.target) if self.target else STREAM if self.suffix else None

    def deliver(self, content: bytes) -> None:
        if self.target:
            write_atomically(self.target, content)
        else:
            rest = memoryview(content)
            while rest:  # an unbuffered stdout may take only a part
                rest = rest[sys.stdout.buffer.write(rest) :]
            sys.stdout.buffer.flush()


def plan_tasks(
    inputs: Sequence[str],
    output: str | None,
    protected: Sequence[Path | None] = (),
    skip_existing: bool = False,
    ending: str = RESTORED,
    floating: bool = False,
) -> list[Task]:
    """Raises OptionError if an output is an input, a `protected` file or another's output."""
    sources = find_sources(inputs)
    several = len(inputs) > 1 or (inputs[0] != STREAM and os.path.isdir(inputs[0]))
    if output is None and inputs[0] == STREAM and not several:
        output = STREAM
    folder = output is None or (output != STREAM and (several or names_folder(output)))
    _check_output(output, folder, sources, floating)
    tasks = [
        Task(source, skipped="it is an earlier result; give it alone to restore it again")
        if several and source.is_result
        else _task(source, output, folder, ending, floating)
        for source in sources
    ]
    used = [task.source.path for task in tasks if not task.skipped]
    check_not_inputs((task.target for task in tasks if task.target), [*used, *protected])
    _check_distinct(tasks)
    return [_checked(task, skip_existing) for task in tasks]


def names_folder(output: str) -> bool:
    return output.endswith(("/", os.sep)) or os.path.isdir(output)


def _check_output(output: str | None, folder: bool, sources: list[Source], floating: bool) -> None:
    if output == "":
        raise OptionError("-o is empty; give a file, a folder or -")
    if output == STREAM:
        if len(sources) > 1:
            raise OptionError("stdout takes one picture; give -o a folder for several")
        if not sys.stdout or sys.stdout.isatty():
            raise OptionError("the picture would go to the terminal; redirect it, or give -o FILE")
    elif output and not folder:
        target = output_format(split_name(Path(output))[1])
        if floating:
            check_floating(target)
    elif output and os.path.isfile(output):
        raise OptionError(f"-o must be a folder for several inputs, and {output} is a file")


def _task(source: Source, output: str | None, folder: bool, ending: str, floating: bool) -> Task:
    path = source.path or Path("stdin")
    stem, suffix = split_name(path)
    try:
        source = source.rereadable()
        suffix = default_suffix(source.head(), suffix, floating)
    except TrestoreError as error:
        return Task(source, error=str(error))
    if output == STREAM:
        return Task(source, None, suffix)
    place = Path(output) if output else path.parent
    target = place / f"{stem}{ending}{suffix}" if folder else place
    return Task(source, target, split_name(target)[1])


def _check_distinct(tasks: list[Task]) -> None:
    owners: dict[object, Task] = {}
    for task in tasks:
        if task.target and (owner := owners.setdefault(identity(task.target), task)) is not task:
            raise OptionError(
                f"{owner.source.name} and {task.source.name} would both be written to "
                f"{task.target}; rename one, or restore them into different folders"
            )


def _checked(task: Task, skip_existing: bool) -> Task:
    if task.target is None:
        return task
    if skip_existing and os.path.isfile(task.target):
        return replace(task, skipped="the output exists")
    try:
        check_writable(task.target)
    except TrestoreError as error:
        return replace(task, error=str(error))
    return task
