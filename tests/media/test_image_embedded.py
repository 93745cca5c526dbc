"""Pictures, places and second packets within a file's metadata."""

import base64
import io
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
from pdfs import coded
from pictures import noise, profiled_jpeg_2000, read, rewritten
from PIL import Image, ImageOps, PngImagePlugin

from trestore.media.images.table import Compression, output_format
from trestore.media.images.writing import Writer

PIXELS, SECRET = noise((20, 40, 3)), coded(noise((8, 8), seed=1))
XMP = b"http://ns.adobe.com/xap/1.0/\0"


def segments(marker, *bodies):
    return b"".join(struct.pack(">BBH", 255, marker, len(body) + 2) + body for body in bodies)


def packet(attributes="", elements="", **spaces):
    spaces["rdf"] = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
    declared = " ".join(f'xmlns:{prefix}="{name}"' for prefix, name in spaces.items())
    description = f"<rdf:Description {attributes}>{elements}</rdf:Description>"
    return f"<rdf:RDF {declared}>{description}</rdf:RDF>".encode()


def exif(order, tags, hidden, link=50):
    """A maker's name, and a second directory that shares it and points to `hidden`."""

    def directory(*rows):
        return struct.pack(order + "H" + "HHII" * len(rows), len(rows), *sum(rows, ()))

    maker = 271, 2, 24, 26
    head = (b"II*\0" if order == "<" else b"MM\0*") + struct.pack(order + "I", 8)
    first = directory(maker) + struct.pack(order + "I", link) + b"A maker".ljust(24, b"\0")
    second = directory(maker, (tags[0], 4, 1, 92), (tags[1], 4, 1, len(hidden))) + bytes(4)
    return b"Exif\0\0" + head + first + second + hidden


@pytest.mark.parametrize("target", [".jpg", ".png", ".tif", ".webp", ".avif", ".jxl"])
@pytest.mark.parametrize(
    "block",
    [
        exif("<", (513, 514), SECRET),
        exif(">", (273, 279), SECRET[-40:]),
        exif("<", (513, 514), SECRET, link=0),
    ],
    ids=["JPEG", "strip", "unlinked"],
)
def test_an_exif_thumbnail_leaves_no_bytes(block, target):
    content, notes = rewritten(read(coded(PIXELS, exif=block)), target)
    assert SECRET[-40:-20] not in content and "EXIF thumbnail" in " ".join(notes)
    (kept := Image.Exif()).load(read(content).pages[0].exif)
    assert kept[271].startswith("A maker") and not rewritten(read(content), target)[1]


def test_no_damage_to_exif_stops_a_picture():
    rng, whole = np.random.default_rng(0), exif("<", (513, 514), SECRET)
    for _ in range(200):
        block = np.frombuffer(whole[: rng.integers(14, 120)], np.uint8).copy()
        block[rng.integers(10, len(block), 3)] = rng.choice([0, 1, 3, 8, 50, 255], 3)
        assert rewritten(read(coded(PIXELS, "PNG", exif=block.tobytes())), ".png")[0]


def _raw_profile(kind, data):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text(f"Raw profile type {kind}", f"\n{kind}\n{len(data)}\n{data.hex()}\n")
    return coded(PIXELS, "PNG", pnginfo=chunks)


TEXT = base64.b64encode(SECRET)
RESOURCE = b"8BIM" + struct.pack(">H2xI", 0x040C, len(SECRET)) + SECRET
HIDING = {
    "maker's segments": segments(0xE4, b"Preview\0" + SECRET[:99], SECRET[99:]),
    "Photoshop": segments(0xED, *(b"Photoshop 3.0\0" + b for b in (RESOURCE[:99], RESOURCE[99:]))),
    "XMP attribute": segments(0xE1, XMP + b'<a GImage:Data="%s"/>' % TEXT),
    "XMP element": segments(0xE1, XMP + b"<xmpGImg:image>%s</xmpGImg:image>" % TEXT),
    "extended XMP": segments(0xE1, b'http://ns.adobe.com/xmp/extension/\0<a G:Data="%s"/>' % TEXT),
}


