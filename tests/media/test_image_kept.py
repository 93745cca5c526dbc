"""One rule for all formats: whatever a file carries is in the result, or named in a warning.

Each source has a mark of its own in every place where its format can carry something, with the
word by which a warning would name that place.
"""

import contextlib
import io
import re
import struct
import zlib
from functools import cache

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from astropy.io import fits
from pictures import noise, read, rewritten
from PIL import Image, ImageCms, IptcImagePlugin

from trestore.media.images.table import FORMATS

PIXELS = noise((9, 14, 3))
_SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
ICC = _SRGB[:100] + b"<icc>".ljust(28, b"\0") + _SRGB[128:]
IPTC = b"\x1c\x02\x50\0\x06<iptc>\x1c\x02\x74\0\x08<rights>"
XMP = b"<x:xmpmeta><xmp></x:xmpmeta>"
CLIP = b"\0\0\0\x0empvd<clip>"
COMMON = {b"<icc>": "ICC", b"<xmp>": "XMP"}
COMMON |= dict.fromkeys([b"<artist>", b"<title>", b"<lens>", b"<datum>"], "EXIF")


def _pillow(name, **settings):
    exif, buffer = Image.Exif(), io.BytesIO()
    exif.update(
        {315: "<artist>", 40091: b"<title>", 34665: {42036: "<lens>"}, 34853: {18: "<datum>"}}
    )
    tags = {"icc_profile": ICC, "exif": exif.tobytes(), "xmp": XMP}
    Image.fromarray(PIXELS).save(buffer, name, **tags, **settings)
    return buffer.getvalue()


def _segment(marker, body):
    return struct.pack(">BBH", 255, marker, len(body) + 2) + body


def _jpeg():
    resources = b"8BIM\x04\x04\0\0" + len(IPTC).to_bytes(4) + IPTC
    resources += b"8BIM\x04\x0b\0\0\0\0\0\x06<link>"
    extra = _segment(0xED, b"Photoshop 3.0\0" + resources) + _segment(0xE7, b"<vendor>")
    extra += _segment(0xEB, b"JP<signed>")
    marks = {b"<iptc>": "IPTC", b"<link>": "Photoshop", b"<vendor>": "APP7", b"<said>": "comment"}
    marks |= {b"<signed>": "credentials", b"<clip>": "after the picture"}
    return _pillow("JPEG", extra=extra, comment=b"<said>") + b"<clip>", COMMON | marks


def _png():
    header, *rest = png.Reader(bytes=_pillow("PNG")).chunks()
    added = {b"mDCV": b"<master>".ljust(24), b"cLLI": b"<levels>", b"sCAL": b"\x011.25\x002.75"}
    added |= {b"prVt": b"<private>", b"prVT": b"<unsafe>", b"tEXt": b"Title\0<text>"}
    xmp, buffer = (b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + XMP), io.BytesIO()
    png.write_chunks(buffer, [header, *added.items(), xmp, *rest])
    marks = {body: name.decode() for name, body in added.items()} | {added[b"tEXt"]: "text"}
    return buffer.getvalue() + b"<clip>", COMMON | marks | {b"<clip>": "after the picture"}


def _tiff(**settings):
    numbers = np.frombuffer(b"<rpc>cpr" + b"rpc<>cpr"[::-1], np.uint8)
    tags = [(50844, "B", 16, numbers), (65000, "s", 0, "<private>"), (315, "s", 0, "<artist>")]
    tags += [(33723, 7, len(IPTC), IPTC), (700, 1, len(XMP), XMP), (37724, 7, 16, b"<layers>" * 2)]
    buffer = io.BytesIO()
    described = {"description": "<described>", "metadata": None, "iccprofile": ICC}
    tifffile.imwrite(buffer, PIXELS, extratags=tags, **described, **settings)
    marks = {b"<rpc>": "RPC", b"<private>": "65000", b"<artist>": "EXIF", b"<iptc>": "IPTC"}
    marks |= {b"<xmp>": "XMP", b"<icc>": "ICC", b"<described>": "description"}
    return buffer.getvalue(), marks | {b"<layers>": "ImageSourceData"}


