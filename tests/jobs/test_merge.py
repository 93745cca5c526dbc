"""`trestore merge`."""

import tracemalloc

import numpy as np
import pytest
from footage import luma_clip
from observed import hook
from pictures import call, read_png, write_png
from PIL import Image
from scipy import ndimage
from support import psnr, scene

SHARP = "--sigma", 0.1  # the frames share no blur, so the search for one is spared
WIDE = ndimage.gaussian_filter(scene(200, 230), 0.5)
TRUTH = WIDE[20:-20, 20:-20]
KERNELS = [np.rot90(hook(length), turn) for turn, length in enumerate((9, 11, 8, 10))]


def frames():
    rng = np.random.default_rng(0)
    for kernel, shift in zip(KERNELS, [(0, 0), (3, -5), (-4, 2), (6, 4)], strict=True):
        moved = np.roll(ndimage.convolve(WIDE, kernel), shift, (0, 1))[20:-20, 20:-20]
        yield moved + rng.normal(0, 0.008, moved.shape)


def saved(folder, planes):
    folder.mkdir()
    for number, plane in enumerate(planes):
        Image.fromarray(np.uint8(np.rint(255 * plane))).save(folder / f"{number}.png")
    return folder


def merged(source, *options):
    done = call("merge", source, "-o", source.parent / "still.png", "--json", *options)
    assert done.status == 0, done.stderr
    return done.reports[0], np.asarray(Image.open(source.parent / "still.png"))


def test_a_burst_beats_its_frames_for_any_number_of_jobs(tmp_path):
    burst = saved(tmp_path / "burst", frames())
    (report, still), (_, again) = (merged(burst, "--jobs", jobs) for jobs in (1, 3))
    np.testing.assert_array_equal(still, again)
    assert psnr(still / 255, TRUTH) > psnr(next(frames()), TRUTH) + 6
    assert report["frames"] == 4 and not report["learned"]
    assert sum(source["weight"] for source in report["sources"]) == pytest.approx(1)


def test_a_stranger_is_named_and_a_passer_by_leaves_no_ghost(tmp_path):
    planes, place = list(frames()), np.s_[60:100, 70:100]
    planes[2][place] = 1
    report, still = merged(saved(tmp_path / "burst", [*planes, scene(160, 190, seed=5)]), *SHARP)
    assert report["frames"] == 4 and "4.png is left out" in report["warnings"][0]
    assert abs(np.mean(still[place] / 255 - TRUTH[place])) < 0.01


def test_the_depth_is_the_first_frames(tmp_path):
    first, second, *_ = (plane[:64, :64] for plane in frames())
    burst = saved(tmp_path / "burst", [first, second])
    write_png(burst / "0.png", np.uint16(65535 * first)[..., None])
    merged(burst, *SHARP)
    assert read_png(tmp_path / "still.png")[1] == 16


def test_a_clip_streams_and_its_frames_can_be_chosen(tmp_path):
    noise = np.random.default_rng(0).normal(0, 6, (45, 96, 96))
    clip, peaks = luma_clip(tmp_path / "in.mkv", 16 + 219 * TRUTH[:96, :96] + noise), []
    merged(clip, "--frames", 2, *SHARP)  # makes the imports
    for count in 10, 40:
        tracemalloc.start()
        report, still = merged(clip, "--start", 5, "--frames", count, "--jobs", 1, *SHARP)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert report["frames"] == 40 and report["sources"][0]["name"] == "frame 5"
    assert peaks[1] < peaks[0] + 30 * 96 * 96 * 8  # what 30 more frames would take, at the least
    assert psnr(still[..., 0] / 255, TRUTH[:96, :96]) > 20 * np.log10(219 / 6) + 8


def test_bad_input_is_named(tmp_path):
    burst = saved(tmp_path / "burst", [plane[:64, :64] for plane in frames()])
    assert call("merge", burst, "-o", burst / "0.png").status == 2
    assert call("merge", "-", "-o", tmp_path / "out.png").status == 2
    (burst / "2.png").write_bytes(b"no picture")
    done = call("merge", burst, "-o", tmp_path / "out.png", "--json", *SHARP)
    assert done.status == 1 and (tmp_path / "out.png").exists()
    assert "2.png is left out" in done.reports[0]["warnings"][0]


def test_the_one_usable_frame_is_restored_after_an_unreadable_first(tmp_path):
    soft = ndimage.gaussian_filter(WIDE, 1.2)[20:84, 20:84]
    burst = saved(tmp_path / "burst", [soft, soft, soft, scene(64, 64, seed=5)])
    (burst / "0.png").write_bytes((burst / "0.png").read_bytes()[:100])
    done = call("merge", burst, "-o", tmp_path / "out.png", "--json", "--sigma", 1.2)
    report, still = done.reports[0], np.asarray(Image.open(tmp_path / "out.png")) / 255
    assert done.status == 1 and report["anchor"].endswith("1.png") and not report["learned"]
    assert [bool(source["left_out"]) for source in report["sources"]] == [True, False, True, True]
    assert "only one frame is left" in report["warnings"][3]
    assert psnr(still, TRUTH[:64, :64]) > psnr(soft, TRUTH[:64, :64]) + 3
