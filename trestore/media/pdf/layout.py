"""What an image's dictionary says of its samples (ISO 32000, 8.6 and 8.9.5)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pikepdf

from trestore.media.images.picture import CHANNELS, Colour
from trestore.media.pdf.errors import Unreadable
from trestore.media.pdf.placements import Placement, named
from trestore.media.pdf.streams import as_list, codec_of

_FAMILIES: dict[str, Colour] = {
    **dict.fromkeys(("/DeviceGray", "/G", "/CalGray", "/Separation"), "grey"),
    **dict.fromkeys(("/DeviceRGB", "/RGB", "/CalRGB"), "rgb"),
    **dict.fromkeys(("/DeviceCMYK", "/CMYK", "/CalCMYK"), "cmyk"),
    "/Lab": "lab",
}
_BY_CHANNELS: dict[int, Colour] = {1: "grey", 3: "rgb", 4: "cmyk"}
_MOST_INKS = 32


@dataclass(frozen=True)
class SampleLayout:
    """`inverted` has the channels that are stored as negatives of what `colour` means.

    `space` is the colour space of the samples, once they are looked up in the `palette`, if any.
    """

    colour: Colour
    channels: int
    bits: int
    codec: str | None
    inverted: tuple[int, ...]
    space: Any = field(compare=False)
    palette: Any = field(compare=False)

    @property
    def itemsize(self) -> int:
        return 2 if self.bits > 8 else 1


def is_bilevel(image: Any) -> bool:
    codec = codec_of(image)[0]
    one_bit = image.get("/BitsPerComponent") == 1 or image.get("/ImageMask") is True
    return one_bit or codec in ("/CCITTFaxDecode", "/JBIG2Decode")


def layout_of(placement: Placement) -> SampleLayout:
    """A JPEG 2000 image may leave its colours to its own header, and is then taken for RGB.

    Its /Decode does not count then.
    """
    image, (codec, _) = placement.image, codec_of(placement.image)
    space, palette = _resolved(image.get("/ColorSpace"), placement.resources), None
    if _family(space) in ("/Indexed", "/I") and len(as_list(space)) == 4:
        space, palette = _resolved(space[1], placement.resources), space[3]
    unstated = space is None and codec == "/JPXDecode"
    colour, channels = _colours(pikepdf.Name.DeviceRGB if unstated else space)
    bits = image.get("/BitsPerComponent", 8)
    if not isinstance(bits, int) or (bits not in (2, 4, 8, 16) and codec != "/JPXDecode"):
        raise Unreadable("its bits per component are not 1, 2, 4, 8 or 16")
    ends = [] if palette is not None or unstated else decode_ranges(image)[:channels]
    negative = {channel for channel, (first, last) in enumerate(ends) if first > last}
    if colour == "grey" and _family(space) in ("/Separation", "/DeviceN"):  # 0 is no ink
        negative ^= {0}
    return SampleLayout(colour, channels, bits, codec, tuple(sorted(negative)), space, palette)


def decode_ranges(image: Any) -> list[tuple[float, float]]:
    """What the least and the greatest sample of each channel stand for, if that is stated."""
    try:
        numbers = [float(n) for n in as_list(image.get("/Decode"))]
    except (TypeError, ValueError):
        raise Unreadable("its Decode array is malformed") from None
    return list(zip(numbers[::2], numbers[1::2], strict=False))


def _resolved(space: Any, resources: Any) -> Any:
    own = named(resources, "/ColorSpace", space)
    return space if own is None or _family(space) in _FAMILIES else own


def _family(space: Any) -> str:
    first = next(iter(as_list(space)), None)
    return str(first) if isinstance(first, pikepdf.Name) else ""


def _colours(space: Any) -> tuple[Colour, int]:
    family, parameter = _family(space), next(iter(as_list(space)[1:]), None)
    if family in _FAMILIES:
        return _FAMILIES[family], CHANNELS[_FAMILIES[family]]
    if family == "/ICCBased" and isinstance(parameter, pikepdf.Stream):
        count: Any = parameter.get("/N")
        if isinstance(count, int) and count in _BY_CHANNELS:
            return _BY_CHANNELS[count], count
    if family == "/DeviceN" and 0 < (count := len(as_list(parameter))) <= _MOST_INKS:
        return "grey" if count == 1 else "bands", count
    raise Unreadable(f"its colour space ({family[1:] or 'none'}) is unknown")
