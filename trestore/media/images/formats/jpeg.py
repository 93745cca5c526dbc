"""JPEG, through Pillow. The segments that it does not know are carried over here."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

from trestore.media.images.budget import Budget
from trestore.media.images.derived import left_out
from trestore.media.images.formats import photoshop, pillow
from trestore.media.images.orientation import swaps_axes
from trestore.media.images.picture import Page, Picture

Segment = tuple[int, bytes]  # marker, content

_QUALITY = 97
_SEGMENT_BYTES = 65500
_MOST_DPI = 65535
_APP0, _APP13, _COMMENT = 0xE0, 0xED, 0xFE
_JFIF, _PHOTOSHOP = b"JFIF\0", b"Photoshop 3.0\0"
_INCHES = {2: 1.0, 3: 2.54}  # by EXIF's resolution unit
#: Segments that become fields of a page, or tell how the old pixels were stored.
_READ = (b"Exif\0", b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", b"Adobe", b"MPF\0")
#: Segments that hold only for the old pixels.
_STALE = {
    b"JFXX": "thumbnail",
    b"JP": "content credentials",
    b"urn:iso:std:iso:ts:21496": "gain map",
}
_END = re.compile(rb"\xff\xd9")


def decode(file: BinaryIO, budget: Budget) -> Picture:
    with pillow.opened(file, "JPEG", budget) as image:
        start, exif = file.tell(), image.getexif()
        image.info["dpi"] = _resolution(image.info, exif)
        picture = pillow.read_still(image, budget)
    if others := getattr(image, "n_frames", 1) - 1:
        picture.notes.append(
            f"only the main picture is restored, not the {others} attached to it "
            "(previews, gain maps or other views)"
        )
    elif _has_trailer(file, start):
        picture.notes.append(
            "the data after the picture, such as a motion photo's clip, is left out"
        )
    segments = [(_COMMENT if n == "COM" else _APP0 + int(n[3:]), body) for n, body in image.applist]
    comments = [body for marker, body in segments if marker == _COMMENT]
    copied = list(_copied(segments, swaps_axes(exif.get(274, 1)), picture))
    copied = _without_thumbnail(copied, picture.notes)
    resources = b"".join(b.removeprefix(_PHOTOSHOP) for _, b in copied if b.startswith(_PHOTOSHOP))
    iptc, more = photoshop.read_iptc(resources)
    picture.private.extend(["the Photoshop resources"] * more)
    page = replace(picture.pages[0], iptc=iptc, comment=b"\n".join(comments) or None)
    return replace(picture, pages=[replace(page, native=copied)])


def encode(picture: Picture) -> bytes:
    (page,) = picture.pages
    for name in ("exif", "xmp", "iptc"):
        if len(getattr(page, name) or b"") > _SEGMENT_BYTES and not (
            name == "iptc" and page.native
        ):
            picture.notes.append(f"JPEG has no room for more than 64 KB of {name.upper()}")
            page = replace(page, **{name: None})  # type: ignore[arg-type]
    if page.dpi and max(page.dpi) > _MOST_DPI and page.native is None:
        picture.notes.append(f"JPEG has no room for a resolution above {_MOST_DPI} dpi")
        page = replace(page, dpi=None)
    data = pillow.save(pillow.to_image(page), "JPEG", page, quality=_QUALITY, subsampling=0)
    own, rest = _split(data)
    if page.native is None:
        segments = [*own, *_fresh(page)]
    else:  # with the source's JFIF segment or lack of one, for Pillow would round its resolution
        jfif = [segment for segment in page.native if segment[1].startswith(_JFIF)][:1]
        segments = [*jfif, *(s for s in own + page.native if not s[1].startswith(_JFIF))]
    heads = (struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body for marker, body in segments)
    return b"".join([data[:2], *heads, rest])


def _resolution(info: dict[str, Any], exif: Any) -> tuple[float, ...]:
    """Pillow makes up 72 dpi where the file states none."""
    if info.get("jfif_unit") in (1, 2):
        return tuple(n * _INCHES[info["jfif_unit"] + 1] for n in info["jfif_density"])
    try:
        return tuple(float(exif[code]) * _INCHES[exif.get(296, 2)] for code in (282, 283))
    except (KeyError, TypeError, ValueError):
        return ()


def _has_trailer(file: BinaryIO, start: int) -> bool:
    file.seek(start)
    data = file.read()
    end = _END.search(data)
    return bool(end and data[end.end() :].strip(b"\0\xff\r\n "))


def _without_thumbnail(segments: list[Segment], notes: list[str]) -> list[Segment]:
    """Photoshop's. Resources that go on in a second segment are left whole."""
    places = [index for index, (_, body) in enumerate(segments) if body.startswith(_PHOTOSHOP)]
    if len(places) != 1:
        return segments
    marker, body = segments[places[0]]
    new = _PHOTOSHOP + photoshop.without_thumbnails(body.removeprefix(_PHOTOSHOP))
    notes += left_out(["Photoshop's thumbnail"] * (new != body))
    return [*segments[: places[0]], (marker, new), *segments[places[0] + 1 :]]


def _copied(segments: list[Segment], swapped: bool, picture: Picture) -> Iterator[Segment]:
    for marker, body in segments:
        if marker == _COMMENT or body.startswith(_PHOTOSHOP):
            yield marker, body
        elif body.startswith(_JFIF):  # without its thumbnail
            yield (
                marker,
                body[:8] + (body[10:12] + body[8:10] if swapped else body[8:12]) + bytes(2),
            )
        elif stale := [name for start, name in _STALE.items() if body.startswith(start)]:
            picture.notes.append(f"the {stale[0]} would be stale and is left out")
        elif not body.startswith(_READ):
            picture.private.append(f"the JPEG's APP{marker - _APP0} segment")
            yield marker, body


def _fresh(page: Page) -> Iterator[Segment]:
    if page.iptc:
        yield _APP13, _PHOTOSHOP + photoshop.iptc_resource(page.iptc)
    for start in range(0, len(page.comment or b""), _SEGMENT_BYTES):
        yield _COMMENT, (page.comment or b"")[start : start + _SEGMENT_BYTES]


def _split(data: bytes) -> tuple[list[Segment], memoryview]:
    """The application segments that lead a file of Pillow's, and the rest."""
    segments, start = [], 2
    while data[start + 1] & 0xF0 == _APP0:
        end = start + 2 + int.from_bytes(data[start + 2 : start + 4])
        segments.append((data[start + 1], data[start + 4 : end]))
        start = end
    return segments, memoryview(data)[start:]
