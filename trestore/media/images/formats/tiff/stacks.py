"""How the pages of a TIFF form stacks, by OME's, ImageJ's or tifffile's description."""

import math
import os
import re
from collections import Counter
from dataclasses import replace
from typing import Any

from trestore.media.images.capture import Capture, nanometres, positions, positive
from trestore.media.images.formats.tiff.ome import Ome
from trestore.media.images.formats.tiff.tags import DESCRIPTION, raw_value
from trestore.media.images.picture import Page

_RESOLUTION = 282
_ASPECT = 60  # no microscope samples one axis this much finer than another
_UNITS = {3: "cm", 4: "mm", 5: "µm"}  # inches are a printer's, not a microscope's

#: How Bio-Formats and others list the optics in an ImageJ file's "Info".
_INFO = {
    "na": r"LensNA|Numerical ?Aperture",
    "immersion": r"(?:Immersion)?Refracti(?:ve|on) ?Index|ImmersionRI",
    "wavelength": r"Emission ?Wavelength",
    "excitation": r"Excitation ?Wavelength",
}


def placed(tiff: Any, pages: list[Page], notes: list[str]) -> list[Page]:
    """`pages`, each with its capture."""
    captures = _in_order(pages)
    try:
        if tiff.is_ome:
            pages = _described(tiff, pages, captures, notes)
        elif tiff.is_imagej or tiff.is_shaped:
            captures |= _by_series(tiff, len(pages))
    except Exception:  # of any kind; a damaged description is no reason to refuse the pixels
        if tiff.is_ome:
            pages = [_with_description(page, None) for page in pages]
            notes.append("the OME-XML is left out: it is damaged, or describes other files")
    return [replace(page, capture=captures[index]) for index, page in enumerate(pages)]


def _in_order(pages: list[Page]) -> dict[int, Capture]:
    """Without a description, like pages are the planes of one stack."""
    kinds: dict[object, int] = {}
    depths: Counter[int] = Counter()
    captures = {}
    for index, page in enumerate(pages):
        series = kinds.setdefault((page.pixels.shape, page.pixels.dtype), len(kinds))
        captures[index] = Capture(series, z=depths[series])
        depths[series] += 1
    return captures


def _described(
    tiff: Any, pages: list[Page], captures: dict[int, Capture], notes: list[str]
) -> list[Page]:
    xml = raw_value(tiff.pages.first, DESCRIPTION) or b""
    ome = Ome(xml, len(pages), os.path.basename(tiff.filehandle.name))
    found, description = ome.captures(), ome.description()
    others = 1 + max(capture.series for capture in found.values())
    captures |= {i: replace(c, series=c.series + others) for i, c in captures.items()} | found
    if ome.partial:
        notes.append("it is one file of an OME set; the result describes only its own planes")
    if pages[0].native.description is None:
        return pages
    return [_with_description(pages[0], description), *pages[1:]]


def _with_description(page: Page, description: bytes | None) -> Page:
    return replace(page, native=replace(page.native, description=description))


def _by_series(tiff: Any, count: int) -> dict[int, Capture]:
    found: list[Capture] = []
    for number, series in enumerate(tiff.series):
        planes = series.size // series.keyframe.size * series.keyframe.imagedepth
        axes = series.axes.replace("S", "")[:-2]
        sizes = [n for axis, n in zip(series.axes, series.shape, strict=True) if axis != "S"][:-2]
        while sizes and math.prod(sizes) > planes:  # tifffile stored an axis as the samples
            axes, sizes = axes[:-1], sizes[:-1]
        found += positions(Capture(number), axes, sizes)
    if len(found) != count:
        return {}
    return dict(enumerate(_calibrated(tiff, found) if tiff.is_imagej else found))


def _calibrated(tiff: Any, captures: list[Capture]) -> list[Capture]:
    stated, first = tiff.imagej_metadata, tiff.pages.first
    unit = stated.get("unit") or _UNITS.get(first.resolutionunit)
    pixels, length = first.tags.valueof(_RESOLUTION, (0, 0))
    info = str(stated.get("Info", ""))
    listed = {name: _listed(info, key) for name, key in _INFO.items()}
    modes = re.findall(r"(?im)^.*AcquisitionMode[^=\n]*=.*?(confocal|widefield)", info)
    size = nanometres(pixels and length / pixels, unit)
    # ImageJ's FileSaver omits a spacing of 1, which is also that of a depth never calibrated.
    step = nanometres(stated.get("spacing", 1), stated.get("zunit", unit))
    plausible = "spacing" in stated or (step and size and 1 / _ASPECT < step / size < _ASPECT)
    shared: dict[str, Any] = {
        "z_step": step if plausible else None,
        "pixel_size": size,
        "optics": modes[0].lower() if len({mode.lower() for mode in modes}) == 1 else None,
    }
    channels = 1 + max(capture.channel for capture in captures)

    def of_channel(channel: int) -> dict[str, Any]:
        """A list that fits neither one value nor the channels is of the uncropped original."""
        values = {n: v[channel] if len(v) == channels else v[0] for n, v in listed.items() if v}
        return {
            n: v for n, v in values.items() if len(listed[n]) == channels or {v} == {*listed[n]}
        }

    return [replace(capture, **shared, **of_channel(capture.channel)) for capture in captures]


def _listed(info: str, key: str) -> list[float | None]:
    pattern = rf"(?im)^(?:[^=\n]*[| ])?(?:{key})(?: *#\d+)? *[=:] *([\d.]+)\s*$"
    return [positive(value) for value in re.findall(pattern, info)]