def _webp():
    body = _pillow("WEBP", lossless=True)[8:] + b"PSAI\x08\0\0\0<extra> "
    marks = {b"<extra>": "PSAI", b"<clip>": "after the picture"}
    return b"RIFF" + len(body).to_bytes(4, "little") + body + b"<clip>", COMMON | marks


def _jxl():
    content = imagecodecs.jpegxl_encode(PIXELS, lossless=True, usecontainer=True)
    exif = bytes(4) + read(_pillow("PNG")).pages[0].exif
    packed = b"xml " + imagecodecs.brotli_encode(XMP)
    for name, body in ((b"Exif", exif), (b"brob", packed), (b"abcd", b"<extra>")):
        content += (8 + len(body)).to_bytes(4) + name + body
    return content, {m: word for m, word in COMMON.items() if word != "ICC"} | {b"<extra>": "abcd"}


def _heic():
    pillow_heif = pytest.importorskip("pillow_heif")
    buffer = io.BytesIO()
    pillow_heif.from_pillow(Image.open(io.BytesIO(_pillow("JPEG")))).save(buffer)
    return buffer.getvalue() + CLIP, COMMON | {b"<clip>": "clip"}


def _gif():
    content = _pillow("GIF", comment=b"<said>")[:-1] + b"\x21\xff\x0bXMP DataXMP\x05<xmp>\0;"
    return content, {b"<said>": "comment", b"<xmp>": "XMP"}


def _bmp():
    header = struct.pack("<IiiHH40x4s52xII4x", 124, 4, 4, 1, 24, b"DEBM", 124 + 48, len(ICC))
    return b"BM" + struct.pack("<8xI", 138) + header + bytes(48) + ICC, {b"<icc>": "ICC"}


def _fits():
    unit, buffer = fits.PrimaryHDU(PIXELS[..., 0]), io.BytesIO()
    unit.header["OBJECT"] = "<object>"
    table = fits.BinTableHDU.from_columns([fits.Column("name", "8A", array=["<table>"])])
    fits.HDUList([unit, table]).writeto(buffer)
    return buffer.getvalue(), {b"<object>": "FITS header", b"<table>": "extensions"}


SOURCES = {
    "JPEG": _jpeg,
    "PNG": _png,
    "TIFF": _tiff,
    "BigTIFF": lambda: _tiff(bigtiff=True, byteorder=">"),
    "WebP": _webp,
    "AVIF": lambda: (_pillow("AVIF", speed=10) + CLIP, COMMON | {b"<clip>": "clip"}),
    "JPEG XL": _jxl,
    "HEIC": _heic,
    "GIF": _gif,
    "BMP": _bmp,
    "FITS": _fits,
    "PGM": lambda: (b"P5\n# <said>\n2 2 255\n1234", {b"<said>": "comment"}),
    "TGA": lambda: (_pillow("TGA", id_section=b"<said>"), {b"<said>": "comments"}),
    "JPEG 2000": lambda: (_pillow("JPEG2000", comment="<said>"), {b"<said>": "comments"}),
}
TARGETS = [form.suffixes[0] for form in FORMATS if form.holds and not form.packing]
#: What goes stale with the pixels. All else must survive in its own format.
STALE = {b"<signed>", b"<clip>", b"<unsafe>", b"<layers>"}


@cache
def _unpacked(content):
    """The file, and what it holds in deflated, hexadecimal or JPEG XL's own form."""
    parts = [content]
    for match in re.finditer(rb"\0\0(?=\x78)", content):
        with contextlib.suppress(zlib.error):
            parts.append(zlib.decompressobj().decompress(content[match.end() :]))
    parts += [
        bytes.fromhex(text.decode()) for text in re.findall(rb"\n((?:[0-9a-f]{2}\n?){9,})", content)
    ]
    if content[4:8] == b"JXL ":
        parts += [getattr(read(content).pages[0], name) or b"" for name in ("icc", "xmp")]
    return b"".join(parts)


