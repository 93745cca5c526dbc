"""What releases have offered to scripts and programs. Entries may be added, never removed."""

import dataclasses
import inspect
from pathlib import Path

import numpy as np
import pytest
from pictures import FAST, blurred_file, call
from PIL import Image
from proposals import BLURS, propose
from scipy import ndimage
from skies import exposure, moffat, stars
from support import scene

import trestore
from trestore.cli.main import trestore as command
from trestore.jobs.sweep import VARIED
from trestore.media.images.table import FORMAT_WORDS
from trestore.operators.kernels import gaussian
from trestore.restore.options import CHOICES, Options
from trestore.solvers.methods import find_method
from trestore.solvers.outcome import Stop

CLIP = Path(__file__).parents[1] / "sample_data" / "clip_blurred.mp4"
KEYWORDS = """method sigma band disk motion psf estimate kernel_size boundary noise_level noise_std
    strength eta reg rule mu max_steps nonnegative linear_light paper simulate seed max_memory
    centre_psf psf_grid optics na wavelength immersion voxel mask uniform amount"""
STILLS = "region all_in_focus"
SHARED = "max_pixels json quiet no_linear_light"
BATCH = f"output {KEYWORDS} reference jobs scheduler skip_existing report {SHARED}"
FLAGS = {
    "deblur": f"{BATCH} {STILLS} float format quality skip_unchanged recursive",
    "video": f"{BATCH} region frames start codec crf lossless fps luma_only grey gray",
    "merge": """output frames start strength sigma disk psf linear_light no_linear_light float
        reference jobs skip_existing json quiet max_memory max_pixels region scale""",
    "blur": f"""output sigma band disk motion psf boundary noise_level noise_std linear_light paper
        seed {SHARED}""",
    "estimate": f"""estimate kernel_size linear_light uniform save_psf save_psf_grid quick csv
        method mask jobs recursive {STILLS} {SHARED}""",
    "compare": f"output methods vary {KEYWORDS} {STILLS} reference csv {SHARED}",
}
METHODS = """tAT nested-tAT G-tAT GG-tAT tGMRES G-tGMRES GG-tGMRES AT GMRES GAT G-GMRES tGKT
    tikhonov tv patch photon learned tat_p nested_tAT_p"""
WORDS = {
    "estimate": "auto gaussian disk motion shake stars",
    "optics": "widefield confocal",
    "boundary": "open reflect periodic zero",
    "reg": "I L1 L2 grad",
    "rule": "discrepancy gcv",
    "format": "same png jpg tif webp avif jxl",
    "vary": "strength sigma disk length angle",
}
STOPS = "unchanged direct breakdown discrepancy settled schedule discrepancy-unmet step-limit"
RESULT = """method blur noise_std noise_estimated steps mu stop psnr relative_error input_psnr
    input_relative_error fit_psnr fit_relative_error warnings seconds linear_light left_out
    learned"""
ORIGIN = "version input_sha256"
VERDICT = "verdict blur_width blurred_share sharpest_width"
ESTIMATE = f"{VERDICT} blur linear_light learned noise_std warnings"
ALGEBRA = """bcirc fold g_tqr gg_tqr identity inverse least_squares multi_squeeze multi_twist
    normalize product squeeze tqr transpose tsvd twist unfold Operator arnoldi"""
CALLS = {
    "deblur": "image reference blur progress",
    "estimate_blur": "image quick progress",
    "deblur_file": """source target format quality skip_unchanged float max_pixels reference blur
        progress""",
    "solve": "A B method reference",
}


def within(promised, offered):
    assert not set(promised.split()) - set(offered)


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name):
    options = command.get_command(None, name).params
    spellings = [s for option in options for s in option.opts + option.secondary_opts]
    within(FLAGS[name], (s.removeprefix("--").replace("-", "_") for s in spellings))
    assert ("-o" in spellings) == (name != "estimate")


def test_words_keep_their_meaning():
    assert len({find_method(name).name for name in METHODS.split()}) == 17
    within(STOPS, Stop)
    for option, words in WORDS.items():
        within(words, {**CHOICES, "format": FORMAT_WORDS, "vary": VARIED}[option])


def test_the_library_keeps_its_names():
    within(
        f"InputError OptionError Result TrestoreError tensor {' '.join(CALLS)}", trestore.__all__
    )
    assert all(getattr(trestore, name) for name in trestore.__all__)
    for name, keywords in CALLS.items():
        within(keywords, inspect.signature(getattr(trestore, name)).parameters)
    within(ALGEBRA, trestore.tensor.__all__)
    result = trestore.deblur(scene(20, 20), psf=[[1]])
    within(f"image kernel residuals like_input output {ORIGIN} {RESULT}", dir(result))
    within(f"kernel {ESTIMATE}", dir(trestore.estimate_blur(scene(20, 20))))
    within(f"{KEYWORDS} {STILLS} threads volume", (f.name for f in dataclasses.fields(Options)))
    assert issubclass(trestore.InputError, ValueError) and trestore.OptionError.exit_code == 2


