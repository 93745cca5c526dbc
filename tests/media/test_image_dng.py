"""A raw file's exposure, gain maps and crop."""

import io
import struct

import numpy as np
import pytest
import tifffile
from pictures import read
from support import scene

rawpy = pytest.importorskip("rawpy")
BLACK, WHITE = 256, 4095


def dng(light, *tags):
    """A neutral RGGB sensor. `tags` are tifffile's."""
    matrix = (32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570)
    usual = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model"),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50714, "2I", 1, (2 * BLACK, 2)),
        (50717, "H", 1, WHITE),
        (50721, "2i", 9, [n for value in matrix for n in (value, 10000)]),
        (50728, "2I", 3, (1,) * 6),
    ]
    samples, buffer = np.uint16(np.rint(BLACK + (WHITE - BLACK) * light)), io.BytesIO()
    tifffile.imwrite(buffer, samples, photometric="cfa", extratags=[*usual, *tags], metadata=None)
    return buffer.getvalue()


def opcodes(code, *each):
    parts = (struct.pack(">4I", number, 0x01030000, 0, len(body)) + body for number, body in each)
    data = len(each).to_bytes(4) + b"".join(parts)
    return code, 7, len(data), data


def developed(content):
    return read(content).pages[0].pixels / 65535


def test_the_brightest_patch_does_not_set_the_exposure():
    for patch in (0.70, 0.78, 0.95):
        light = np.full((64, 64), 0.2)
        light[8:20, 8:20] = patch
        assert developed(dng(light))[40:56, 40:56] == pytest.approx(0.2, abs=0.002)


@pytest.mark.parametrize("margin", [0, 6])
def test_a_gain_map_for_each_site_lifts_the_corners(margin):
    light, maps = np.full((64 + margin, 80 + margin), 0.3), []
    down, across = (np.indices((64, 80)) + 0.5) / [[[64]], [[80]]]
    for site, (row, column) in enumerate(np.ndindex(2, 2)):
        slope = 0.5 + 0.2 * site
        sites = np.s_[row::2, column::2]
        light[margin:, margin:][sites] /= (1 + slope * down + np.abs(2 * across - 1))[sites]
        gains = 1 + np.add.outer([0, slope], [1, 0, 1])
        head = struct.pack(">10I4dI", row, column, 64, 80, 0, 1, 2, 2, 2, 3, 1, 0.5, 0, 0, 1)
        maps.append((9, head + gains.astype(">f4").tobytes()))
    area = 50829, "I", 4, (margin, margin, *light.shape)
    picture = read(dng(light, opcodes(51009, *maps), area))
    assert picture.pages[0].pixels.shape == (64, 80, 3) and len(picture.notes) == 1
    assert picture.pages[0].pixels / 65535 == pytest.approx(0.3, abs=0.003)


@pytest.mark.parametrize("top, left", [(3, 5), (0, 1), (1, 2)])
@pytest.mark.parametrize("kind", "HI")
def test_an_active_area_may_start_anywhere(top, left, kind):
    light = scene(32, 40) * np.tile([[0.8, 0.4], [0.4, 0.1]], (16, 20))
    area = 50829, kind, 4, (top, left, top + 32, left + 40)
    framed = dng(np.pad(light, ((top, 3), (left, 5))), area)
    assert np.array_equal(developed(framed), developed(dng(light)))


def test_a_tone_map_beside_the_preview_is_named():
    with tifffile.TiffFile(io.BytesIO(dng(np.zeros((32, 32))))) as tiff:
        page, buffer = tiff.pages[0], io.BytesIO()
        tags = [tag.astuple() for tag in page.tags if tag.code in (33421, 33422)]
        with tifffile.TiffWriter(buffer) as writer:
            first = [(50706, "B", 4, (1, 7, 0, 0)), (271, "s", 0, "M"), (52544, 7, 8, bytes(8))]
            writer.write(np.zeros((8, 8, 3), np.uint8), subfiletype=1, subifds=1, extratags=first)
            writer.write(page.asarray(), photometric="cfa", extratags=tags)
    assert "the local tone map is not applied" in read(buffer.getvalue()).notes


def test_other_corrections_are_named():
    tags = opcodes(51022, (1, bytes(68)), (3, bytes(56))), opcodes(51008, (99, b""))
    notes = " ".join(read(dng(np.zeros((32, 32)), *tags)).notes)
    assert all(word in notes for word in ("distortion", "vignetting", "opcode 99"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_default_crop_is_applied_before_the_picture_is_turned(orientation):
    light, turn = 0.5 * scene(64, 80), (274, "H", 1, orientation)
    area = 50829, "I", 4, (2, 4, 64, 80)
    crop = (50719, "2I", 2, (14, 2, 3, 1)), (50720, "I", 2, (60, 50))
    settings = {"gamma": (1, 1), "no_auto_bright": True, "use_camera_wb": True, "output_bps": 16}
    inside = np.zeros(light.shape)
    inside[5:55, 11:71] = 0.5
    whole, marked = (
        rawpy.imread(io.BytesIO(dng(x, turn, area))).postprocess(**settings)
        for x in (light, inside)
    )
    rows, columns = (np.flatnonzero((marked[..., 1] > 20000).mean(axis) > 0.5) for axis in (1, 0))
    (page,) = read(dng(light, turn, area, *crop)).pages
    assert sorted(page.pixels.shape) == [3, 50, 60]
    assert np.array_equal(page.pixels, whole[np.ix_(rows, columns)])
