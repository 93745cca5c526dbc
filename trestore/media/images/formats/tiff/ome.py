"""OME-XML: where each page belongs, the optics, and a description that fits the result."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from trestore.media.images.capture import Capture, nanometres, positive

Place = tuple[int, ...]  # Z, C, T

_IMMERSIONS = {"Oil": 1.515, "Glycerol": 1.47, "Water": 1.333, "WaterDipping": 1.333, "Air": 1.0}


class Ome:
    """The description of a file with `count` pages, called `name` if that is known.

    A result must describe itself alone: the other files of a set are not restored, and its own
    old name is the input's.
    """

    def __init__(self, xml: bytes, count: int, name: str) -> None:
        self._xml, self._root = xml, ElementTree.fromstring(xml.rstrip(b"\0"))
        self._images = self._root.findall("{*}Image")
        links = self._root.findall(".//{*}TiffData/{*}UUID")
        own = {self._root.get("UUID")} if "UUID" in self._root.attrib else set()
        own = own or {link.text for link in links if link.get("FileName") == name}
        if not own and len({link.text for link in links}) == 1:
            own = {links[0].text}
        self._linked = bool(links)
        self.partial = any(link.text not in own for link in links)
        self._places = [dict(_places(_pixels(image), own, count)) for image in self._images]
        if not any(self._places):
            raise ValueError("it describes no page of this file")

    def captures(self) -> dict[int, Capture]:
        """By page."""
        found = {}
        for series, (image, places) in enumerate(zip(self._images, self._places, strict=True)):
            base, channels = self._optics(image, series), _pixels(image).findall("{*}Channel")
            for page, (z, channel, time) in places.items():
                capture = replace(base, z=z, channel=channel, time=time)
                found[page] = _lit(capture, channels[channel]) if channels[channel:] else capture
        return found

    def description(self) -> bytes:
        if not self._linked:
            return self._xml
        self._root.attrib.pop("UUID", None)
        for image, places in zip(self._images, self._places, strict=True):
            if not places:
                self._root.remove(image)
            elif self.partial:
                _shrink(_pixels(image), places)
        for data in self._root.iterfind(".//{*}TiffData"):
            del data[:]
        if self.partial:  # plates and folders would refer to images that are gone
            kept = {image.get("ID") for image in self._root.findall("{*}Image")}
            for parent in list(self._root.iter()):
                for reference in parent.findall("{*}ImageRef"):
                    if reference.get("ID") not in kept:
                        parent.remove(reference)
        space = self._root.tag.rpartition("}")[0]
        for element in self._root.iter():  # readers expect OME's names without a prefix
            element.tag = element.tag.removeprefix(space + "}")
        self._root.set("xmlns", space[1:])
        return ElementTree.tostring(self._root, "UTF-8", xml_declaration=True)

    def _optics(self, image: Element, series: int) -> Capture:
        pixels, settings = _pixels(image), image.find("{*}ObjectiveSettings")
        stated = {} if settings is None else settings.attrib
        lenses = [lens.attrib for lens in self._root.iterfind("{*}Instrument/{*}Objective")]
        lenses = [lens for lens in lenses if lens.get("ID") == stated.get("ID")] or lenses
        lens = lenses[0] if len(lenses) == 1 else {}
        medium = _IMMERSIONS.get(
            lens.get("Immersion", ""), _IMMERSIONS.get(stated.get("Medium", ""))
        )
        return Capture(
            series,
            z_step=_length(pixels, "PhysicalSizeZ", "µm"),
            pixel_size=_length(pixels, "PhysicalSizeX", "µm"),
            na=positive(lens.get("LensNA")),
            immersion=positive(stated.get("RefractiveIndex")) or medium,
        )


def _pixels(image: Element) -> Element:
    (pixels,) = image.findall("{*}Pixels")
    return pixels


def _length(element: Element, name: str, unit: str) -> float | None:
    return nanometres(element.get(name), element.get(f"{name}Unit", unit))


def _lit(capture: Capture, channel: Element) -> Capture:
    mode = channel.get("AcquisitionMode", "")
    return replace(
        capture,
        wavelength=_length(channel, "EmissionWavelength", "nm"),
        excitation=_length(channel, "ExcitationWavelength", "nm"),
        optics="confocal" if "Confocal" in mode else "widefield" if mode == "WideField" else None,
    )


def _samples(pixels: Element) -> int:
    """SizeC counts red, green and blue, though they share a page."""
    channel = pixels.find("{*}Channel")
    return 1 if channel is None else max(int(channel.get("SamplesPerPixel", 1)), 1)


def _places(pixels: Element, own: set[str | None], count: int) -> Iterator[tuple[int, Place]]:
    order = pixels.get("DimensionOrder", "XYZCT")[2:]
    sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in order}
    sizes["C"] = max(sizes["C"] // _samples(pixels), 1)
    strides = {axis: math.prod(sizes[a] for a in order[:i]) for i, axis in enumerate(order)}
    for data in pixels.findall("{*}TiffData"):
        if all(link.text in own for link in data.findall("{*}UUID")):
            page = int(data.get("IFD", 0))
            planes = int(
                data.get("PlaneCount", data.get("NumPlanes", 1 if "IFD" in data.attrib else count))
            )
            first = sum(int(data.get(f"First{axis}", 0)) * strides[axis] for axis in order)
            for step in range(
                min(planes or count, count - page, math.prod(sizes.values()) - first)
            ):
                yield page + step, tuple((first + step) // strides[a] % sizes[a] for a in "ZCT")


def _shrink(pixels: Element, places: dict[int, Place]) -> None:
    """Cut an image down to the planes at `places`."""
    kept = [sorted(set(indices)) for indices in zip(*places.values(), strict=True)]
    if len(places) != math.prod(map(len, kept)):
        raise ValueError("this file's planes do not form a stack")
    new = dict(zip(product(*kept), product(*(range(len(k)) for k in kept)), strict=True))
    for axis, indices in zip("ZCT", kept, strict=True):
        pixels.set(f"Size{axis}", str(len(indices) * (_samples(pixels) if axis == "C" else 1)))
    channels = [c for index, c in enumerate(pixels.findall("{*}Channel")) if index in kept[1]]
    planes = []
    for plane in pixels.findall("{*}Plane"):
        if place := new.get(tuple(int(plane.get(f"The{axis}", 0)) for axis in "ZCT")):
            plane.attrib |= _indices("The", place)
            planes.append(plane)
    tag = pixels.tag.replace("Pixels", "TiffData")
    data = [
        Element(tag, _indices("First", new[place]), IFD=str(page), PlaneCount="1")
        for page, place in places.items()
    ]
    pixels[:] = [*channels, *data, *planes]


def _indices(prefix: str, place: Place) -> dict[str, str]:
    return {prefix + axis: str(index) for axis, index in zip("ZCT", place, strict=True)}
