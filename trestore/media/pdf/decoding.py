"""From an image of a PDF to a page, in the image's own colour space and as it is stored."""

import io
import struct
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pikepdf

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.formats import pillow
from trestore.media.images.formats.boxes import without_profile
from trestore.media.images.formats.jpeg import segments
from trestore.media.images.formats.jpeg.quantisation import Quantisation, quantisation_of
from trestore.media.images.picture import Page
from trestore.media.pdf.errors import Unreadable
from trestore.media.pdf.layout import SampleLayout, decode_ranges, is_bilevel, layout_of
from trestore.media.pdf.placements import Placement
from trestore.media.pdf.streams import as_list, codec_of, decoded

_SPARE = 1 << 20  # bytes that a stream may hold beyond twice its samples
_PADDING = 16  # pixels by which a codec may round a side up
_ADOBE = b"Adobe\0\x64\0\0\0\0"  # followed by the colour transform
_OF_INK = b"colr\1\0\0\0\0\0\x0c"  # the box in which JPEG 2000 says CMYK
_CODING_STYLE = b"\xff\x52"  # JPEG 2000's segment that names the wavelet


@dataclass(frozen=True)
class Coding:
    """A page's `native`: how it was stored."""

    layout: SampleLayout
    lossy: bool = False
    quantisation: Quantisation | None = None


def read_image(placement: Placement, layout: SampleLayout, budget: Budget) -> Page:
    """With what a mask of the same size hides as its `mask`."""
    page = _read(placement.image, layout, budget)
    mask = placement.image.get("/SMask")
    if not isinstance(mask, pikepdf.Stream) or is_bilevel(mask):
        return page
    if (mask.get("/Height"), mask.get("/Width")) != page.pixels.shape[:2]:
        return page
    try:
        alpha = _read(mask, layout_of(replace(placement, image=mask)), budget).pixels[..., 0]
    except Unreadable:  # then every pixel counts, and the mask stays as it is in any case
        return page
    fits = alpha.shape == page.pixels.shape[:2] and alpha.any()
    return replace(page, mask=alpha == 0) if fits else page


def negated(pixels: np.ndarray, channels: tuple[int, ...]) -> np.ndarray:
    if channels:
        pixels = pixels.copy()
        pixels[..., channels] = ~pixels[..., channels]
    return pixels


def _read(image: Any, layout: SampleLayout, budget: Budget) -> Page:
    height, width = int(image.Height), int(image.Width)
    budget.admit(width, height, layout.channels * layout.itemsize)
    data = decoded(image, 2 * height * width * layout.channels * layout.itemsize + _SPARE)
    stored = 1 if layout.palette is not None else layout.channels
    coding, alpha, bits = Coding(layout), None, layout.bits
    try:
        if layout.codec == "/DCTDecode":
            samples, quantisation = _from_jpeg(data, image, budget)
            coding, bits = Coding(layout, layout.palette is None, quantisation), 8
        elif layout.codec == "/JPXDecode":
            samples, bits, lossy = _from_jpeg_2000(data, image, budget)
            if layout.space is None:
                layout = _by_count(layout, samples.shape[2], _OF_INK in data[:1024])
                stored = layout.channels
            if samples.shape[2] == stored + 1:
                alpha = samples[..., -1] if image.get("/SMaskInData") else None
                samples = samples[..., :-1]
            coding = Coding(layout, lossy and layout.palette is None)
        else:
            samples = _unpacked(data, (height, width, stored), bits)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # decoders raise all kinds of errors on damaged data
        raise Unreadable(f"it cannot be decoded ({' '.join(str(error).split())})") from error
    if samples.shape[2] != stored:
        raise Unreadable(f"it has {samples.shape[2]} channels, and its colour space {stored}")
    hidden = _keyed(image, samples)
    if layout.palette is not None:
        samples = _palette(image, layout, bits)[samples[..., 0]]
    else:
        samples = _full_range(samples, bits)
    if hidden is not None:
        alpha = np.where(hidden, 0, np.iinfo(samples.dtype).max).astype(samples.dtype)
    elif alpha is not None:
        alpha = _full_range(alpha, bits)
    return Page(negated(samples, layout.inverted), layout.colour, alpha, native=coding)


