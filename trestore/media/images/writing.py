"""Fitting a Picture into a format, and saying what does not fit."""

import importlib
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError, TrestoreError
from trestore.media.images import colours, missing
from trestore.media.images.derived import without_thumbnails
from trestore.media.images.directory import relisted
from trestore.media.images.levels import Span, natural_span, quantise, rescale
from trestore.media.images.picture import Page, Picture
from trestore.media.images.table import Compression, Format, check_floating

_METADATA = {
    "icc": "the ICC profile",
    "cicp": "the HDR or wide-gamut tags",
    "exif": "EXIF",
    "xmp": "XMP",
    "iptc": "IPTC",
    "comment": "the comment",
    "dpi": "the resolution",
    "duration": "the frame timing",
}


class Writer:
    """Encodes new pixels for the pages of `source`.

    Made before the work, so that a format that cannot serve is refused before it. With
    `floating`, it writes float32 in the source's units.
    """

    def __init__(
        self,
        source: Picture,
        target: Format,
        floating: bool = False,
        compression: Compression | None = None,
    ) -> None:
        self._source, self._target, self._floating = source, target, floating
        self._compression = compression or Compression()
        self._notes = list(source.notes)
        self._span: Span | None = None
        self._check()

    @property
    def notes(self) -> list[str]:
        """What changed on the way from the source; complete once `encode` has run."""
        return list(dict.fromkeys(self._notes))

    def encode(self, pixels: Sequence[np.ndarray]) -> bytes:
        """`pixels` has the shapes of the source's pages, and their types unless `floating`."""
        source, target = self._source, self._target
        pairs = zip(source.pages, pixels, strict=True)
        pages = [self.fit(self._filled(page, new)) for page, new in pairs]
        native = source.native
        if source.format != target.name:
            pages, native = [replace(page, native=None) for page in pages], None
            if source.private:
                remedy = "; --format same keeps that" * (source.format == "JPEG")
                self._note(f"has no room for {', '.join(dict.fromkeys(source.private))}{remedy}")
        if not target.has("sizes") and any(_tags(page) != _tags(pages[0]) for page in pages[1:]):
            self._note("has room for the metadata of the first page only")
        if len(pages) > 1 and target.has("duration") and pages[0].duration is None:
            self._note("holds pages as the frames of an animation; TIFF holds them as a stack")
        if not target.has("sizes") and any(page.alpha is not None for page in pages):
            # Marking missing pixels may have given it to some frames only.
            pages = [replace(page, alpha=colours.alpha_of(page)) for page in pages]
        picture = Picture(pages, target.name, source.plays, native, self._notes)
        picture = replace(picture, compression=self._compression)
        try:
            with warnings.catch_warnings(action="ignore"):
                return _packed(target.codec.encode(picture), target.packing)
        except (TrestoreError, MemoryError, OSError):
            raise
        except Exception as error:  # encoders raise all kinds of errors on what they cannot hold
            raise InputError(
                f"it could not be written as {target.name} ({error}); choose another format with -o"
            ) from error

    def fit(self, page: Page) -> Page:
        """The nearest that the format can hold."""
        page, change = missing.marked_for(page, self._target)
        if change:
            self._note(f"cannot mark missing pixels as the input does, so they {change}")
        return self._fit_metadata(self._fit_alpha(self._fit_type(self._fit_colour(page))))

    def _filled(self, page: Page, pixels: np.ndarray) -> Page:
        if not self._floating:
            pixels = (
                colours.with_curve(np.ma.getdata(pixels)) if self._source.needs_curve else pixels
            )
            return missing.refilled(page, pixels)
        if page.lut is not None:
            self._note("has no room for a lookup table beside floating-point samples")
        alpha = None if page.alpha is None else rescale(page.alpha, (0, page.opaque), np.float32)
        page = missing.refilled(page, quantise(np.ma.getdata(pixels), np.float32))
        return replace(page, alpha=alpha, maxval=None, lut=None)

    def _check(self) -> None:
        pages, target = self._source.pages, self._target
        if self._floating:
            check_floating(target)
            if any(page.colour in ("cmyk", "lab") for page in pages):
                raise InputError("--float is for grey, RGB and bands, not CMYK or Lab; drop it")
        narrow = target.holds_type("float32") and not target.holds_type("float64")
        if (self._floating or narrow) and any(map(_exceeds_float32, pages)):
            raise InputError(
                "its values are beyond the range of float32; "
                + ("drop --float" if self._floating else "write a .tif, .fits or .npy file")
            )
        kinds = {(p.pixels.shape, p.pixels.dtype, p.alpha is None) for p in pages}
        odd = [p for p in pages if p.colour == "bands" and p.pixels.shape[2] != 3]
        if len(pages) > 1 and not target.has("pages"):
            lack = f"its {len(pages)} pages"
        elif len(kinds) > 1 and not target.has("sizes"):
            lack = "pages of different sizes or types"
        elif odd and not target.has("bands"):
            lack = f"its {odd[0].pixels.shape[2]} channels"
        elif max(max(page.pixels.shape[:2]) for page in pages) > target.max_side:
            lack = f"a side of more than {target.max_side} pixels"
        else:
            return
        raise InputError(f"{target.name} cannot hold {lack}; write a .tif file instead")

    def _fit_colour(self, page: Page) -> Page:
        target = self._target
        if page.premultiplied and not target.has("premultiplied"):
            page = colours.straightened(page)
        if page.lut is not None and not target.has("lut"):
            if target.has("bands"):
                self._note("has no room for the lookup table")
            page = replace(page, lut=None) if target.has("bands") else colours.to_rgb(page)
        if target.has(page.colour):
            return page
        fitted = colours.to_rgb(page) if target.has("rgb") else colours.to_grey(page)
        names = {"rgb": "RGB", "cmyk": "CMYK", "lab": "Lab"}
        old, new = (names.get(p.colour, p.colour) for p in (page, fitted))
        dropped = ", without its ICC profile" if page.icc and old in ("grey", "RGB") else ""
        bits = 8 * fitted.pixels.dtype.itemsize
        self._note(f"cannot hold {old}, so it is converted to {bits}-bit {new}{dropped}")
        return fitted

    def _fit_type(self, page: Page) -> Page:
        types, dtype = self._target.types, page.pixels.dtype
        held = self._target.holds_type(dtype.name)
        if held and (page.maxval is None or self._target.has("maxval")):
            return page
        new = dtype.name if held else types[-1]
        new = "float32" if not held and dtype.kind == "f" and "float32" in types else new
        if dtype.kind == np.dtype(new).kind == "f":
            span: Span = (0, 1)
            self._note(f"cannot hold {dtype} samples, so they are written as {new}")
        else:
            span = (0, page.white) if page.white else self._data_span()
            self._note(
                f"cannot hold {dtype} samples of {span[0]:g} to {span[1]:g}, so that range is "
                f"scaled to black and white in {new}"
            )
        alpha = None if page.alpha is None else rescale(page.alpha, (0, page.opaque), new)
        return replace(page, pixels=rescale(page.pixels, span, new), alpha=alpha, maxval=None)

    def _fit_alpha(self, page: Page) -> Page:
        if page.alpha is None or self._target.has("alpha"):
            return page
        self._note("cannot hold transparency, so the picture is laid over white")
        return colours.flattened(page)

    def _fit_metadata(self, page: Page) -> Page:
        page = without_thumbnails(page, self._notes)
        if page.xmp and not self._target.has("trailer"):
            page = replace(page, xmp=relisted(page.xmp, None))
        lost = [name for name in _METADATA if getattr(page, name) and not self._target.has(name)]
        if lost:
            self._note(f"has no room for {', '.join(_METADATA[name] for name in lost)}")
        return replace(page, **dict.fromkeys(lost))  # type: ignore[arg-type]

    def _data_span(self) -> Span:
        """From the source, so that the overshoot of a result does not darken it."""
        if self._span is None:
            valid = [page.valid() for page in self._source.pages]
            self._span = natural_span([array for array in valid if array.size] or [np.zeros(1)])
        return self._span

    def _note(self, text: str) -> None:
        self._notes.append(f"{self._target.name} {text}")


