"""XMP packets: the pictures within them, the places that they name, and two as one."""

import re
from collections.abc import Callable, Iterator
from typing import Any

Box = tuple[float, float, float, float]  # its centre and its sides, as shares of the picture's

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_CODED = rb"\s*(?:/9j/|iVBORw0KGgo)"  # how JPEG and PNG start in Base64
_PICTURES = re.compile(
    rb"<([\w.-]+:Thumbnails)\b[^<>]*(?<!/)>.*?</\1>"
    rb"|<([\w.-]+:\w+)>%s[^<]*</\2>|\s[\w.-]+:\w+=([\"'])%s.*?\3" % (_CODED, _CODED),
    re.DOTALL,
)
_NUMBER = rb"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_RECTANGLE = re.compile(rb"(:Rectangle(?:=[\"']|>))" + b",".join([_NUMBER] * 4))


def without_pictures(xmp: bytes) -> bytes:
    """Thumbnails, and the originals and depth maps that phones embed."""
    return _PICTURES.sub(b"", xmp)


def with_regions(xmp: bytes, move: Callable[[Box], Box]) -> bytes:
    """The Metadata Working Group's are stated by their centres, and Microsoft's by a corner."""

    def area(found: re.Match[bytes]) -> bytes:
        stated = [re.search(_property(name) + _NUMBER, found[0]) for name in (b"x", b"y")]
        if not (stated[0] and stated[1]):
            return found[0]
        sides = [re.search(_property(name) + _NUMBER, found[0]) for name in (b"w", b"h")]
        width, height = (float(side[2]) if side else 0.0 for side in sides)
        box, text = move((float(stated[0][2]), float(stated[1][2]), width, height)), found[0]
        for name, value in zip((b"x", b"y", b"w", b"h"), box, strict=True):
            text = re.sub(_property(name) + _NUMBER, rb"\g<1>%.6f" % value, text)
        return text

    def rectangle(found: re.Match[bytes]) -> bytes:
        x, y, width, height = map(float, found.groups()[1:])
        x, y, width, height = move((x + width / 2, y + height / 2, width, height))
        return found[1] + b"%.6f, %.6f, %.6f, %.6f" % (x - width / 2, y - height / 2, width, height)

    return _RECTANGLE.sub(rectangle, _structure(b"Area").sub(area, xmp))


def with_sides_swapped(xmp: bytes) -> bytes:
    def swapped(text: bytes, *names: bytes) -> bytes:
        one, other = (re.search(_property(name) + rb"([\d./]+)", text) for name in names)
        if not (one and other):
            return text
        return text.replace(one[0], one[1] + other[2]).replace(other[0], other[1] + one[2])

    xmp = swapped(xmp, b"PixelXDimension", b"PixelYDimension")
    xmp = swapped(xmp, b"ImageWidth", b"ImageLength")
    xmp = swapped(xmp, b"XResolution", b"YResolution")
    return _structure(b"AppliedToDimensions").sub(lambda m: swapped(m[0], b"w", b"h"), xmp)


def merged(packets: list[bytes], notes: list[str]) -> bytes | None:
    """One packet with the properties of all, since readers heed only one. The first value holds."""
    packets = list(dict.fromkeys(packets))
    if len(packets) < 2:
        return packets[0] if packets else None
    from xml.dom import minidom
    from xml.parsers.expat import ExpatError

    try:
        first, *rest = (minidom.parseString(packet.rstrip(b"\0")) for packet in packets)
        home = first.getElementsByTagNameNS(_RDF, "RDF")[0]
    except (ExpatError, IndexError):
        notes.append("one of several XMP packets is damaged, and only the first is kept")
        return packets[0]
    known = {key: text for each in _descriptions(first) for key, text, _ in _properties(each)}
    for description in (each for document in rest for each in _descriptions(document)):
        for key, text, node in _properties(description):
            if key in known:
                is_element = node.nodeType == node.ELEMENT_NODE
                (description.removeChild if is_element else description.removeAttributeNode)(node)
            if known.setdefault(key, text) != text:
                notes.append(f"a second value of the XMP's {key[1]} is left out")
        outer = description
        while (outer := outer.parentNode).attributes is not None:
            for name, value in outer.attributes.items():
                if name.startswith("xmlns") and not description.hasAttribute(name):
                    description.setAttribute(name, value)
        home.appendChild(first.importNode(description, True))
    return "".join(node.toxml() for node in first.childNodes).encode()


def _descriptions(document: Any) -> list[Any]:
    found = document.getElementsByTagNameNS(_RDF, "Description")
    return [each for each in found if each.parentNode.localName == "RDF"]


def _properties(description: Any) -> Iterator[tuple[tuple[str, str], str, Any]]:
    """The namespace and name of each, its value, and its node."""
    for node in (*description.attributes.values(), *description.childNodes):
        if node.namespaceURI not in (None, _RDF) and node.prefix not in ("xmlns", "xml", None):
            text = node.nodeValue or "".join(child.toxml() for child in node.childNodes)
            yield (node.namespaceURI, node.localName), text, node


def _property(name: bytes) -> bytes:
    """Up to its value. Prefixes vary, and it may be an attribute or an element."""
    return rb"(:%s(?:=[\"']|>))" % name


def _structure(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"<([\w.-]+:%s)\b(?:[^<>]*/>|.*?</\1>)" % name, re.DOTALL)