@pytest.mark.parametrize("name", SOURCES)
def test_metadata_is_kept_or_named(name):
    source, marks = SOURCES[name]()
    assert [mark for mark in marks if mark not in _unpacked(source)] == []
    picture = read(source)
    for target in TARGETS:
        content, notes = rewritten(picture, target)
        lost = {mark: word for mark, word in marks.items() if mark not in _unpacked(content)}
        assert [mark for mark, word in lost.items() if word not in " ".join(notes)] == [], target
        if name in ("JPEG", "PNG", "TIFF", "BigTIFF", "AVIF", "JPEG XL", "FITS", "PGM"):
            assert lost.keys() <= STALE or read(content).format != picture.format, target


def test_iptc_travels_through_png_and_tiff():
    content = _jpeg()[0]
    for target in (".png", ".tif", ".jpg"):
        content, _ = rewritten(read(content), target)
    records = IptcImagePlugin.getiptcinfo(Image.open(io.BytesIO(content)))
    assert records == {(2, 80): b"<iptc>", (2, 116): b"<rights>"}


@pytest.mark.parametrize("target", [".jpg", ".png", ".tif"])
def test_no_resolution_is_made_up(target):
    info = Image.open(io.BytesIO(rewritten(read(_pillow("JPEG")), target)[0])).info
    assert not info.get("jfif_unit") and (target == ".jpg" or info.get("dpi", (1, 1)) == (1, 1))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("big", [False, True])
def test_numbers_and_exif_survive_in_any_kind_of_tiff(order, big):
    rpc, word = tuple(np.linspace(-1, 1, 92)), "Q" if big else "I"
    tags = [(50844, "d", 92, rpc), (318, "2I", 2, (1, 3, 2, 7)), (34664, word, 1, 0)]
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, PIXELS, bigtiff=big, byteorder=order, extratags=tags)
    end = buffer.seek(0, io.SEEK_END)
    layout = order + ("QHHQH6xQ" if big else "HHHIH2xI")
    buffer.write(struct.pack(layout, 1, 34855, 3, 1, 800, 0))  # an EXIF directory: ISO 800
    stand_in, pointer = (
        struct.pack(f"{order}HH{word}{word}", code, 16 if big else 4, 1, value)
        for code, value in ((34664, 0), (34665, end))
    )
    picture = read(buffer.getvalue().replace(stand_in, pointer))
    content, notes = rewritten(picture, ".tif")
    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        kept = tiff.pages[0].tags
        assert (kept[50844].value, kept[318].value) == (rpc, (1, 3, 2, 7)) and not notes
        assert kept[34665].value == {"ISOSpeedRatings": 800}
    jpeg = Image.open(io.BytesIO(rewritten(picture, ".jpg")[0]))
    assert jpeg.getexif().get_ifd(34665) == {34855: 800}


@pytest.mark.parametrize(
    "tuples, depth, colour", [("CMYK", 4, "cmyk"), ("CMYK_ALPHA", 5, "cmyk"), ("U V", 2, "bands")]
)
def test_a_pam_keeps_its_meaning(tuples, depth, colour):
    header = f"P7\nWIDTH 3\nHEIGHT 2\nDEPTH {depth}\nMAXVAL 255\nTUPLTYPE {tuples}\nENDHDR\n"
    source = header.encode() + noise((2, 3, depth)).tobytes()
    (page,) = read(source).pages
    assert page.colour == colour and (page.alpha is None) != tuples.endswith("ALPHA")
    assert rewritten(read(source), ".pam")[0] == source


@pytest.mark.parametrize(
    "start, end",
    [(b"P6\n", b"14 9\n255\n"), (b"P7\nWIDTH 14\n", b"HEIGHT 9\nDEPTH 3\nMAXVAL 255\nENDHDR\n")],
)
def test_a_pnm_header_may_be_long(start, end):
    picture = read((start + b"# a remark of 23 bytes\n" * 900 + end + PIXELS.tobytes()) * 2)
    assert np.array_equal([page.pixels for page in picture.pages], [PIXELS] * 2)
    assert np.array_equal(Image.open(io.BytesIO(rewritten(picture, ".ppm")[0])), PIXELS)
