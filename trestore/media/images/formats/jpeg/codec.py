"""Reading and writing JPEG. The segments that Pillow does not know are carried over here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from trestore.media.images.budget import Budget
from trestore.media.images.derived import left_out
from trestore.media.images.directory import relisted
from trestore.media.images.formats import photoshop, pillow
from trestore.media.images.formats.jpeg import gain_maps
from trestore.media.images.formats.jpeg.gain_maps import INDEX, ISO, GainMap, Trailer
from trestore.media.images.formats.jpeg.quantisation import Quantisation, quantisation_of
from trestore.media.images.formats.jpeg.segments import (
    APP0,
    APP13,
    COMMENT,
    JFIF,
    XMP,
    Segment,
    header,
    split,
)
from trestore.media.images.orientation import stated_in, swaps_axes
from trestore.media.images.picture import AFTER_THE_END, Page, Picture
from trestore.media.images.xmp import merged

_QUALITY = 97
_SEGMENT_BYTES = 65500
_MOST_DPI = 65535
_PHOTOSHOP = b"Photoshop 3.0\0"
_APPLE = b"AMPF"  # ends the JFIF segment of a picture that has others attached
_INCHES = {2: 1.0, 3: 2.54}  # by EXIF's resolution unit
#: Segments that become fields of a page, or tell how the old pixels were stored.
_READ = (b"Exif\0", XMP, b"ICC_PROFILE\0", b"Adobe", INDEX, _PHOTOSHOP)
#: The start of a JPEG, or of a JPEG or PNG in Base64 as a value of XMP.
_PREVIEW = re.compile(
    rb"\xff\xd8\xff(?:[\xdb\xc4][\0-\2]|\xe0\0|\xe1..Exif)|[\"'>](?:/9j/|iVBORw0K)", re.S
)
#: Segments that hold only for the old pixels.
_STALE = {b"JFXX": "thumbnail", b"JP": "content credentials", ISO[:-4]: "gain map"}


@dataclass(frozen=True)
class _Native:
    """What a JPEG hands on to another. The gain maps are as stored, under this `orientation`."""

    quantisation: Quantisation
    maps: list[GainMap]
    orientation: int


def decode(file: BinaryIO, budget: Budget) -> Picture:
    notes: list[str] = []
    with pillow.opened(file, "JPEG", budget) as image:
        segments = [(COMMENT if n == "COM" else APP0 + int(n[3:]), b) for n, b in image.applist]
        image.info["dpi"] = _resolution(image.info, image.getexif())
        packets = [body.removeprefix(XMP) for _, body in segments if body.startswith(XMP)]
        image.info["xmp"] = merged(packets, notes)
        picture = pillow.read_still(image, budget)
    picture.notes.extend(notes)
    file.seek(0)
    trailer, turn = gain_maps.read_trailer(file.read(), budget), stated_in(image.info.get("exif"))
    _tell_of(trailer, picture)
    comments = [body for marker, body in segments if marker == COMMENT]
    copied = list(_copied(segments, swaps_axes(turn), bool(trailer.maps), picture))
    old = b"".join(b.removeprefix(_PHOTOSHOP) for _, b in segments if b.startswith(_PHOTOSHOP))
    resources = photoshop.without_thumbnails(old)
    picture.notes.extend(left_out(["Photoshop's thumbnail"] * (resources != old)))
    copied += [(APP13, _PHOTOSHOP + piece) for piece in _pieces(resources)]
    iptc, more = photoshop.read_iptc(resources)
    picture.private.extend(["the Photoshop resources"] * more)
    page = replace(picture.pages[0], iptc=iptc, comment=b"\n".join(comments) or None, native=copied)
    native = _Native(quantisation_of(image, swaps_axes(turn)), trailer.maps, turn)
    return replace(picture, pages=[page], native=native)


def encode(picture: Picture) -> bytes:
    (page,), maps = picture.pages, _upright_maps(picture)
    if page.xmp:
        page = replace(page, xmp=relisted(page.xmp, len(maps[0].content) if maps else None))
    page = _fitted(page, picture.notes)
    own, coding = split(pillow.save(pillow.to_image(page), "JPEG", page, **_settings(picture)))
    if page.native is None:
        segments = [*own, *_fresh(page)]
    else:  # with the source's JFIF segment or lack of one, for Pillow would round its resolution
        jfif = [segment for segment in page.native if segment[1].startswith(JFIF)][:1]
        segments = [*jfif, *(s for s in own + page.native if not s[1].startswith(JFIF))]
    if maps:
        return gain_maps.attached(segments, coding, maps)
    return header(s for s in segments if not s[1].startswith(ISO)) + coding


def _settings(picture: Picture) -> Quantisation:
    wanted = picture.compression
    if not (wanted.as_input and picture.native):
        return {"quality": wanted.quality or _QUALITY, "subsampling": 0}
    own = picture.native.quantisation
    return {"quality": wanted.quality, "subsampling": own["subsampling"]} if wanted.quality else own


def _upright_maps(picture: Picture) -> list[GainMap]:
    native = picture.native
    try:
        return [gain_maps.turned(m, native.orientation) for m in native.maps] if native else []
    except (OSError, ValueError):
        picture.notes.append("the HDR gain map is damaged, and is left out")
        return []


def _fitted(page: Page, notes: list[str]) -> Page:
    for name in ("exif", "xmp", "iptc"):
        if len(getattr(page, name) or b"") > _SEGMENT_BYTES and not (
            name == "iptc" and page.native
        ):
            notes.append(f"JPEG has no room for more than 64 KB of {name.upper()}")
            page = replace(page, **{name: None})  # type: ignore[arg-type]
    if page.dpi and max(page.dpi) > _MOST_DPI and page.native is None:
        notes.append(f"JPEG has no room for a resolution above {_MOST_DPI} dpi")
        page = replace(page, dpi=None)
    return page


def _tell_of(trailer: Trailer, picture: Picture) -> None:
    if trailer.maps:
        picture.private.append("the HDR gain map")
    if trailer.others:
        picture.notes.append(
            f"only the main picture is restored, not the {trailer.others} attached to it "
            "(previews, depth maps or other views)"
        )
    if trailer.more:
        picture.notes.append(AFTER_THE_END)


def _resolution(info: dict[str, Any], exif: Any) -> tuple[float, ...]:
    """Pillow makes up 72 dpi where the file states none."""
    if info.get("jfif_unit") in (1, 2):
        return tuple(n * _INCHES[info["jfif_unit"] + 1] for n in info["jfif_density"])
    try:
        return tuple(float(exif[code]) * _INCHES[exif.get(296, 2)] for code in (282, 283))
    except (KeyError, TypeError, ValueError):
        return ()


def _copied(
    segments: list[Segment], swapped: bool, hdr: bool, picture: Picture
) -> Iterator[Segment]:
    """A picture within a maker's segment, or within extended XMP, may go on in the next ones."""
    unread = [(marker, body) for marker, body in segments if not body.startswith(_READ)]
    previews = {marker for marker, body in unread if _PREVIEW.search(body)}
    for marker, body in unread:
        if marker == COMMENT or (hdr and body.startswith(ISO)):
            yield marker, body
        elif body.startswith(JFIF):
            density = body[10:12] + body[8:10] if swapped else body[8:12]
            picture.notes.extend(left_out(["the JFIF thumbnail"] * any(body[12:14])))
            yield marker, body[:8] + density + bytes(2) + _APPLE * (hdr and body.endswith(_APPLE))
        elif stale := [name for start, name in _STALE.items() if body.startswith(start)]:
            picture.notes.append(f"the {stale[0]} would be stale and is left out")
        elif marker in previews:
            picture.notes.extend(left_out([f"a picture in the JPEG's APP{marker - APP0} segments"]))
        else:
            picture.private.append(f"the JPEG's APP{marker - APP0} segment")
            yield marker, body


def _pieces(content: bytes) -> list[bytes]:
    return [content[at : at + _SEGMENT_BYTES] for at in range(0, len(content), _SEGMENT_BYTES)]


def _fresh(page: Page) -> Iterator[Segment]:
    if page.iptc:
        yield APP13, _PHOTOSHOP + photoshop.iptc_resource(page.iptc)
    yield from ((COMMENT, piece) for piece in _pieces(page.comment or b""))
