"""What release 7f29165 offered to scripts and programs. Entries may be added, never removed."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from pictures import FAST, blurred_file, call
from PIL import Image
from scipy import ndimage
from support import scene

import trestore
from trestore.cli.main import trestore as command
from trestore.restore.options import CHOICES, Options
from trestore.solvers.methods import find_method
from trestore.solvers.outcome import Stop

CLIP = Path(__file__).parents[1] / "sample_data" / "clip_blurred.mp4"
KEYWORDS = """method sigma band disk motion psf estimate kernel_size boundary noise_level noise_std
    strength eta reg rule mu max_steps nonnegative linear_light paper simulate seed max_memory"""
SHARED = "max_pixels json quiet"
BATCH = f"output {KEYWORDS} reference jobs scheduler skip_existing {SHARED}"
FLAGS = {
    "deblur": f"{BATCH} report",
    "video": f"{BATCH} frames start codec crf lossless fps luma_only grey",
    "blur": f"""output sigma band disk motion psf boundary noise_level noise_std linear_light paper
        seed {SHARED}""",
    "estimate": f"estimate kernel_size linear_light save_psf {SHARED}",
    "compare": f"output methods {KEYWORDS.removeprefix('method')} reference csv {SHARED}",
}
METHODS = """tAT nested-tAT G-tAT GG-tAT tGMRES G-tGMRES GG-tGMRES AT GMRES GAT G-GMRES tGKT
    tikhonov tv patch tat_p nested_tAT_p"""
WORDS = {
    "estimate": "auto gaussian disk motion shake",
    "boundary": "open reflect periodic zero",
    "reg": "I L1 L2 grad",
    "rule": "discrepancy gcv",
}
STOPS = "unchanged direct breakdown discrepancy settled schedule discrepancy-unmet step-limit"
RESULT = """method blur noise_std noise_estimated steps mu stop psnr relative_error input_psnr
    input_relative_error fit_psnr fit_relative_error warnings seconds"""
ALGEBRA = """bcirc fold g_tqr gg_tqr identity inverse least_squares multi_squeeze multi_twist
    normalize product squeeze tqr transpose tsvd twist unfold"""


def within(promised, offered):
    assert not set(promised.split()) - set(offered)


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name):
    spellings = [s for option in command.get_command(None, name).params for s in option.opts]
    within(FLAGS[name], (s.removeprefix("--").replace("-", "_") for s in spellings))
    assert ("-o" in spellings) == (name != "estimate")


def test_words_keep_their_meaning():
    assert len({find_method(name).name for name in METHODS.split()}) == 15
    within(STOPS, Stop)
    for option, words in WORDS.items():
        within(words, CHOICES[option])


def test_the_library_keeps_its_names():
    within("InputError OptionError Result TrestoreError deblur solve tensor", trestore.__all__)
    assert all(getattr(trestore, name) for name in trestore.__all__)
    within(ALGEBRA, trestore.tensor.__all__)
    within(f"image kernel {RESULT}", (f.name for f in dataclasses.fields(trestore.Result)))
    within(f"{KEYWORDS} threads", (f.name for f in dataclasses.fields(Options)))
    assert issubclass(trestore.InputError, ValueError) and trestore.OptionError.exit_code == 2


def test_reports_keep_their_keys(tmp_path):
    blurred_file(source := tmp_path / "in.png")
    for words, keys in [
        (["deblur", source, *FAST], f"input output {RESULT}"),
        (["compare", source, *FAST[:2], "--methods", "tAT"], f"input ssim {RESULT}"),
        (
            ["blur", source, "-o", tmp_path / "b.png", *FAST[:2]],
            "input output blur warnings seconds",
        ),
        (
            ["estimate", source],
            "input output blur noise_std noise_estimated flags warnings seconds",
        ),
        (["deblur", tmp_path / "absent.png"], "input error"),
        (["deblur", source, "--skip-existing"], "input output skipped"),
        (
            ["video", CLIP, "-o", tmp_path / "o.mp4", "--frames", 2, *FAST],
            f"input output frames frame_scores planes {RESULT}",
        ),
    ]:
        (report,) = call(*words, "--json").reports
        within(keys, report)
        within("kind estimated", report.get("blur", ["kind", "estimated"]))
    assert (tmp_path / "in_restored.png").exists()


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