def _from_jpeg(data: bytes, image: Any, budget: Budget) -> tuple[np.ndarray, Quantisation]:
    """The stream's own orientation and profile do not count in a PDF, so they are taken out."""
    own, coding = segments.split(data)
    adobe = [segment for segment in own if segment[1].startswith(_ADOBE[:5])]
    parameters = codec_of(image)[1]
    stated = (
        parameters.get("/ColorTransform") if isinstance(parameters, pikepdf.Dictionary) else None
    )
    data = segments.header(adobe) + coding
    if (at := segments.size_field(data)) is None:
        raise ValueError("it has no frame header")
    if not 0 < int.from_bytes(data[at : at + 2]) <= image.Height + _PADDING:
        # A scanner with a feeder writes the header before it knows the length of the sheet.
        data = data[:at] + int(image.Height).to_bytes(2) + data[at + 2 :]
    if stated in (0, 1) and not adobe:
        transform = 2 if stated and data[at + 4 : at + 5] == b"\4" else int(stated)
        data = segments.header([(segments.APP14, _ADOBE + bytes([transform]))]) + data[2:]
    with pillow.opened(io.BytesIO(data), "JPEG", budget) as picture:
        _check_size(picture.size, image)
        samples = np.atleast_3d(np.asarray(picture))[: image.Height, : image.Width]
    # Pillow takes all ink in a JPEG for inverted. A PDF says so itself, if it is.
    return ~samples if picture.mode == "CMYK" else samples, quantisation_of(picture)


def _from_jpeg_2000(data: bytes, image: Any, budget: Budget) -> tuple[np.ndarray, int, bool]:
    """The samples, their bits, and whether the wavelet was the irreversible one."""
    import imagecodecs

    start = data.index(b"\xff\x4f\xff\x51")
    right, bottom, left, top = struct.unpack_from(">4I", data, start + 8)
    count, depth = struct.unpack_from(">HB", data, start + 40)
    _check_size((right - left, bottom - top), image)
    budget.borrow(8 * count * (right - left) * (bottom - top))  # OpenJPEG's samples and transform
    stated = "/ColorSpace" in image  # which overrides the stream's own profile
    samples = np.atleast_3d(imagecodecs.jpeg2k_decode(without_profile(data) if stated else data))
    if samples.dtype.kind != "u" or samples.itemsize > 2:
        raise ValueError(f"its samples are {samples.dtype}")
    bits = depth + 1 if samples.shape[2] == count else 8 * samples.itemsize  # or of a palette
    style = data.index(_CODING_STYLE, start + 42 + 3 * count)
    return samples, bits, data[style + 13 : style + 14] == b"\0"


def _check_size(size: tuple[int, int], image: Any) -> None:
    """The budget was asked for the size that the dictionary states."""
    if size[0] * size[1] > (image.Width + _PADDING) * (image.Height + _PADDING):
        raise ValueError(f"it is {size[0]} x {size[1]} pixels, and listed as smaller")


def _by_count(layout: SampleLayout, count: int, ink: bool) -> SampleLayout:
    """A channel more than the colours need is alpha."""
    if ink:
        return replace(layout, colour="cmyk", channels=4, space=pikepdf.Name.DeviceCMYK)
    if count < 3:
        return replace(layout, colour="grey", channels=1, space=pikepdf.Name.DeviceGray)
    return replace(layout, space=pikepdf.Name.DeviceRGB)


def _unpacked(data: bytes, shape: tuple[int, int, int], bits: int) -> np.ndarray:
    """Each row starts on a whole byte."""
    height, count = shape[0], shape[1] * shape[2]
    stride = -(-count * bits // 8)
    if len(data) < height * stride:
        raise ValueError("it is cut short")
    rows = np.frombuffer(data, np.uint8, height * stride).reshape(height, stride)
    if bits == 16:
        return rows.view(">u2").astype(np.uint16).reshape(shape)
    if bits < 8:
        shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
        rows = (rows[..., None] >> shifts & 2**bits - 1).reshape(height, -1)[:, :count]
    return rows.reshape(shape)


def _full_range(samples: np.ndarray, bits: int) -> np.ndarray:
    if bits == 8 * samples.itemsize:
        return samples
    levels = np.linspace(0, np.iinfo(samples.dtype).max, 2**bits).round().astype(samples.dtype)
    return levels.take(samples, mode="clip")


def _palette(image: Any, layout: SampleLayout, bits: int) -> np.ndarray:
    """The colour of every value that a sample can have."""
    table = layout.palette
    data = decoded(table, _SPARE) if isinstance(table, pikepdf.Stream) else bytes(table)
    if bits > 8 or not (count := len(data) // layout.channels):
        raise Unreadable("its palette is malformed")
    colours = np.frombuffer(data, np.uint8, count * layout.channels).reshape(count, -1)
    first, last = (decode_ranges(image) or [(0, 2**bits - 1)])[0]
    places = first + np.arange(256) * (last - first) / (2**bits - 1)
    return colours[places.round().clip(0, count - 1).astype(int)]


def _keyed(image: Any, samples: np.ndarray) -> np.ndarray | None:
    """The pixels that a colour-key mask hides, unless a soft mask overrides it."""
    ends = as_list(image.get("/Mask"))
    if "/SMask" in image or len(ends) != 2 * samples.shape[2]:
        return None
    if not all(isinstance(end, int) for end in ends):
        return None
    return np.asarray(((samples >= ends[::2]) & (samples <= ends[1::2])).all(axis=2))
