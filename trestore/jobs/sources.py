"""Inputs: from the names that the user gave to something that can be read, here or elsewhere."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from trestore.errors import InputError
from trestore.jobs.provenance import provenance
from trestore.media.images.budget import Budget
from trestore.media.images.table import (
    HEAD_BYTES,
    PDF,
    identify,
    is_image_suffix,
    is_pdf,
    split_name,
)

if TYPE_CHECKING:
    from trestore.media.images.picture import Picture

STREAM = "-"
#: How the names of our own results end.
RESTORED, COMPARED = "_restored", "_compared"


@dataclass(frozen=True)
class Source:
    """A local file by `name`, or `content` that came through a pipe or travels to a cluster.

    One that is `listed` was found in a folder, and not named; `below` leads from that folder to its
    own.
    """

    name: str
    content: bytes | None = None
    listed: bool = False
    below: str = ""

    @property
    def path(self) -> Path | None:
        return None if self.name == STREAM else Path(self.name)

    @property
    def is_result(self) -> bool:
        return split_name(Path(self.name))[0].endswith((RESTORED, COMPARED))

    @property
    def is_pdf(self) -> bool:
        """Of a source that can be read again, as are `size` and `provenance`."""
        return is_pdf(self.head())

    @property
    def size(self) -> int:
        return os.path.getsize(self.name) if self.content is None else len(self.content)

    def provenance(self) -> dict[str, str | None]:
        return provenance(Path(self.name) if self.content is None else self.content)

    def head(self) -> bytes:
        with self._open() as file:
            return file.read(HEAD_BYTES)

    def read(self, budget: Budget) -> Picture:
        from trestore.media.images.reading import read_picture

        with self.rereadable()._open() as file:
            return read_picture(file, budget)

    def rereadable(self) -> Source:
        """This source, with its content in hand if it is a pipe."""
        return self if self.path and os.path.isfile(self.path) else self.loaded()

    def loaded(self) -> Source:
        if self.content is not None:
            return self
        with self._open() as file:
            head = file.read(HEAD_BYTES)
            if not is_pdf(head):
                identify(head)  # before reading what may have no end
            return replace(self, content=head + file.read())

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        if self.content is not None:
            yield io.BytesIO(self.content)
        elif self.name == STREAM:
            if not sys.stdin or sys.stdin.isatty():
                raise InputError("nothing is piped to stdin; pipe an image, or give a file's name")
            yield sys.stdin.buffer
        else:
            with self._open_file() as file:
                yield file

    def _open_file(self) -> BinaryIO:
        try:
            return open(self.name, "rb")
        except IsADirectoryError:
            raise InputError(
                "it is a folder without images to restore; name the files (hidden files and "
                "earlier results are passed over)"
            ) from None
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}; check the name") from None


@dataclass(frozen=True)
class Decoded(Source):
    """A picture that has been read already, such as one of a PDF's."""

    picture: Picture = field(kw_only=True)

    def read(self, budget: Budget) -> Picture:
        return self.picture


def find_sources(names: Iterable[str], recursive: bool = False) -> list[Source]:
    """Each name once, and for a folder its images. One without any stays, to fail when read."""
    found = [source for name in names for source in _images_in(name, recursive) or [Source(name)]]
    return list({_place(source.name): source for source in found}.values())


def passed_over(name: str, recursive: bool) -> tuple[list[str], list[str]]:
    """Within a folder: the files without an image's ending, and the folders left shut."""
    files, folders = _walk(name, recursive)
    return [path for path in files if not _is_image(path)], folders


def _images_in(name: str, recursive: bool) -> list[Source]:
    images = filter(_is_image, _walk(name, recursive)[0])
    sources = (Source(os.path.join(name, p), None, True, os.path.dirname(p)) for p in images)
    return [source for source in sources if not source.is_result]


def _is_image(path: str) -> bool:
    suffix = split_name(Path(path))[1]
    return is_image_suffix(suffix) or suffix.lower() in PDF.suffixes


def _walk(name: str, recursive: bool, below: str = "") -> tuple[list[str], list[str]]:
    """The visible files, and the folders that were not entered. A link could lead in a circle."""
    try:
        entries = [] if name == STREAM else sorted(os.listdir(os.path.join(name, below)))
    except OSError:
        return [], [below] * bool(below)
    files, shut = [], []
    for path in (os.path.join(below, entry) for entry in entries if not entry.startswith(".")):
        if os.path.isfile(whole := os.path.join(name, path)):
            files.append(path)
        elif os.path.isdir(whole) and not path.endswith(RESTORED):
            enter = recursive and not os.path.islink(whole)
            more = _walk(name, recursive, path) if enter else ([], [path])
            files += more[0]
            shut += more[1]
    return files, shut


def _place(name: str) -> str:
    folder, entry = os.path.split(name)
    return name if name == STREAM else os.path.join(os.path.realpath(folder), entry)
