"""Any image file to a Picture."""

import importlib
import logging
import warnings
from dataclasses import replace
from typing import BinaryIO

from trestore.errors import InputError, TrestoreError
from trestore.media.images.budget import Budget
from trestore.media.images.picture import Picture
from trestore.media.images.table import HEAD_BYTES, identify

for _library in ("imagecodecs", "tifffile", "netpbmfile", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())  # or they print to stderr


def read_picture(file: BinaryIO, budget: Budget | None = None) -> Picture:
    """Decode a seekable file by its content. Errors leave its name to the caller."""
    source = identify(file.read(HEAD_BYTES))
    file.seek(0)
    if source.packing:
        file = importlib.import_module(source.packing).open(file)
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = source.codec.decode(file, budget or Budget())
    except (TrestoreError, MemoryError):
        raise
    except Exception as error:  # decoders raise all kinds of errors on damaged data
        raise InputError(
            f"this {source.name} file is truncated, damaged or of an unsupported kind "
            f"({' '.join(str(error).split()) or type(error).__name__}); copy or export it again"
        ) from error
    if not picture.pages:
        raise InputError(f"this {source.name} file holds no image, or is truncated")
    for page in picture.pages:
        if page.pixels.dtype.kind not in "iuf":
            raise InputError(f"its samples are {page.pixels.dtype}; only real numbers can be used")
    return replace(
        picture, format=picture.format or source.name, notes=list(dict.fromkeys(picture.notes))
    )
