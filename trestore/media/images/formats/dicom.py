"""DICOM input, through pydicom. Grey values come in the scanner's units, without the window."""

import io
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
import pydicom
from pydicom import filereader, pixels

from trestore.media.images.budget import Budget
from trestore.media.images.capture import Capture, nanometres
from trestore.media.images.picture import FROM_PALETTE, Page, Picture

_PIECE = 1 << 22
_LAST_OF_THE_SIZE = 0x00280100  # Bits Allocated
_INVERTED = "its values are kept, so it looks inverted: MONOCHROME1 shows the lowest as white"
_UNAPPLIED = {
    "RealWorldValueMappingSequence": "the real-world value mapping",
    "PixelIntensityRelationshipLUTSequence": "the intensity relationship table",
    "MaskSubtractionSequence": "the mask subtraction",
}


def decode(file: BinaryIO, budget: Budget) -> Picture:
    dataset = _read(file, budget)
    if "Rows" not in dataset:
        return Picture([])
    kind = dataset.PhotometricInterpretation
    frames = pixels.pixel_array(dataset)
    frames = frames.astype(frames.dtype.newbyteorder("="), copy=False)
    frames = frames.reshape(-1, dataset.Rows, dataset.Columns, dataset.get("SamplesPerPixel") or 1)
    if kind == "PALETTE COLOR":
        frames, notes = _coloured(frames[..., 0], dataset), [FROM_PALETTE]
    else:
        notes = [_INVERTED] * (kind == "MONOCHROME1")
    if frames.shape[3] == 1:
        pages = list(_grey_pages(frames[..., 0], dataset))
    else:
        bits = 8 * frames.itemsize if kind == "PALETTE COLOR" else dataset.BitsStored
        white = 2**bits - 1 if bits < 8 * frames.itemsize else None
        fields = {"maxval": white, "icc": dataset.get("ICCProfile") or None}
        pages = [Page.of(f, capture=_capture(dataset, z), **fields) for z, f in enumerate(frames)]
    groups = [dataset, *_groups(dataset, 0)]
    notes += [f"{n} is not applied" for k, n in _UNAPPLIED.items() if any(k in g for g in groups)]
    return Picture(pages, notes=notes, private=["the DICOM header"])


def _read(file: BinaryIO, budget: Budget) -> Any:
    """pydicom inflates a deflated data set whole, so its size is found first, piece by piece."""
    filereader.read_preamble(file, False)
    meta = filereader.read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group != 2)
    if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
        size = 0
        for piece in _inflated(file):
            if not size:
                _admit(_start_of(piece), Budget(budget.max_pixels, budget.memory))
            size += len(piece)
            budget.borrow(3 * size)  # as it grows, whole, and as elements
    file.seek(0)
    _admit(pydicom.dcmread(file, stop_before_pixels=True), budget)
    file.seek(0)
    return pydicom.dcmread(file)


def _inflated(file: BinaryIO) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    while not inflater.eof and (packed := inflater.unconsumed_tail or file.read(_PIECE)):
        yield inflater.decompress(packed, _PIECE)


def _start_of(data: bytes) -> Any:
    with suppress(Exception):  # of any kind: the header may go on beyond the data
        return filereader.read_dataset(
            io.BytesIO(data), False, True, stop_when=lambda tag, *_: tag > _LAST_OF_THE_SIZE
        )
    return {}


def _admit(header: Any, budget: Budget) -> None:
    if "Rows" in header and "Columns" in header:
        count = max(int(header.get("NumberOfFrames") or 1), 1)
        size = max((header.get("BitsAllocated") or 8) // 8, 4) * (
            header.get("SamplesPerPixel") or 1
        )
        budget.admit(header.Columns, header.Rows, size, count)
        budget.borrow(16 * header.Columns * header.Rows)  # a frame is rescaled in double precision


def _coloured(indices: np.ndarray, dataset: Any) -> np.ndarray:
    """A palette of 8 bits may be stored in 16 (PS3.3 C.7.6.3.1.5), in either half."""
    count, first, bits = dataset.RedPaletteColorLookupTableDescriptor
    if count % 2 and len(dataset.get("RedPaletteColorLookupTableData", b"")) == count + 1 > 2:
        dataset.RedPaletteColorLookupTableDescriptor[0] += 1  # pydicom trips over the padding
    table = pixels.apply_color_lut(first + np.arange(count or 2**16), dataset)
    return _looked_up(
        indices, table.astype(np.uint8) if bits == 8 and table.max() < 256 else table, first
    )


