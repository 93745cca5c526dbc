"""What files say about stacks, optics and sensors."""

import io

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from pictures import noise, read, rewritten

from trestore.media.images.formats.npy import as_planes


def _tiff(array, **settings):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, array, photometric="minisblack", **settings)
    return buffer.getvalue()


def _npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def _volumes(picture):
    return [[picture.pages[i].pixels[..., 0] for i in stack] for stack in picture.stacks()]


@pytest.mark.parametrize(
    "kind, axes", [("imagej", "TZCYX"), ("ome", "TZCYX"), ("ome", "ZCTYX"), ("shaped", "CTZYX")]
)
def test_each_page_knows_its_place(kind, axes):
    array = noise((2, 5, 3, 8, 9), np.uint16)
    settings = {} if kind == "shaped" else {kind: True}
    picture = read(_tiff(array, metadata={"axes": axes}, **settings))
    for page in picture.pages:
        place = {"Z": page.capture.z, "C": page.capture.channel, "T": page.capture.time}
        assert np.array_equal(page.pixels[..., 0], array[tuple(place[a] for a in axes[:3])])
    assert {len(stack) for stack in picture.stacks()} == {array.shape[axes.index("Z")]}
    content, _ = rewritten(picture, ".tif", floating=True)
    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        assert (tiff.series[0].axes, tiff.series[0].dtype) == (axes, np.float32)
        assert np.array_equal(tiff.asarray(), array) and "uint16" not in (tiff.ome_metadata or "")


def test_unnamed_axes_are_depth():
    array = noise((2, 6, 20, 24), np.float32)
    assert np.array_equal(_volumes(read(_npy(array))), array)
    assert np.array_equal(_volumes(read(_tiff(array))), array)
    assert np.array_equal(_volumes(read(_tiff(array[0], metadata=None))), array[:1])
    assert np.array_equal(_volumes(read(rewritten(read(_npy(array[0])), ".fits")[0])), array[:1])


@pytest.mark.parametrize("shape", [(32, 128, 128), (40, 40, 9), (7, 3, 3), (5, 4, 4)])
def test_any_3d_array_can_be_a_volume_and_keeps_its_shape(shape):
    array = noise(shape, np.uint16)
    picture = as_planes(read(_npy(array)))
    assert np.array_equal(_volumes(picture), [array])
    assert np.array_equal(np.load(io.BytesIO(rewritten(picture, ".npy")[0])), array)


def test_imagej_calibration_and_optics():
    info = (
        "A|Objective|LensNA #1 = 1.4\nA|EmissionWavelength #1 = 461\nA|EmissionWavelength #2 = 520"
    )
    metadata = {"axes": "ZCYX", "spacing": 0.3, "unit": "um", "Info": info}
    content = _tiff(noise((4, 2, 8, 9)), imagej=True, resolution=(8, 8), metadata=metadata)
    first, second = (page.capture for page in read(content).pages[:2])
    assert (first.z_step, first.pixel_size, first.na) == (300, 125, 1.4)
    assert (first.wavelength, second.wavelength, second.na) == (461, 520, 1.4)


def _ome(own, planes):
    """Two channels of three planes; `planes` is the TiffData."""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{own}">
    <Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>
    <Objective ID="Objective:1" LensNA="1.2" Immersion="Water"/></Instrument>
    <Image ID="Image:0" Name="Zoë"><ObjectiveSettings ID="Objective:1"/>
    <Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="9" SizeY="8" SizeZ="3"
     SizeC="2" SizeT="1" PhysicalSizeX="0.1" PhysicalSizeZ="250" PhysicalSizeZUnit="nm">
    <Channel ID="Channel:0" EmissionWavelength="461" AcquisitionMode="WideField"/>
    <Channel ID="Channel:1" EmissionWavelength="0.6" EmissionWavelengthUnit="µm"
     ExcitationWavelength="561" AcquisitionMode="LaserScanningConfocalMicroscopy"/>
    {planes}<Plane TheZ="2" TheC="1" TheT="0" DeltaT="4"/></Pixels></Image></OME>""".encode()


def test_ome_optics():
    content = _tiff(noise((6, 8, 9)), description=_ome(0, "<TiffData/>"), metadata=None)
    first, last = (read(content).pages[index].capture for index in (0, -1))
    assert (first.z_step, first.pixel_size, first.na, first.immersion) == (250, 100, 1.2, 1.333)
    assert (first.wavelength, first.optics) == (461, "widefield")
    assert (last.wavelength, last.excitation, last.optics) == (600, 561, "confocal")


def test_one_file_of_an_ome_set_describes_only_itself(tmp_path):
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="3">'
        f'<UUID FileName="{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    array = noise((2, 3, 8, 9))
    for c in (0, 1):
        content = _tiff(array[c], description=_ome(c, planes), metadata=None)
        (tmp_path / f"{c}.ome.tif").write_bytes(content)
    assert np.array_equal(tifffile.imread(tmp_path / "1.ome.tif"), array)
    picture = read(content)
    result, notes = rewritten(picture, ".tif", [~page.pixels for page in picture.pages])
    (tmp_path / "out.ome.tif").write_bytes(result)
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as tiff:
        assert tiff.series[0].kind == "ome" and np.array_equal(tiff.asarray(), ~array[1])
        assert ".ome.tif" not in tiff.ome_metadata and "Zoë" in tiff.ome_metadata
    assert read(result).pages[0].capture.wavelength == 600 and "OME set" in notes[0]


def test_an_ome_file_whose_description_is_elsewhere_loses_the_link():
    xml = '<?xml version="1.0"?><OME><BinaryOnly MetadataFile="all.ome" UUID="urn:uuid:1"/></OME>'
    result, notes = rewritten(read(_tiff(noise((8, 9)), description=xml, metadata=None)), ".tif")
    assert b"all.ome" not in result and "OME-XML" in notes[0]


@pytest.mark.parametrize("height", [8, 9])
@pytest.mark.parametrize("cards", [{}, {"ROWORDER": "TOP-DOWN"}, {"XBAYROFF": 1, "YBAYROFF": 1}])
def test_sensor_keywords_and_the_bayer_pattern_as_displayed(height, cards):
    shift = cards.get("XBAYROFF", 0)
    sites = np.tile(np.uint8([[*b"RG"], [*b"GB"]]), (6, 6))[shift : shift + height, shift:]
    header = {"BAYERPAT": "RGGB", "GAIN": 120, "EGAIN": 0.25, "RDNOISE": 1.5, "SATURATE": 4095}
    buffer = io.BytesIO()
    fits.writeto(buffer, sites, fits.Header(header | cards))
    (page,) = read(buffer.getvalue()).pages
    assert page.capture.bayer == page.pixels[:2, :2].tobytes().decode()
    assert (page.capture.gain, page.capture.read_noise, page.capture.saturation) == (
        0.25,
        1.5,
        4095,
    )
