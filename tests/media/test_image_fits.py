"""FITS as observatories write it."""

import bz2
import gzip
import io
import os

import numpy as np
import pytest
from astropy.io import fits
from astropy.io.fits.scripts import fitscheck
from pictures import FAST, call, noise, read, rewritten

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.reading import read_picture


def _file(*units):
    buffer = io.BytesIO()
    fits.HDUList(list(units)).writeto(buffer)
    return buffer.getvalue()


def _header(**cards):
    text = "".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items())
    return (text + "END").ljust(2880).encode()


def test_extensions_that_describe_the_picture_are_copied():
    copied = ["VAR_POISSON", "VAR_RNOISE", "VAR_FLAT", "AREA", "SCI_ERR", "CHIP1.DQ", "WHT2"]
    restored = ["SCI", "CHIP1.INT1", "CONTINUUM", "NARROWBAND"]
    values = noise((9, 11), np.float32)
    picture = read(
        _file(fits.PrimaryHDU(), *(fits.ImageHDU(values, name=n) for n in copied + restored))
    )
    content, notes = rewritten(picture, ".fits", [-page.pixels for page in picture.pages])
    with fits.open(io.BytesIO(content)) as units:
        assert all(np.array_equal(units[n].data, values) and n in notes[0] for n in copied)
        assert all(np.array_equal(units[name].data, -values) for name in restored)


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("index, method", [(1, "add_checksum"), (0, "add_datasum")])
def test_checksums_do_not_go_stale(tmp_path, index, method, floating):
    units = [fits.PrimaryHDU(noise((9, 11))), fits.ImageHDU(noise((9, 11), np.int16))]
    getattr(units[index], method)()
    picture = read(_file(*units))
    content, _ = rewritten(picture, ".fits", [~page.pixels for page in picture.pages], floating)
    (tmp_path / "out.fits").write_bytes(content)
    assert fitscheck.main([str(tmp_path / "out.fits")]) == 0


@pytest.mark.parametrize("ending, packing", [(".fits.gz", gzip), (".FIT.bz2", bz2)])
def test_compressed_files_stay_compressed(tmp_path, ending, packing):
    plain = _file(fits.PrimaryHDU(noise((20, 24), np.int16)))
    (tmp_path / "b.fits").write_bytes(plain)
    (tmp_path / f"m.51{ending}").write_bytes(packing.compress(plain))
    for _ in range(2):  # the second run must know the first one's results
        assert call("deblur", tmp_path, *FAST).status == 0
    assert len(os.listdir(tmp_path)) == 4
    result = packing.decompress((tmp_path / f"m.51_restored{ending}").read_bytes())
    assert result == (tmp_path / "b_restored.fits").read_bytes() != plain


_EMPTY = _header(SIMPLE="T", BITPIX=8, NAXIS=0)


@pytest.mark.parametrize(
    "content, cause",
    [
        (_header(SIMPLE="T", BITPIX=8, NAXIS=999999999) + bytes(2880), "NAXIS is 999999999"),
        (_EMPTY + _header(XTENSION="'IMAGE'", BITPIX=8, NAXIS=999999999), "NAXIS is"),
        (_EMPTY + _header(XTENSION="'BINTABLE'", NAXIS=0, TFIELDS=999999999), "TFIELDS is"),
        (_header(SIMPLE="T", BITPIX=8, NAXIS=1, NAXIS1=-2880), "negative"),
        (gzip.compress(_header(SIMPLE="T", NAXIS=2, NAXIS1=10**5, NAXIS2=10**5)), "--max-pixels"),
        (gzip.compress(_header(SIMPLE="T", NAXIS=3, NAXIS1=9, NAXIS2=9, NAXIS3=10**9)), "memory"),
        (gzip.compress(b"a list of things to do"), "not FITS"),
        (gzip.compress(_file(fits.PrimaryHDU(noise((90, 90)))))[:4000], "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_impossible_headers_are_refused_before_their_data(content, cause):
    with pytest.raises(InputError, match=cause):
        read_picture(io.BytesIO(content), Budget(memory=2**30))
