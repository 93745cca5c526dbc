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

    One that is `listed` was found in a folder, and not named.
    """

    name: str
    content: bytes | None = None
    listed: bool = False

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
                "it is a folder without images to restore; name the files (subfolders, hidden "
                "files and earlier results are passed over)"
            ) from None
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}; check the name") from None


@dataclass(frozen=True)
class Decoded(Source):
    """A picture that has been read already, such as one of a PDF's."""

    picture: Picture = field(kw_only=True)

    def read(self, budget: Budget) -> Picture:
        return self.picture


def find_sources(names: Iterable[str]) -> list[Source]:
    """Each name once, and for a folder its images. One without any stays, to fail when read."""
    found = [(entry, entry != name) for name in names for entry in _images_in(name) or [name]]
    return list({_place(name): Source(name, listed=listed) for name, listed in found}.values())


def passed_over(name: str) -> list[str]:
    """The files of a folder that are not images by their endings."""
    return [path for path in _files_in(name) if not _is_image(path)]


def _images_in(name: str) -> list[str]:
    return [path for path in _files_in(name) if _is_image(path) and not Source(path).is_result]


def _is_image(path: str) -> bool:
    suffix = split_name(Path(path))[1]
    return is_image_suffix(suffix) or suffix.lower() in PDF.suffixes


def _files_in(name: str) -> list[str]:
    try:
        entries = [] if name == STREAM else sorted(os.listdir(name))
    except OSError:
        return []
    visible = [os.path.join(name, entry) for entry in entries if not entry.startswith(".")]
    return list(filter(os.path.isfile, visible))


def _place(name: str) -> str:
    folder, entry = os.path.split(name)
    return name if name == STREAM else os.path.join(os.path.realpath(folder), entry)