@pytest.mark.parametrize(
    "source",
    [
        *(pytest.param(coded(PIXELS, extra=extra), id=name) for name, extra in HIDING.items()),
        pytest.param(_raw_profile("exif", exif("<", (513, 514), SECRET)), id="PNG exif"),
        pytest.param(_raw_profile("8bim", RESOURCE), id="PNG 8bim"),
    ],
)
def test_nor_does_any_other_picture_within_the_metadata(source):
    forms = SECRET[-40:-20], TEXT[-40:-20], SECRET[-40:-20].hex().encode()
    content, notes = rewritten(read(source), ".jpg" if source[0] == 255 else ".png")
    assert any(form in source for form in forms) and "left out" in " ".join(notes)
    assert not any(form in content.replace(b"\n", b"") or form in content for form in forms)


@pytest.mark.parametrize("target", [".jpg", ".png"])
def test_two_xmp_segments_become_one_packet(target):
    first = packet('a:One="1" a:Both="first"', a="urn:a")
    second = packet('b:Both="second"', "<a:Two>2</a:Two>", a="urn:other", b="urn:a")
    source = coded(PIXELS, extra=segments(0xE1, XMP + first, XMP + second))
    content, notes = rewritten(read(source), target)
    one, two = ElementTree.fromstring(Image.open(io.BytesIO(content)).info["xmp"])
    assert one.attrib == {"{urn:a}One": "1", "{urn:a}Both": "first"} and not two.attrib
    assert two.findtext("{urn:other}Two") == "2"
    assert notes == ["a second value of the XMP's Both is left out"]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_regions_and_sizes_turn_with_the_pixels(orientation):
    stored, tags = np.zeros((20, 40), np.uint8), Image.Exif()
    stored[2:6, 4:16] = 255
    tags.update({274: orientation, 34665: {40962: 40, 40963: 20, 37396: (10, 4, 12, 4)}})
    regions = '<m:AppliedToDimensions m:w="40" m:h="20"/><m:Rectangle>.1,.1,.3,.2</m:Rectangle>'
    regions += '<m:Area m:x="0.25" m:y="0.2"><m:w>0.3</m:w><m:h>0.2</m:h></m:Area>'
    source = coded(stored, exif=tags, xmp=packet("", regions, m="m"))
    result = Image.open(io.BytesIO(rewritten(read(source), ".png")[0]))
    shown = ImageOps.exif_transpose(Image.open(io.BytesIO(source)))
    corner, end = np.reshape(shown.point(lambda v: 255 * (v > 128)).getbbox(), (2, 2))
    box, scale = [*(corner + end) / 2, *end - corner], 2 * shown.size

    size, rectangle, area = ElementTree.fromstring(result.info["xmp"])[0]
    assert (int(size.get("{m}w")), int(size.get("{m}h"))) == shown.size
    stated = [area.get("{m}x"), area.get("{m}y"), area[0].text, area[1].text]
    assert np.float64(stated) * scale == pytest.approx(box)
    assert np.float64(rectangle.text.split(",")) * scale == pytest.approx([*corner, *box[2:]])
    tags = result.getexif().get_ifd(34665)
    assert (tags[40962], tags[40963]) == shown.size and list(tags[37396]) == box


@pytest.mark.parametrize("orientation", [1, 6])
def test_chroma_is_not_halved_along_a_second_axis(orientation):
    samples, tags = np.full((16, 32, 3), 128, np.uint8), Image.Exif()
    samples[::2, :, 1], tags[274] = 168, orientation
    picture = read(coded(samples, mode="YCbCr", quality=98, subsampling=1, exif=tags))
    writer = Writer(picture, output_format(".jpg"), compression=Compression(as_input=True))
    result = read(writer.encode([pixels := picture.pages[0].pixels])).pages[0].pixels
    assert np.abs(result - pixels.astype(int)).max() <= 4


def test_deep_jpeg_2000_stays_in_the_space_of_its_profile():
    content, icc = profiled_jpeg_2000(samples := noise((9, 14, 3), np.uint16))
    (page,) = read(content).pages
    assert page.icc == icc and np.array_equal(page.pixels, samples)