def test_reports_keep_their_keys(tmp_path):
    blurred_file(source := tmp_path / "in.png")
    Image.open(source).save(scan := tmp_path / "scan.pdf")
    np.save(colours := tmp_path / "k.npy", np.dstack([gaussian(s, 3).kernel for s in (0.5, 1, 2)]))
    np.save(rgb := tmp_path / "rgb.npy", scene(40, 48, 3))
    np.save(sky := tmp_path / "sky.npy", exposure(stars(160)[0], moffat()))
    for words, keys in [
        (["deblur", source, *FAST], f"input output {RESULT} {ORIGIN}"),
        (["deblur", scan, *FAST], f"input output pictures {RESULT} {ORIGIN}"),
        (["deblur", rgb, "--psf", colours, *FAST[2:]], "channel_blurs"),
        (["deblur", sky, "--sigma", 1.5, "--method", "photon"], "camera input_fwhm fwhm"),
        (["compare", source, *FAST[:2], "--methods", "tAT"], f"input ssim {RESULT} {ORIGIN}"),
        (["compare", source, *FAST, "--vary", "strength=2"], f"input vary ssim {RESULT}"),
        (
            ["blur", source, "-o", tmp_path / "b.png", *FAST[:2]],
            "input output blur warnings seconds",
        ),
        (
            ["estimate", source, "--estimate", "gaussian"],
            f"input output method noise_estimated flags seconds {ESTIMATE} {ORIGIN}",
        ),
        (["estimate", source, "--quick"], f"input warnings seconds {VERDICT} {ORIGIN}"),
        (["deblur", tmp_path / "absent.png"], "input error"),
        (["deblur", source, "--skip-existing"], "input output skipped"),
        (
            ["merge", source, source, "-o", tmp_path / "m.png", *FAST[:2]],
            f"input output frames sources unreadable {RESULT} {ORIGIN}",
        ),
        (
            ["video", CLIP, "-o", tmp_path / "o.mp4", "--frames", 2, *FAST],
            f"input output frames frame_scores planes fields shots {RESULT} {ORIGIN}",
        ),
    ]:
        (report,) = call(*words, "--json").reports
        within(keys, report)
        within("kind estimated", report.get("blur", ["kind", "estimated"]))
        assert "residuals" not in report
    within("start frames hand_held blur linear_light noise_std", report["shots"][0])
    within("frame blur blur_width psnr fit_psnr", report["frame_scores"][0])
    assert (tmp_path / "in_restored.png").exists()
    (report,) = call("deblur", source, *FAST, "--region", "0,0,30,20", "--json").reports
    within("region kind estimated", report["blur"]["regions"][0])


def _under_grid(sharp, grid):
    """Each point spreads into the kernel at its own place: bilinear between evenly spaced nodes."""
    blurred = np.zeros(sharp.shape)
    for node in np.ndindex(grid.shape[:2]):
        down, across = (
            np.interp(np.arange(size), np.linspace(0, size - 1, count), np.eye(count)[index])
            for size, count, index in zip(sharp.shape, grid.shape, node, strict=False)
        )
        kernel = grid[node] / grid[node].sum()
        blurred += ndimage.convolve(np.outer(down, across) * sharp, kernel, mode="constant")
    return blurred


def test_a_saved_grid_keeps_its_meaning(tmp_path, monkeypatch):
    """The file holds the blur that `deblur` would remove, and is read as the oracle reads it."""
    monkeypatch.chdir(tmp_path)
    propose(monkeypatch, "varying")
    np.save("sharp.npy", sharp := scene(40, 56))
    assert call("estimate", "sharp.npy", "--save-psf-grid", "grid.npy").status == 0
    grid = np.load("grid.npy")
    np.testing.assert_allclose(grid, BLURS["varying"].grid)

    np.save("in.npy", _under_grid(sharp, grid))
    options = "--noise-std", 1e-4, "--boundary", "zero", "--method", "tikhonov", "--json"
    (report,) = call("deblur", "in.npy", "--psf-grid", "grid.npy", *options).reports
    assert np.abs(np.load(report["output"]) - sharp)[4:-4, 4:-4].max() < 0.005


@pytest.mark.parametrize("suffix", [".npy", ".png"])
def test_a_saved_kernel_keeps_its_meaning(tmp_path, suffix):
    """The image of a point, convolved, centred at shape // 2; in a PNG the largest tap is white."""
    trail = np.zeros((7, 9))
    trail[[0, 1, 2, 3, 4, 5, 5, 6], [0, 1, 1, 3, 4, 6, 7, 8]] = [9, 3, 2, 2, 3, 4, 4, 5]
    if suffix == ".npy":
        np.save(tmp_path / "k.npy", trail / trail.sum())
    else:
        Image.fromarray(np.uint16(np.rint(65535 * trail / 9))).save(tmp_path / "k.png")
    sharp, output = scene(40, 48), tmp_path / "out.npy"
    np.save(tmp_path / "in.npy", sharp)
    options = ["--psf", tmp_path / f"k{suffix}", "--noise-std", 0, "--boundary", "periodic"]
    done = call("blur", tmp_path / "in.npy", "-o", output, *options, "--json")
    assert done.reports[0]["warnings"] == []
    expected = ndimage.convolve(sharp, trail / trail.sum(), mode="wrap")
    np.testing.assert_allclose(np.load(output), expected, atol=1e-4)
