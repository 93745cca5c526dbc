"""In which format, and how compressed, each result is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from trestore.errors import InputError, OptionError
from trestore.media.images.table import (
    FORMAT_WORDS,
    PDF,
    Compression,
    Format,
    check_floating,
    default_suffix,
    identify,
    is_pdf,
    output_format,
    split_name,
)

_LIKE_LOSSY = 90  # for `same`, where a lossy file does not state its own quality


@dataclass(frozen=True)
class Wanted:
    """`--format`, `--quality` and `--float`."""

    format: str | None = None
    quality: int | None = None
    floating: bool = False

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMAT_WORDS:
            raise OptionError(f"--format is {self.format!r}; choose from {', '.join(FORMAT_WORDS)}")
        quality = self.quality
        if quality is not None and not (isinstance(quality, Integral) and 1 <= quality <= 100):
            raise OptionError(f"--quality must be a whole number from 1 to 100, not {quality!r}")
        if self.floating and (quality or self.format not in (None, "same", "tif")):
            other = "--quality" if quality else f"--format {self.format}"
            raise OptionError(f"--float and {other} conflict: floats need TIFF, FITS or .npy")

    @property
    def same(self) -> bool:
        return self.format == "same"

    @property
    def verbatim(self) -> bool:
        """Whether a picture that stays as it is may be written as the bytes that were read."""
        return self.same and not (self.quality or self.floating)

    def check_name(self, output: str) -> None:
        """For a file that `-o` names, before any input is looked at."""
        target = format_for(split_name(Path(output))[1])
        if self.floating:
            check_floating(target)
        if self._named and target is not self._named:
            raise OptionError(f"--format {self.format} and -o {output} conflict; give only one")
        self._check_quality([target])

    def suffix(self, head: bytes, own: str, output: str | None) -> str:
        """For the result of a file that starts with `head` and ends in `own`, perhaps named."""
        document, named = is_pdf(head), output and split_name(Path(output))[1]
        if document and self.floating:
            raise InputError("a PDF cannot hold the unclipped values of --float; drop it")
        if named and document != (format_for(named) is PDF):
            if not document:
                identify(head)  # what is no image at all has an error of its own
            raise OptionError(
                f"the result of a PDF is a PDF, so {output} has to end in .pdf"
                if document
                else f"only a PDF can be written as one; give {output} the ending of an image"
            )
        if document:
            return named or (own if own.lower() in PDF.suffixes else PDF.suffixes[0])
        usual = default_suffix(head, own, self.floating, self.same)
        if named and self.same and identify(head).name != format_for(named).name:
            raise OptionError(f"--format same and -o {output} conflict; give only one")
        return named or (f".{self.format}" if self._named else usual)

    def compression(self, head: bytes, suffix: str) -> Compression:
        target = format_for(suffix)
        unstated = self.same and target.name not in ("JPEG", "PDF") and target.is_lossy(head)
        quality = self.quality or (_LIKE_LOSSY if unstated and identify(head) is target else None)
        return Compression(int(quality) if quality and target.has("quality") else None, self.same)

    def check_honoured(self, suffixes: Sequence[str]) -> None:
        """In a batch, it is enough that some of the outputs honour an option."""
        targets = list(map(format_for, suffixes))
        if targets and self._named and self._named not in targets:
            raise OptionError(f"the result of a PDF is a PDF; drop --format {self.format}")
        self._check_quality(targets)

    @property
    def _named(self) -> Format | None:
        return None if self.same or not self.format else output_format(f".{self.format}")

    def _check_quality(self, targets: Sequence[Format]) -> None:
        if self.quality and targets and not any(target.has("quality") for target in targets):
            raise OptionError(
                f"{targets[0].name} is written without loss and would ignore --quality; drop it, "
                "or choose jpg, webp, avif or jxl with --format or -o"
            )


def format_for(suffix: str) -> Format:
    return PDF if suffix.lower() in PDF.suffixes else output_format(suffix)
