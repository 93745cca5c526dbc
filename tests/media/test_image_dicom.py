"""DICOM's values are the scanner's."""

import io
import tracemalloc
import zlib

import numpy as np
import pydicom
import pytest
import tifffile
from pictures import FAST, call, noise, read
from pydicom import uid
from support import scene

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.reading import read_picture

STORED = noise((2, 20, 30), np.uint16) >> 4


def items(*each):
    datasets = [pydicom.Dataset() for _ in each]
    for dataset, fields in zip(datasets, each, strict=True):
        dataset.update(fields)
    return datasets


def dicom(frames, kind="MONOCHROME2", syntax=uid.ExplicitVRLittleEndian, **fields):
    dataset, buffer = pydicom.Dataset(), io.BytesIO()
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.SecondaryCaptureImageStorage, "1.2.3"
    dataset.set_pixel_data(frames, kind, 8 * frames.itemsize)
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.update(fields)
    dataset.save_as(buffer, enforce_file_format=True)
    return buffer.getvalue()


def values(content):
    return np.array([page.pixels[..., 0] for page in read(content).pages])


def rescale(slope, intercept):
    line = {"RescaleSlope": slope, "RescaleIntercept": intercept}
    return {"PixelValueTransformationSequence": items(line)}


def table(entries, first):
    (item,) = items({"ModalityLUTType": "US"})
    item.add_new("LUTDescriptor", "SS" if first < 0 else "US", [len(entries), first, 16])
    item.add_new("LUTData", "OW", entries.astype("<u2").tobytes())
    return {"ModalityLUTSequence": [item]}


@pytest.mark.parametrize(
    "fields, expected",
    [
        ({"SharedFunctionalGroupsSequence": items(rescale(1, -1024))}, STORED - 1024.0),
        (
            {
                "RescaleSlope": 7,
                "RescaleIntercept": 7,
                "SharedFunctionalGroupsSequence": items(rescale(5, 5)),
                "PerFrameFunctionalGroupsSequence": items(rescale(1, 0), rescale(0.5, -3)),
            },
            [STORED[0], STORED[1] / 2 - 3],
        ),
        ({"RescaleIntercept": -1000}, STORED - 1000.0),
        ({"DoseGridScaling": 0.25}, STORED / 4),
    ],
    ids=["shared", "per frame", "intercept alone", "dose"],
)
@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian])
def test_a_rescale_is_applied_wherever_it_stands(fields, expected, syntax):
    result = values(dicom(STORED, syntax=syntax, **fields))
    assert result.dtype == np.float32 and np.array_equal(result, expected)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("first", [100, -2000])
def test_a_modality_table_is_applied(first, shared):
    stored = STORED if first > 0 else STORED.astype("i2") - 2048
    entries = np.arange(3000) ** 2 // 200
    fields = table(entries, first)
    if shared:
        group = {"PixelValueTransformationSequence": items(fields)}
        fields = {"SharedFunctionalGroupsSequence": items(group)}
    expected = entries[(stored.astype(int) - first).clip(0, 2999)]
    assert np.array_equal(values(dicom(stored, **fields)), expected)


@pytest.mark.parametrize("stored_as", ["u1", "<u2"])
@pytest.mark.parametrize("count", [255, 256])
def test_a_table_of_8_bits_may_be_stored_in_8_or_16(stored_as, count):
    entries, indices = noise(count), noise((20, 30), seed=1)
    data, expected = entries.astype(stored_as).tobytes(), entries[indices.clip(0, count - 1)]
    (item,) = items({"ModalityLUTType": "US"})
    item.add_new("LUTDescriptor", "US", [count, 0, 8])
    item.add_new("LUTData", "OW", data)
    assert np.array_equal(values(dicom(indices, ModalityLUTSequence=[item]))[0], expected)
    fields = {}
    for name in ("Red", "Green", "Blue"):
        fields[f"{name}PaletteColorLookupTableDescriptor"] = [count, 0, 8]
        fields[f"{name}PaletteColorLookupTableData"] = data
    (page,) = read(dicom(indices, "PALETTE COLOR", **fields)).pages
    assert page.white == 255 and np.array_equal(page.pixels[..., 1], expected)


