"""Bad files get a message that names the file and the cause."""

import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from pictures import FAST, call, noise, pass_through, write_png

SUFFIXES = [".png", ".jpg", ".tif", ".webp", ".bmp", ".gif", ".ppm", ".pfm", ".fits", ".npy"]


def refusal(path, *options):
    done = call("deblur", path, *options)
    assert done.status == 1 and path.name in done.stderr
    assert "unexpected" not in done.stderr and not list(path.parent.glob("*_restored*"))
    return done.stderr


@pytest.mark.parametrize("kept", [20, 0.6])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_truncated(tmp_path, suffix, kept):
    write_png(tmp_path / "in.png", noise((60, 70, 3)))
    path = tmp_path / f"cut{suffix}"
    pass_through(tmp_path / "in.png", path)
    content = path.read_bytes()
    path.write_bytes(content[: kept if kept > 1 else int(kept * len(content))])
    assert "truncated" in refusal(path, *FAST)


def test_a_stack_cut_between_pages_is_not_taken_for_a_shorter_one(tmp_path):
    path = tmp_path / "cut.tif"
    for _ in range(3):
        tifffile.imwrite(path, noise((30, 30)), append=True)
    with tifffile.TiffFile(path) as tiff:
        end = tiff.pages[2].offset
    path.write_bytes(path.read_bytes()[:end])
    assert "ends after page 2" in refusal(path, *FAST)


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "empty"),
        (b"BMW 320i, for sale by its first owner", "not an image"),
        (b"\0\0\0\x20ftypisom" + bytes(40), "trestore video"),
        (b"\x1a\x45\xdf\xa3" + bytes(40), "trestore video"),
    ],
)
def test_not_an_image(tmp_path, content, cause):
    (tmp_path / "in.png").write_bytes(content)
    assert cause in refusal(tmp_path / "in.png")


@pytest.mark.parametrize(
    "array, cause",
    [
        (np.full((20, 20), np.nan), "NaN"),
        (np.ones((20, 20), complex), "real numbers"),
        (np.array([[{}]]), "real numbers"),
        (np.ones((0, 20)), "no pixels"),
    ],
)
def test_unusable_arrays(tmp_path, array, cause):
    np.save(tmp_path / "in.npy", array)
    assert cause in refusal(tmp_path / "in.npy", *FAST)


def _png_header(side):
    body = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n\0\0\0\x0d" + body + zlib.crc32(body).to_bytes(4)


def _npy_header(shape):
    buffer = io.BytesIO()
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer, header)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "header",
    [
        _png_header(60000),
        _npy_header((60000, 60000)),
        b"P5 60000 60000 255\n",
        b"GIF89a" + struct.pack("<HH3x", 60000, 60000) + b"," + bytes(4) + b"\1\0\1\0\0\2\0;",
        b"BM" + struct.pack("<8xIIiiHH24x", 54, 40, 60000, 60000, 1, 24),
    ],
    ids=lambda header: repr(header[:4]),
)
def test_a_header_past_the_limit_is_refused_without_its_pixels(tmp_path, header):
    (tmp_path / "huge.img").write_bytes(header)
    assert "--max-pixels" in refusal(tmp_path / "huge.img")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_limit_can_be_moved(tmp_path, suffix):
    write_png(tmp_path / "in.png", noise((20, 30, 3)))
    pass_through(tmp_path / "in.png", tmp_path / f"a{suffix}")
    assert "--max-pixels" in refusal(tmp_path / f"a{suffix}", "--max-pixels", 599)
    pass_through(tmp_path / f"a{suffix}", tmp_path / "b.png", "--max-pixels", "0.6k")


def test_pages_that_cannot_fit_in_memory_are_refused_from_the_header(tmp_path):
    (tmp_path / "deep.npy").write_bytes(_npy_header((10**7, 4000, 4000)))
    assert "memory" in refusal(tmp_path / "deep.npy")


@pytest.mark.parametrize(
    "kernel, cause",
    [
        (np.ones((31, 31)), "larger"),
        (np.array([[1.0, -1.0]]), "sums to 0"),
        (np.array([[1.0, np.inf]]), "not finite"),
        (np.ones((2, 2, 7, 7)), "kernel.npy"),
    ],
)
def test_unusable_kernels(tmp_path, kernel, cause):
    write_png(tmp_path / "in.png", noise((20, 20, 1)))
    np.save(tmp_path / "kernel.npy", kernel)
    done = call("deblur", tmp_path / "in.png", "--psf", tmp_path / "kernel.npy")
    assert done.status == 1 and cause in done.stderr
