"""The default for clips: shots, hand-held frames, neighbours, fields and pixels to leave out."""

import numpy as np
import pytest
from clips import ffmpeg, from_planes, pattern, read
from footage import GIVEN, filmed, gains, hand_held, luma_clip, panning, restore
from PIL import Image, ImageDraw
from scipy import ndimage
from support import psnr, scene

from trestore.errors import InputError
from trestore.media.video import folders

AUTO = {"sigma": 1.5}
STREAKS = [(7, 2), (2, 8), (0, 0), (-6, 5), (-9, -2), (-2, -7), (5, -6)]


@pytest.mark.parametrize("seed", [0, 1], ids=["the same scene", "another"])
def test_a_soft_shot_is_restored_and_a_sharp_one_is_untouched(tmp_path, seed):
    truth, sharp = panning(22, 128, 128), panning(24, 128, 128, seed)[22:]
    source = luma_clip(tmp_path / "in.mp4", [*filmed(truth, 2), *sharp])
    report, result = restore(source, {"estimate": "gaussian"} if seed == 0 else {})
    assert gains(result.luma[:22], filmed(truth, 2), truth).min() > 3
    assert np.array_equal(result.luma[22:], read(source).luma[22:])
    assert not any("sharp" in warning for warning in report["warnings"])
    assert report["blur"]["kind"] != "none" and report["frame_scores"][-1]["blur_width"] == 0
    if seed:
        assert [(s["start"], s["frames"]) for s in report["shots"]] == [(0, 22), (22, 2)]


def test_each_shot_has_its_own_noise_and_nothing_crosses_the_cut(tmp_path):
    first, second = filmed(panning(4), noise=1), filmed(panning(4, seed=1), noise=5)
    source = luma_clip(tmp_path / "in.mp4", [*first, *second])
    report, whole = restore(source, AUTO)
    assert [255 * shot["noise_std"] for shot in report["shots"]] == pytest.approx([1, 5], rel=0.3)
    assert np.array_equal(whole.luma[:4], restore(source, AUTO, count=4)[1].luma)
    assert np.array_equal(whole.luma[4:], restore(source, AUTO, start=4)[1].luma)


def test_hand_held_frames_each_lose_their_own_streak(tmp_path):
    seen, truth = hand_held(STREAKS)
    source = luma_clip(tmp_path / "in.mp4", seen)
    report, result = restore(source, {}, jobs=1)
    assert [shot["hand_held"] for shot in report["shots"]] == [True]
    lengths = [entry["blur"].get("length", 0) for entry in report["frame_scores"]]
    assert lengths == pytest.approx(np.hypot(*np.transpose(STREAKS)), abs=0.7)
    assert report["frame_scores"][3]["blur"]["angle"] == pytest.approx(40, abs=5)
    assert np.delete(gains(result.luma, seen, truth), 2).min() > 5
    assert np.array_equal(result.luma[2], read(source).luma[2])
    assert np.array_equal(restore(source, {}, jobs=3)[1].luma, result.luma)


def test_a_thing_that_moves_with_the_camera_does_not_ring(tmp_path):
    seen, truth = hand_held(STREAKS, 160, 240)
    held = np.s_[:, 60:90, 100:130]
    seen[held] = truth[held] = np.rint(255 * ndimage.gaussian_filter(scene(30, 30, seed=3), 0.6))
    result = restore(luma_clip(tmp_path / "in.mp4", seen), {})[1].luma
    assert psnr(result[:, 65:85, 105:125], truth[:, 65:85, 105:125], 255) > 26
    assert np.delete(gains(result, seen, truth), 2).min() > 3


def test_a_cluster_gives_the_same_frames(cluster, tmp_path):
    source = luma_clip(tmp_path / "in.mp4", filmed(panning(5)))
    there = restore(source, AUTO, scheduler=cluster[0].scheduler_address)[1]
    assert np.array_equal(there.luma, restore(source, AUTO)[1].luma)


def test_neighbours_lower_the_noise_and_leave_no_ghost(tmp_path):
    truth = panning(1, 96, 160).repeat(7, axis=0).clip(40, 170)
    for number, frame in enumerate(truth):
        frame[40:52, 8 + 22 * number :][:, :10] += 60
    seen = filmed(truth, noise=4)
    source = luma_clip(tmp_path / "in.mp4", seen)
    merged, single = (restore(source, AUTO | o)[1].luma for o in ({}, {"method": "patch"}))
    assert gains(merged, single, truth).mean() > 0.3
    assert np.diff(merged - truth, axis=0).std() < 0.7 * np.diff(single - truth, axis=0).std()
    for number in range(7):  # where the square is in frame 3, and where it is in the others
        square = np.s_[3, 42:50, 10 + 22 * number : 16 + 22 * number]
        assert abs(np.mean(merged[square] - single[square])) < 2.5


@pytest.mark.parametrize(
    ("order", "options"), [("tff", {}), *((o, GIVEN | {"sigma": 2}) for o in ("tff", "bff"))]
)
def test_interlaced_frames_are_restored_by_field(tmp_path, order, options):
    wide = 255 * scene(202, 200)
    moments = np.array([wide[:, 5 * n : 5 * n + 160] for n in range(4)])

    def woven(fields):
        frames, late = fields[::2].copy(), int(order == "tff")
        frames[:, late::2] = fields[1::2, late::2]
        return frames

    truth, seen = woven(moments), woven(filmed(moments, 2))
    settings = f"-vf setfield={order} -c:v ffv1"
    source = from_planes(tmp_path / "in.mkv", seen[:, None], settings=settings)
    report, result = restore(source, options)
    # A field's blur is twice as wide as high, which `auto` takes for a short streak.
    assert gains(result.luma, seen, truth).min() > (2.4 if options else 0.3)
    assert result.interlaced and report["fields"] and not (options and report["warnings"])
    assert report["frames"] == len(report["frame_scores"]) == len(report["steps"]) == 2


