"""HDR gain maps from JPEG to JPEG, judged by libultrahdr and by Pillow's reading of the index."""

import io
import re
import struct
from pathlib import Path
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pytest
from pictures import FAST, call
from PIL import Image, ImageOps
from scipy import ndimage
from support import scene

XMP = b"http://ns.adobe.com/xap/1.0/\0"
ISO = b"urn:iso:std:iso:ts:21496:-1\0"
PACKET = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    '<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" '
    'xmlns:Box="http://ns.google.com/photos/1.0/container/" xmlns:apdi="a:" '
    'xmlns:Item="http://ns.google.com/photos/1.0/container/item/" xmlns:GCamera="c:" {}>{}'
    "</rdf:Description></rdf:RDF></x:xmpmeta>"
)
#: What the map says of itself under each convention.
MARKS = {
    "apple": (0xE1, XMP + PACKET.format("", "<apdi:T>urn:x:aux:hdrgainmap</apdi:T>").encode()),
    "adobe": (0xE1, XMP + PACKET.format('hdrgm:Version="1.0" hdrgm:GainMapMax="2"', "").encode()),
    "iso": (0xE2, ISO + bytes(4) + b"its parameters"),
}
MAP = np.uint8(255 * scene(24, 32, seed=1))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def jpeg(samples, *segments, **settings):
    Image.fromarray(samples).save(buffer := io.BytesIO(), "JPEG", quality=95, **settings)
    packed = (struct.pack(">BBH", 255, m, len(body) + 2) + body for m, body in segments)
    return buffer.getvalue()[:20] + b"".join(packed) + buffer.getvalue()[20:]


def photo(*segments, orientation=1):
    (exif := Image.Exif())[274] = orientation
    return jpeg(np.uint8(255 * scene(48, 64, 3)), *segments, exif=exif)


def restored(content, *options):
    Path("in.jpg").write_bytes(content)
    (report,) = call("deblur", "in.jpg", *FAST, "--json", *options or ["--format", "same"]).reports
    return Path(report["output"]).read_bytes(), " ".join(report["warnings"])


def indexed(content):
    """The pictures that the index lists, which must be the whole file."""
    entries = Image.open(io.BytesIO(content))._getmp()[0xB002]
    origin = content.index(b"MPF\0") + 4
    starts = [entry["DataOffset"] and origin + entry["DataOffset"] for entry in entries]
    parts = [content[at : at + entry["Size"]] for at, entry in zip(starts, entries, strict=True)]
    assert b"".join(parts) == content
    return parts


@pytest.mark.parametrize("convention", MARKS)
def test_the_map_is_kept_and_other_pictures_are_named(convention):
    gain_map, depth = jpeg(MAP, MARKS[convention]), jpeg(MAP)
    leading = [(0xE2, ISO + bytes(4))] * (convention == "iso")
    content, warnings = restored(photo(*leading) + depth + bytes(7) + gain_map)
    main, kept = indexed(content)
    assert kept == gain_map and (ISO in main) == (convention == "iso")
    assert "the 1 attached" in warnings and "gain map" not in warnings


@pytest.mark.parametrize("orientation", range(2, 9))
def test_the_map_turns_with_the_picture(orientation):
    source = photo(orientation=orientation) + jpeg(MAP, MARKS["apple"])
    kept = indexed(restored(source, "-o", "out.jpg")[0])[1]
    shown = Image.fromarray(MAP)
    shown.getexif()[274] = orientation
    difference = np.asarray(Image.open(io.BytesIO(kept)), int) - ImageOps.exif_transpose(shown)
    assert np.abs(difference).mean() < 3 and MARKS["apple"][1] in kept


@pytest.mark.skipif(not imagecodecs.ULTRAHDR.available, reason="needs libultrahdr")
def test_ultra_hdr_gains_as_much_as_before():
    def gains(content):
        plain = ((np.asarray(Image.open(io.BytesIO(content)))[..., 1] / 255 + 0.055) / 1.055) ** 2.4
        return imagecodecs.ultrahdr_decode(content)[..., 1] / (plain + 0.01)

    smooth = ndimage.gaussian_filter(scene(64, 96), 1.2)
    light = np.dstack([8 * smooth**3] * 3 + [np.ones((64, 96))]).astype(np.float16)
    source = bytes(imagecodecs.ultrahdr_encode(light))
    content, warnings = restored(source)
    assert content != source and not warnings and np.median(gains(source)) > 2
    assert np.median(np.abs(gains(content) / gains(source) - 1)) < 0.02


@pytest.mark.parametrize("as_elements", [False, True])
def test_a_motion_photos_directory_lists_what_is_left(as_elements):
    gain_map, clip = jpeg(MAP, MARKS["adobe"]), b"\0\0\0\x18ftypmp42\xff\xd8\xff\xe0 by chance"
    entry = '<Box:Item Item:Semantic="{}" Item:Length="{}"/>'
    if as_elements:
        entry = (
            "<Box:Item><Item:Semantic>{}</Item:Semantic><Item:Length>{}</Item:Length></Box:Item>"
        )
    sizes = {"Primary": 0, "GainMap": len(gain_map), "MotionPhoto": len(clip)}
    items = "".join(f"<rdf:li>{entry.format(*pair)}</rdf:li>" for pair in sizes.items())
    directory = f"<Box:Directory><rdf:Seq>{items}</rdf:Seq></Box:Directory>"
    xmp = PACKET.format('hdrgm:Version="1.0" GCamera:MotionPhoto="1"', directory).encode()
    source = photo((0xE1, XMP + xmp), orientation=6) + gain_map + clip

    content, warnings = restored(source)
    main, kept = indexed(content)
    ElementTree.fromstring(xmp := Image.open(io.BytesIO(main)).info["xmp"])
    listed = re.findall(rb"Semantic\W+(\w+).*?Length\W+(\d+)", xmp)
    assert listed == [(b"Primary", b"0"), (b"GainMap", b"%d" % len(kept))]
    assert b'MotionPhoto="0"' in xmp and b"hdrgm:Version" in xmp and "motion photo" in warnings

    content, warnings = restored(source, "--format", "png")
    ElementTree.fromstring(xmp := Image.open(io.BytesIO(content)).info["xmp"])
    assert b"Directory" not in xmp and b"hdrgm:Version" not in xmp
    assert "gain map" in warnings and "; --format same keeps" in warnings


def test_a_map_that_is_cut_short_is_left_out():
    content, warnings = restored(photo() + jpeg(MAP, MARKS["apple"])[:-40])
    assert b"MPF" not in content and b"hdrgainmap" not in content and "left out" in warnings


def test_an_iphones_photograph(shared_data):
    source = (shared_data / "faults" / "hdr_gain_map.jpg").read_bytes()
    main, kept = indexed(restored(source)[0])
    assert source.endswith(kept) and b"HDRGainMapVersion" in kept
    assert b"AMPF" in main[:30] and b"Apple iOS" in main  # whose maker note has the headroom