def _looked_up(stored: np.ndarray, table: np.ndarray, first: int) -> np.ndarray:
    return table.take(stored.astype(np.int32) - first, axis=0, mode="clip")


def _grey_pages(frames: np.ndarray, dataset: Any) -> Iterator[Page]:
    """Stored values stay as they are unless a frame has a transformation; then padding is NaN."""
    rules = [_group(dataset, z, "PixelValueTransformationSequence") for z in range(len(frames))]
    dose = float(dataset.get("DoseGridScaling") or 1)
    plain = dose == 1 and not any(map(_transforms, rules))
    padding = _padding(dataset, frames.dtype)
    for z, (stored, rule) in enumerate(zip(frames, rules, strict=True)):
        padded = None if padding is None else (stored >= padding[0]) & (stored <= padding[1])
        if not plain:
            values = _modality(stored, rule, dataset.original_encoding[1]) * dose
            values = values.astype(stored.dtype if stored.itemsize == 8 else np.float32)
            values = values if padded is None else np.where(padded, np.nan, values)
            yield Page.of(values, capture=_capture(dataset, z))
        elif padding and padding[0] == padding[1]:
            yield Page.of(stored, nodata=padding[0], capture=_capture(dataset, z))
        else:
            yield Page.of(stored, mask=padded, capture=_capture(dataset, z))


def _transforms(rule: Any) -> bool:
    return bool(rule.get("ModalityLUTSequence")) or _line(rule) != (1, 0)


def _line(rule: Any) -> tuple[float, float]:
    return float(rule.get("RescaleSlope") or 1), float(rule.get("RescaleIntercept") or 0)


def _modality(stored: np.ndarray, rule: Any, little_endian: bool) -> np.ndarray:
    """PS3.3 C.11.1. pydicom takes every entry of a table for a word, and skips half a rescale."""
    for item in rule.get("ModalityLUTSequence") or ():
        (count, first, _), data = item.LUTDescriptor, item.LUTData
        if isinstance(data, bytes):
            data = np.frombuffer(data, "<u2" if little_endian else ">u2")
        words, count = np.array(data, "<u2", ndmin=1), count or 2**16
        table = words.view(np.uint8) if len(words) == (count + 1) // 2 < count else words
        return _looked_up(stored, table[np.arange(count)], first)
    slope, intercept = _line(rule)
    return stored * np.float64(slope) + intercept


def _padding(dataset: Any, dtype: np.dtype) -> tuple[float, float] | None:
    """The least and the greatest stored value that is padding (PS3.3 C.7.5.1.1.2)."""
    prefix = "" if dtype.kind != "f" else "Float" if dtype.itemsize == 4 else "DoubleFloat"
    stated = (dataset.get(f"{prefix}PixelPadding{name}") for name in ("Value", "RangeLimit"))
    ends = [value for value in stated if isinstance(value, int | float) and np.isfinite(value)]
    if dtype.kind == "i":  # some scanners write a negative value as unsigned
        ends = [value - 2**16 * (value >= 2**15) for value in ends]
    return (min(ends), max(ends)) if ends else None


def _capture(dataset: Any, z: int) -> Capture:
    measures = _group(dataset, z, "PixelMeasuresSequence")
    size = nanometres((measures.get("PixelSpacing") or [None])[-1], "mm")
    step = measures.get("SpacingBetweenSlices") or dataset.get("SpacingBetweenSlices")
    return Capture(z=z, z_step=nanometres(step, "mm"), pixel_size=size, measured=True)


def _group(dataset: Any, frame: int, name: str) -> Any:
    """What holds for a frame: its own functional group, the shared one, or else the data set."""
    return next(
        (group.get(name)[0] for group in _groups(dataset, frame) if group.get(name)), dataset
    )


def _groups(dataset: Any, frame: int) -> list[Any]:
    """PS3.3 C.7.6.16."""
    own = dataset.get("PerFrameFunctionalGroupsSequence") or []
    return [*own[frame : frame + 1], *(dataset.get("SharedFunctionalGroupsSequence") or [])]