@pytest.mark.parametrize("options", [AUTO, GIVEN], ids=["auto", "named"])
def test_masked_and_clear_pixels_are_left_out(tmp_path, options):
    truth, valid = panning(3), np.ones((64, 96), bool)
    valid[20:34, 30:50] = False
    clean = restore(luma_clip(tmp_path / "clean.mp4", filmed(truth)), options)[1].luma
    seen = np.where(valid, filmed(truth), 250 * (np.indices(valid.shape).sum(axis=0) % 2))
    grey = np.full((32, 48), 128)
    planes = [[frame, grey, grey, 255 * valid] for frame in seen]
    clear = from_planes(tmp_path / "clear.mkv", planes, "yuva420p", "-c:v ffv1")
    plain = luma_clip(tmp_path / "in.mp4", seen)
    for report, result in restore(plain, options | {"mask": valid}), restore(clear, options):
        assert np.array_equal(result.luma[:, ~valid], seen[:, ~valid])
        assert gains(result.luma[:, valid], clean[:, valid], truth[:, valid]).min() > -1
        assert report["left_out"] >= 3 * 14 * 20
    with pytest.raises(InputError, match="mask is 96x63"):
        restore(plain, options | {"mask": valid[1:]})


def test_a_burnt_in_clock_stays_as_it_is(tmp_path):
    truth = panning(4, 128, 160)
    seen, clock = filmed(truth, 2), np.zeros(truth.shape, bool)
    for number, marks in enumerate(clock):
        digits = Image.new("1", (160, 128))
        ImageDraw.Draw(digits).text((12, 10), f"12:07:3{number}", 1, font_size=16)
        marks[...] = digits
    clean = restore(luma_clip(tmp_path / "clean.mp4", seen), {"sigma": 2})[1].luma
    result = restore(luma_clip(tmp_path / "in.mp4", np.where(clock, 235, seen)), {"sigma": 2})[1]
    assert (result.luma[clock] == 235).all()
    away = ~ndimage.binary_dilation(clock, iterations=3)
    assert psnr(result.luma[away], truth[away], 255) > psnr(clean[away], truth[away], 255) - 1


def test_lamps_that_clip_at_235_do_not_ring(tmp_path):
    light = 16 + 0.5 * panning(3, 128, 160)
    for number, frame in enumerate(light):
        for row, column in [(30, 40), (64, 110), (100, 60)]:
            frame[row : row + 5, column - number :][:, :5] = 2000
    away = ~ndimage.binary_dilation(light > 235, np.ones((1, 3, 3)), iterations=3)
    scores = []
    for top in (235, 255):
        source = luma_clip(tmp_path / f"{top}.mp4", np.minimum(filmed(light, 2), top))
        scores.append(psnr(restore(source, {"sigma": 2})[1].luma[away], light[away], 255))
    assert scores[0] > scores[1] - 0.3
    assert scores[0] > psnr(read(source).luma[away], light[away], 255) + 2


def test_a_grid_of_kernels(tmp_path):
    truth, dot = panning(2), np.pad([[1.0]], 8)
    grid = np.array([[ndimage.gaussian_filter(dot, sigma) for sigma in (0.5, 2.5)]])
    right = np.linspace(0, 1, 96)
    seen = filmed(truth * (1 - right), 0.5) + filmed(truth * right, 2.5, 0)
    source = luma_clip(tmp_path / "in.mp4", seen)
    varying, uniform = (
        restore(source, o)[1].luma for o in ({"psf_grid": grid}, {"psf": grid.mean((0, 1))})
    )
    assert gains(varying, seen, truth).min() > 3 and gains(varying, uniform, truth).min() > 1


@pytest.mark.parametrize(
    ("size", "pixel_format", "frames"),
    [
        ("1x1", "gray", 2),
        ("70x3", "yuv444p10le", 4),
        ("19x67", "gbrap", 3),
        ("66x66", "yuv420p", 1),
    ],
)
def test_the_default_takes_any_shape(tmp_path, size, pixel_format, frames):
    settings = f"-vf gblur=sigma=1,scale={size} -pix_fmt {pixel_format} -c:v ffv1"
    source = pattern(tmp_path / "in.mkv", settings, frames=frames)
    for options in ({}, {"sigma": 0.15}, {"sigma": 0.15, "noise_std": 0.002}):
        result = restore(source, options)[1]
        assert np.abs(result.luma - read(source).luma).mean() < 0.05 * 2**result.depth


def test_a_folders_frames_are_decoded_once(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    ffmpeg("-i", luma_clip(tmp_path / "in.mp4", filmed(panning(5))), tmp_path / "in" / "%d.png")
    reads, read_picture = [], folders.read_picture
    monkeypatch.setattr(folders, "read_picture", lambda *a: reads.append(1) or read_picture(*a))
    restore(tmp_path / "in", AUTO, name="out/")
    assert len(list((tmp_path / "out").iterdir())) == 5
    assert len(reads) == 5 + 1  # the first also gives the format
