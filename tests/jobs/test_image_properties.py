"""Any shape, type and options, through files: no traceback, NaN or shift."""

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from pictures import call, noise, read_png, write_png
from scipy import ndimage

METHODS = ["tAT", "nested-tAT", "G-tAT", "GG-tAT", "tGMRES", "tGKT", "tikhonov", "tv", "auto"]
BLURS = [(), ("--sigma", "0.7"), ("--sigma", "1,0.4"), ("--disk", "1.6"), ("--motion", "4,30")]
EXTRAS = [(), ("--noise-std", "0.01"), ("--noise-level", "0"), ("--strength", "3"), ("--simulate",)]
FILES = {
    ".png": (write_png, lambda path: read_png(path)[0]),
    ".npy": (np.save, np.load),
    ".tif": (lambda path, a: tifffile.imwrite(path, a, **_tiff_layout(a)), tifffile.imread),
}


def _tiff_layout(samples):
    return {"photometric": "rgb"} if samples.shape[2] > 2 else {"photometric": "minisblack"}


@st.composite
def pictures(draw):
    suffix = draw(st.sampled_from(list(FILES)))
    dtype = draw(
        st.sampled_from(["u1", "u2"] + ["i2", "i4", "f2", "f4", "f8"] * (suffix != ".png"))
    )
    sides = st.sampled_from([17, 1, 2, 9, 16, 23, 31, 40])
    shape = draw(sides), draw(sides), draw(st.sampled_from([1, 3, 4]))
    samples = noise(shape, dtype, draw(st.integers(0, 9)))
    content = draw(st.sampled_from(["noise", "black", "flat", "dot"]))
    if content != "noise":
        samples[...] = 100 * (content == "flat")
        samples[shape[0] // 2, shape[1] // 2] = 100 * (content != "black")
    return suffix, samples, content


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    pictures(),
    st.sampled_from(METHODS),
    st.sampled_from(BLURS),
    st.sampled_from(["open", "reflect", "periodic", "zero"]),
    st.sampled_from(EXTRAS),
)
def test_any_picture_gives_a_finite_result_or_a_reason(
    tmp_path_factory, picture, method, blur, boundary, extra
):
    suffix, samples, content = picture
    write, read = FILES[suffix]
    source = tmp_path_factory.mktemp("case") / f"in{suffix}"
    write(source, samples)
    done = call(
        "deblur", source, "--json", "--method", method, "--boundary", boundary, *blur, *extra
    )
    if done.status:
        assert min(samples.shape[:2]) < 25 and "larger" in done.stderr
        return
    (report,) = done.reports
    result = read(source.with_stem("in_restored")).reshape(samples.shape)
    assert np.isfinite(result).all() and report["fit_psnr"] is not None
    if samples.shape[2] == 4:
        assert np.array_equal(result[..., 3], samples[..., 3])
    if "--simulate" in extra:
        return
    if content == "black" or (content == "flat" and boundary != "zero"):
        assert np.abs(result.astype(float) - samples).max() <= 1
    if content == "dot" and min(samples.shape[:2]) > 8 and "tGMRES" not in method:
        centre = result[samples.shape[0] // 2, samples.shape[1] // 2, 0]
        assert centre == result[..., 0].max()


@pytest.mark.parametrize("side", [16, 17])
@pytest.mark.parametrize("kernel_file", ["kernel.npy", "kernel.png"])
@pytest.mark.parametrize(
    "kernel",
    [
        np.outer([1, 4, 1], [1, 4, 1]),
        np.outer([1, 3, 6, 1], [1, 2, 7, 1]),
        [[5, 0, 0], [3, 0, 0], [9, 2, 1]],
    ],
    ids=["3x3", "4x4", "L"],
)
def test_a_dot_comes_back_at_its_own_pixel(tmp_path, kernel, kernel_file, side):
    kernel, dot = np.array(kernel, np.uint8), np.zeros((side, side))
    dot[7, 9] = 60000
    blurred = ndimage.convolve(dot, kernel / kernel.sum())  # SciPy's centre is shape // 2 too
    write_png(tmp_path / "in.png", np.uint16(np.rint(blurred))[..., None])
    FILES[kernel_file[-4:]][0](tmp_path / kernel_file, kernel[..., None])
    options = ("--psf", tmp_path / kernel_file, "--noise-std", 1e-4)
    assert call("deblur", tmp_path / "in.png", *options).status == 0
    result = read_png(tmp_path / "in_restored.png")[0][..., 0]
    assert result[7, 9] > 0.8 * result.sum()
