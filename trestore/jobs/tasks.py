"""Which input goes to which output, settled before anything is written."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from trestore.errors import InputError, OptionError, TrestoreError
from trestore.jobs.origins import origin, record_origin
from trestore.jobs.outputs import Wanted
from trestore.jobs.sources import RESTORED, STREAM, Source, find_sources
from trestore.media.files import check_not_inputs, check_writable, identity, write_atomically
from trestore.media.images.table import PDF, Compression, split_name


@dataclass(frozen=True)
class Task:
    """One input. `target` is None for stdout; with `error` or `skipped` there is nothing to do."""

    source: Source
    target: Path | None = None
    suffix: str = ""  # names the format to write
    error: str | None = None
    skipped: str | None = None
    compression: Compression = Compression()
    verbatim: bool = False  # whether a picture that stays as it is may be copied
    named: bool = False  # whether the user chose the output's name

    @property
    def runnable(self) -> bool:
        return not (self.error or self.skipped)

    @property
    def output(self) -> str | None:
        return str(self.target) if self.target else STREAM if self.suffix else None

    @property
    def unheeded(self) -> list[str]:
        """The options of a batch that do not apply to this output, and would be refused alone."""
        document = self.suffix.lower() in PDF.suffixes and not self.compression.as_input
        return ["quality"] * (self.compression.quality is None) + ["format"] * document

    def deliver(self, content: bytes) -> None:
        if self.target:
            write_atomically(self.target, content)
            if self.source.path:
                record_origin(self.target, self.source.path)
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
    wanted: Wanted | None = None,
    recursive: bool = False,
) -> list[Task]:
    """Raises OptionError if an output is an input, a `protected` file or another's output."""
    sources, wanted = find_sources(inputs, recursive), wanted or Wanted()
    several = len(inputs) > 1 or (inputs[0] != STREAM and os.path.isdir(inputs[0]))
    if output is None and inputs[0] == STREAM and not several:
        output = STREAM
    folder = output is None or (output != STREAM and (several or names_folder(output)))
    _check_output(output, folder, sources, wanted)
    tasks = [
        Task(source, skipped="it is an earlier result; give it alone to restore it again")
        if several and source.is_result
        else _task(source, output, folder, ending, wanted)
        for source in sources
    ]
    wanted.check_honoured([task.suffix for task in tasks if task.suffix])
    used = [Path(task.source.name) for task in tasks if not task.skipped]
    check_not_inputs((Path(task.output) for task in tasks if task.output), [*used, *protected])
    _check_distinct(tasks)
    if folder and not skip_existing:
        _check_earlier(tasks, lambda source: _task(source, output, folder, ending, wanted))
    return [_checked(task, skip_existing) for task in tasks]


def names_folder(output: str) -> bool:
    return output.endswith(("/", os.sep)) or os.path.isdir(output)


def _check_output(output: str | None, folder: bool, sources: list[Source], wanted: Wanted) -> None:
    if output == "":
        raise OptionError("-o is empty; give a file, a folder or -")
    if output == STREAM:
        if len(sources) > 1:
            raise OptionError("stdout takes one picture; give -o a folder for several")
        if not sys.stdout or sys.stdout.isatty():
            raise OptionError("the picture would go to the terminal; redirect it, or give -o FILE")
    elif output and not folder:
        wanted.check_name(output)
    elif output and os.path.isfile(output):
        raise OptionError(f"-o must be a folder for several inputs, and {output} is a file")


def _task(source: Source, output: str | None, folder: bool, ending: str, wanted: Wanted) -> Task:
    path, named = source.path or Path("stdin"), None if folder or output == STREAM else output
    stem, suffix = split_name(path)
    try:
        source = source.rereadable()
        head = source.head()
        suffix = wanted.suffix(head, suffix, named)
    except InputError as error:
        return Task(source, error=str(error))
    place = Path(output, source.below) if output else path.parent
    target = None if output == STREAM else place / f"{stem}{ending}{suffix}" if folder else place
    compression = wanted.compression(head, suffix)
    return Task(source, target, suffix, None, None, compression, wanted.verbatim, not folder)


def _check_distinct(tasks: list[Task]) -> None:
    owners: dict[object, Task] = {}
    for task in tasks:
        if task.target and (owner := owners.setdefault(identity(task.target), task)) is not task:
            raise OptionError(
                f"{owner.source.name} and {task.source.name} would both be written to "
                f"{task.target}; rename one, or restore them into different folders"
            )


def _check_earlier(tasks: list[Task], task_of: Callable[[Source], Task]) -> None:
    """A name that we chose may be that of another input's result, from an earlier run.

    Without a record of its input, it may be of any namesake beside ours that gives the same name.
    """

    @cache
    def by_stem(folder: Path) -> dict[str, list[Path]]:
        paths: dict[str, list[Path]] = {}
        for path in (Path(s.name) for s in find_sources([os.path.join(folder, "")])):
            paths.setdefault(split_name(path)[0].casefold(), []).append(path)
        return paths

    for task in tasks:
        path, target = task.source.path, task.target
        if not (path and target and os.path.isfile(target)):
            continue
        known = origin(target)
        namesakes = by_stem(path.parent).get(split_name(path)[0].casefold(), [])
        for other in [known] if known else namesakes:
            if not os.path.isfile(other) or identity(other) == identity(path):
                continue
            rival = replace(task.source, name=str(other), content=None)
            if known or identity(task_of(rival).target or other) == identity(target):
                raise OptionError(
                    f"{target} {'is' if known else 'may be'} the result of {other}, and that of "
                    f"{path} would replace it; delete it, or give -o a file or another folder"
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