def writing_need(source: Picture, target: Format, floating: bool) -> float:
    """Bytes, with the source and the result. The table's figures are measured peaks."""
    sizes = [p.pixels.size * max(p.pixels.itemsize, 4 * floating) for p in source.pages]
    pixels = max(page.pixels[..., 0].size for page in source.pages)
    buffers = (50 if target.scratch else 20) * min(pixels, 3_000_000)
    if floating:  # the source is not one of the copies then, and the peak is one more
        buffers += sum(sizes) + sum(page.pixels.nbytes for page in source.pages)
    return target.copies * sum(sizes) + target.scratch * pixels + buffers


def _exceeds_float32(page: Page) -> bool:
    """Whether the largest sample would become infinite, or zero."""
    if page.pixels.dtype.kind != "f" or page.pixels.itemsize <= 4:
        return False
    valid, limits = page.valid(), np.finfo(np.float32)
    peak = max(valid.max(initial=0), -valid.min(initial=0))
    return bool(peak > limits.max or 0 < peak < limits.tiny)


def _tags(page: Page) -> list[object]:
    return [getattr(page, name) for name in _METADATA if name != "duration"]


def _packed(content: bytes, packing: str | None) -> bytes:
    if packing is None:
        return content
    fast = {"compresslevel": 1, "mtime": 0} if packing == "gzip" else {}
    return importlib.import_module(packing).compress(content, **fast)
