"""What XMP says of the data that follow a picture: Android's container directory, and its flags.

It is edited as text, so that all else stays byte for byte. Prefixes vary, and a property may be an
attribute or an element.
"""

import re

_NAMESPACE = rb"xmlns:([\w.-]+)=[\"']http://ns\.google\.com/photos/1\.0/container/[\"']"
_ITEM = re.compile(rb"<rdf:li\b[^<>]*/>|<rdf:li\b.*?</rdf:li>", re.DOTALL)
_ROLE = re.compile(rb":Semantic(?:=[\"']|>)(\w+)")
_LENGTH, _PADDING = (
    re.compile(rb"(:%s(?:=[\"']|>))\d+" % name) for name in (b"Length", b"Padding")
)
_CLIP = re.compile(rb"(Camera:(?:MotionPhoto|MicroVideo)(?:=[\"']|>))1")
_HDR = re.compile(rb"\shdrgm:Version=[\"'][^\"']*[\"']|<hdrgm:Version>[^<]*</hdrgm:Version>")


def relisted(xmp: bytes, gain_map: int | None) -> bytes:
    """For a picture that is followed by a gain map of so many bytes, or by nothing."""

    def item(found: re.Match[bytes]) -> bytes:
        role = _ROLE.search(found[0])
        length = {b"Primary": 0, b"GainMap": gain_map}.get(role[1]) if role else None
        if length is None:
            return b""
        return _LENGTH.sub(rb"\g<1>%d" % length, _PADDING.sub(rb"\g<1>0", found[0]))

    def directory(found: re.Match[bytes]) -> bytes:
        return _ITEM.sub(item, found[0]) if gain_map else b""

    if prefix := re.search(_NAMESPACE, xmp):
        name = re.escape(prefix[1]) + b":Directory"
        xmp = re.sub(rb"(?s)<%s\b.*?</%s>" % (name, name), directory, xmp, count=1)
    xmp = _CLIP.sub(rb"\g<1>0", xmp)
    return xmp if gain_map else _HDR.sub(b"", xmp)
