"""Other people's files pass through, by the word of readers other than the one that we use."""

from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from pictures import pass_through, read_png, shown
from PIL import Image


def _png(path):
    samples, bits = read_png(path)
    colour = samples[..., :1].repeat(3, 2) if samples.shape[2] < 3 else samples[..., :3]
    alpha = (
        samples[..., -1:] if samples.shape[2] % 2 == 0 else np.full(colour.shape[:2], 2**bits - 1)
    )
    return [np.dstack([colour, alpha]) * (255 // (2**bits - 1) if bits < 8 else 1)]


def _ffmpeg(path):
    with av.open(str(path)) as container:
        return [next(container.decode(video=0)).to_ndarray(format="rgba")]


def _tiff(path):
    """Pillow for what is displayed; tifffile for the depths that Pillow cannot hold."""
    with tifffile.TiffFile(path) as tiff:
        if tiff.pages[0].bitspersample > 8:
            return [page.asarray() for page in tiff.pages]
    return shown(path)


def _fits(path):
    with fits.open(path, memmap=False) as units:
        return [unit.data for unit in units if unit.data is not None]


def _array(path):
    with Image.open(path) as image:
        return [np.asarray(image)]


def _readers(source):
    """For the source and for the output."""
    if source.suffix in (".jpg", ".mpo"):
        return (lambda path: shown(path)[:1]), shown
    by_suffix = {".png": _png, ".tif": _tiff, ".tiff": _tiff, ".fits": _fits, ".bmp": _ffmpeg}
    by_suffix |= {".pgm": _array, ".pfm": _array}
    return (by_suffix.get(source.suffix, shown),) * 2


@pytest.mark.parametrize("folder", ["exif", "jpeg", "other", "pngsuite", "tiff"])
def test_every_file_passes_through(shared_data, tmp_path, folder):
    sources = sorted((shared_data / "formats" / folder).iterdir())
    assert sources
    for source in sources:
        output = Path(pass_through(source, tmp_path / "out")["output"])
        before, after = _readers(source)
        for old, new in zip(before(source), after(output), strict=True):
            assert old.shape == new.shape, source.name
            level = 0 if old.dtype.kind == "f" else 1
            assert np.abs(old.astype(float) - new).max() <= level, source.name