def test_the_voxel_comes_from_a_functional_group_and_an_unapplied_mapping_is_named():
    group = {
        "PixelMeasuresSequence": items({"PixelSpacing": [0.5, 0.5], "SpacingBetweenSlices": 2}),
        "RealWorldValueMappingSequence": items({"RealWorldValueSlope": 3.0}),
    }
    picture = read(dicom(STORED, SharedFunctionalGroupsSequence=items(group)))
    assert (picture.pages[1].capture.pixel_size, picture.pages[1].capture.z_step) == (5e5, 2e6)
    assert picture.notes == ["the real-world value mapping is not applied"]


@pytest.mark.parametrize("ends", [(-2000, -1500), (-1500, -2000)])
@pytest.mark.parametrize("intercept", [0, -1024])
def test_a_range_of_padding_is_left_out(tmp_path, ends, intercept):
    stored = np.int16(1000 * scene(40, 48))
    stored[:, :9] = np.random.default_rng(0).integers(-2000, -1499, (40, 9))
    fields = {"PixelPaddingValue": ends[0], "PixelPaddingRangeLimit": ends[1]}
    (tmp_path / "in.dcm").write_bytes(dicom(stored, RescaleIntercept=intercept, **fields))
    (report,) = call("deblur", tmp_path / "in.dcm", *FAST, "--json").reports
    border = tifffile.imread(report["output"], key=0)[:, :9]
    assert report["left_out"] == 40 * 9
    assert np.isnan(border).all() if intercept else np.array_equal(border, stored[:, :9])


@pytest.mark.parametrize(
    "fields",
    [{"WindowCenter": 128, "WindowWidth": 256}, {"RescaleSlope": 1, "RescaleIntercept": 0}],
)
@pytest.mark.parametrize("shape", [(20, 30, 3), (3, 20, 30, 3)])
def test_colour_stays_8_bit_rgb(fields, shape):
    pages = read(dicom(noise(shape), "RGB", **fields)).pages
    assert {(page.colour, page.pixels.dtype.name) for page in pages} == {("rgb", "uint8")}
    assert np.array_equal(np.reshape([page.pixels for page in pages], shape), noise(shape))


def test_a_palette_and_luma_with_chroma_become_rgb():
    palette, indices, fields = noise((3, 256), np.uint16), noise((20, 30)), {}
    for name, entries in zip(("Red", "Green", "Blue"), palette, strict=True):
        fields[f"{name}PaletteColorLookupTableDescriptor"] = [256, 0, 16]
        fields[f"{name}PaletteColorLookupTableData"] = entries.astype("<u2").tobytes()
    (page,) = read(dicom(indices, "PALETTE COLOR", WindowCenter=1, WindowWidth=9, **fields)).pages
    assert np.array_equal(page.pixels, palette.T[indices])
    red = np.full((20, 30, 3), [76, 85, 255], np.uint8)
    assert np.abs(read(dicom(red, "YBR_FULL")).pages[0].pixels - [255.0, 0, 0]).max() <= 1


@pytest.mark.parametrize("honest", [True, False])
def test_a_deflated_file_is_refused_within_the_limit(honest):
    """Its header states the size, or the bulk comes after a small picture."""
    fields = {"Rows": 12000, "Columns": 12000} if honest else {}
    small = dicom(STORED[0], syntax=uid.DeflatedExplicitVRLittleEndian, **fields)
    start = 144 + int.from_bytes(small[140:144], "little")
    packer = zlib.compressobj(1, wbits=-15)
    parts = [zlib.decompress(small[start:], -15), *[bytes(10**7)] * 10]
    content = b"".join([small[:start], *map(packer.compress, parts), packer.flush()])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="--max-memory"):
            read_picture(io.BytesIO(content), Budget(memory=3e7))
        assert tracemalloc.get_traced_memory()[1] < 3e7
    finally:
        tracemalloc.stop()
