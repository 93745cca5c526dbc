"""Clips restored in this process, and measured on the written files."""

import gc

import numpy as np
import png
import pytest
from clips import EXACT, assert_same_clip, ffmpeg, from_planes, pattern, read
from footage import GIVEN, filmed, gains, luma_clip, panning, restore
from PIL import Image
from scipy import ndimage
from support import psnr

from trestore import deblur
from trestore.errors import InputError
from trestore.jobs.video import blur_clip
from trestore.jobs.video.request import ClipRequest
from trestore.jobs.video.restoring import restore_clip
from trestore.media.video import decode
from trestore.restore.options import Options

UNCHANGED = {"psf": np.ones((1, 1))}


@pytest.fixture
def pair(tmp_path):
    """A blurred clip of 14 frames, and its sharp original."""
    truth = panning(14)
    return luma_clip(tmp_path / "in.mp4", filmed(truth)), luma_clip(tmp_path / "true.mp4", truth)


def test_the_report_agrees_with_the_files(pair):
    source, reference = pair
    report, result = restore(source, {"sigma": 1.5}, reference=reference, start=3, count=8)
    before, truth = read(source).luma[3:11], read(reference).luma[3:11]
    assert gains(result.luma, before, truth).min() > 2
    assert (report["method"], report["frames"], report["planes"]) == ("multiframe", 8, "luma")
    assert len(report["steps"]) == len(report["mu"]) == 8 and len(set(report["mu"])) == 1
    assert report["psnr"] == pytest.approx(psnr(result.luma, truth, 255), abs=0.05)
    assert [entry["frame"] for entry in report["frame_scores"]] == list(range(3, 11))
    for entry, old, true in zip(report["frame_scores"], before, truth, strict=True):
        assert entry["input_psnr"] == pytest.approx(psnr(old, true, 255), abs=1e-3)


def test_a_reference_in_another_form_is_brought_to_the_clips_units(pair, tmp_path):
    source, reference = pair
    expected = restore(source, reference=reference)[0]["input_psnr"]
    (tmp_path / "frames").mkdir()
    ffmpeg("-i", reference, tmp_path / "frames" / "%d.png")
    deep = ffmpeg("-i", reference, "-pix_fmt yuv444p10le", EXACT, tmp_path / "deep.mp4")
    for other in (tmp_path / "frames", deep):
        assert restore(source, reference=other)[0]["input_psnr"] == pytest.approx(expected, abs=0.1)


def test_a_reference_that_does_not_match_is_refused(pair, tmp_path):
    with pytest.raises(InputError, match="64x48, but the input is 96x64"):
        restore(pair[0], reference=pattern(tmp_path / "small.mp4", frames=14))
    with pytest.raises(InputError, match="fewer frames"):
        restore(pair[0], reference=pattern(tmp_path / "short.mp4", size="96x64", frames=13))


@pytest.mark.parametrize(("method", "solves"), [("tAT", 14), ("GG-tAT", 2)])
def test_results_do_not_depend_on_the_jobs(pair, method, solves):
    options = {"sigma": 1.5, "method": method}
    (report, one), (_, three) = (restore(pair[0], options, jobs=jobs) for jobs in (1, 3))
    assert len(report["steps"]) == solves and np.array_equal(one.luma, three.luma)


def test_tat_matches_tikhonov_on_shaken_frames(tmp_path):
    path = np.zeros((7, 7))
    path[[0, 1, 2, 3, 4, 5, 5, 5], [1, 1, 2, 2, 3, 4, 5, 6]] = np.arange(1, 9) / 36
    truth = panning(6)
    shaken = filmed(ndimage.convolve(truth, path[None]), sigma=0)
    source = luma_clip(tmp_path / "in.mp4", shaken)
    (report, result), (_, direct) = (
        restore(source, {"psf": path, "method": method}) for method in ("tAT", "tikhonov")
    )
    assert report["stop"] == "schedule" and not report["warnings"]
    assert np.abs(gains(result.luma, direct.luma, truth)).max() < 0.15


def test_finished_shots_leave_no_arrays_behind(tmp_path):
    shots = np.concatenate([panning(5, seed=seed) for seed in range(6)])
    source, held = luma_clip(tmp_path / "in.mp4", filmed(shots)), []

    def watch(done, total):
        if done == total:
            gc.set_debug(gc.DEBUG_SAVEALL)
            gc.collect()
            parts = gc.get_referents(*gc.garbage)
            held.append(sum(part.nbytes for part in parts if isinstance(part, np.ndarray)))

    gc.collect()
    gc.disable()  # as good as in a long run, where few objects but many bytes are made
    try:
        report, _ = restore(source, {"sigma": 1.5}, watch=watch, jobs=1)
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.enable()
    assert len(report["shots"]) > 3 and held[0] < shots[0].nbytes


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(cluster, tmp_path):
    local, workers = cluster
    source = luma_clip(tmp_path / "in.mp4", filmed(panning(60)))

    def kill(done, total):
        if done == 12:
            workers["first"].kill()

    here = restore(source)
    there = restore(source, name="there.mkv", watch=kill, scheduler=local.scheduler_address)
    assert workers["first"].poll() is not None
    assert np.array_equal(here[1].luma, there[1].luma)
    assert here[0]["frame_scores"] == there[0]["frame_scores"]


def test_only_a_few_groups_are_in_flight(tmp_path, monkeypatch):
    from trestore.media.video.decode import Clip

    source, frames, decoded, ahead = pattern(tmp_path / "in.mp4", frames=120), Clip.frames, [], []
    monkeypatch.setattr(Clip, "frames", lambda clip: (decoded.append(1) or f for f in frames(clip)))
    restore(source, UNCHANGED, watch=lambda done, _: ahead.append(len(decoded) - done), jobs=2)
    assert len(decoded) == 120 and max(ahead) <= 30


def test_a_still_scene_does_not_flicker_whatever_shares_its_frames(tmp_path):
    frames = filmed(panning(1, 64, 160).repeat(18, axis=0), noise=0)
    frames += np.random.default_rng(0).standard_normal(frames.shape[1:])
    frames[9:, :, 120:] = 60  # a cut in one corner changes what a rule for each frame would choose
    _, result = restore(luma_clip(tmp_path / "in.mp4", frames), {"sigma": 1.5})
    assert np.abs(np.diff(result.luma[:, :, 8:80], axis=0)).mean(axis=(1, 2)).max() < 0.1


def test_black_frames_a_title_and_a_fade_do_not_derail_the_estimate(tmp_path):
    truth = panning(6, 128, 128)
    title = np.full((10, 128, 128), 16.0)
    title[4:, 60:66, 20:100:3] = 235
    fade = 16 + np.linspace(0, 0.4, 40)[:, None, None] * (filmed(truth, 2)[0] - 16)
    plain, _ = restore(luma_clip(tmp_path / "plain.mp4", filmed(truth, 2)), {})
    source = luma_clip(tmp_path / "in.mp4", [*title, *fade, *filmed(truth, 2)])
    report, result = restore(source, {})
    assert report["blur"]["sigma"] == pytest.approx(2, rel=0.15)
    assert report["noise_std"] == pytest.approx(plain["noise_std"], rel=0.15)
    assert (result.luma[:4] == 16).all()
    assert gains(result.luma[-6:], filmed(truth, 2), truth).min() > 2


def test_a_short_clip_is_decoded_once_and_gives_what_two_readings_give(tmp_path, monkeypatch):
    source = luma_clip(
        tmp_path / "in.mp4", [*np.full((9, 96, 96), 16), *filmed(panning(9, 96, 96))]
    )
    commands, running = [], decode.running
    monkeypatch.setattr(
        decode, "running", lambda words, **more: commands.append(words) or running(words, **more)
    )
    options = {"sigma": 1.5, "method": "tikhonov"}
    _, held = restore(source, options)
    assert len(commands) == 2  # the other looks for combs, as the first frames are black
    _, streamed = restore(source, {**options, "max_memory": 10**9})
    assert len(commands) > 4 and np.array_equal(held.luma, streamed.luma)


@pytest.mark.parametrize("bars", [((16, 16), (0, 0)), ((0, 0), (21, 23))])
def test_bars_stay_black_and_do_not_ring(tmp_path, bars):
    truth = panning(4)
    boxed, true_boxed = (
        np.pad(x, ((0, 0), *bars), constant_values=16) for x in (filmed(truth), truth)
    )
    source, reference = (
        luma_clip(tmp_path / "in.mp4", boxed),
        luma_clip(tmp_path / "true.mp4", true_boxed),
    )
    report, result = restore(source, reference=reference)
    _, unboxed = restore(luma_clip(tmp_path / "plain.mp4", filmed(truth)))
    inside = true_boxed != 16
    assert (result.luma[~inside] == 16).all()
    assert psnr(result.luma[inside], truth.ravel(), 255) > psnr(unboxed.luma, truth, 255) - 0.3
    assert report["psnr"] == pytest.approx(psnr(result.luma, true_boxed, 255), abs=0.05)


def test_a_frame_that_fills_the_bars_is_restored_whole(tmp_path):
    truth = panning(32, 96)
    frames = filmed(truth)
    frames[:-1, :16] = frames[:-1, -16:] = 16
    _, result = restore(luma_clip(tmp_path / "in.mp4", frames))
    assert gains(*(x[-1:, :16] for x in (result.luma, frames, truth))) > 1.5


def test_an_all_black_clip_stays_black(tmp_path):
    _, result = restore(luma_clip(tmp_path / "in.mp4", np.full((10, 32, 32), 16)), {"sigma": 1})
    assert (result.luma == 16).all()


def test_chroma_is_restored_with_its_own_kernel_unless_told_otherwise(tmp_path):
    sharp = [panning(3, 96, 128, seed) for seed in range(3)]

    def yuv(planes):
        halved = [p.reshape(3, 48, 2, 64, 2).mean(axis=(2, 4)) for p in planes[1:]]
        return list(zip(planes[0], *halved, strict=True))

    source = from_planes(tmp_path / "in.mp4", yuv([filmed(p, 3) for p in sharp]))
    before, truth = read(source).planes[1], yuv(sharp)[1]
    options = GIVEN | {"sigma": 3}
    report, result = restore(source, options)
    assert report["planes"] == "luma+chroma"
    assert gains(result.planes[1], before, truth).min() > 1.5
    _, luma_only = restore(source, options, luma_only=True)
    assert np.array_equal(luma_only.planes[1][1:], before[1:])
    assert np.array_equal(luma_only.luma, result.luma)
    _, grey = restore(source, options, name="grey.mp4", grey=True)
    assert (np.array(grey.planes[1][1:]) == 128).all() and psnr(grey.luma, result.luma, 255) > 42
    assert restore(source, GIVEN | {"sigma": 0.3})[0]["planes"] == "luma"


@pytest.mark.parametrize(("pixel_format", "count"), [("gray", 1), ("gbrp", 3)])
def test_grey_and_rgb_clips(tmp_path, pixel_format, count):
    sharp = np.array([panning(3, seed=seed) for seed in range(count)])
    blurred = np.array([filmed(plane) for plane in sharp])
    source = from_planes(tmp_path / "in.mkv", blurred.swapaxes(0, 1), pixel_format, "-c:v ffv1")
    report, result = restore(source, {"sigma": 1.5}, name="out.mp4")
    assert len(report["steps"]) == 3 and result.tags[0]
    assert gains(result.planes[0][:count], blurred[:, 0], sharp[:, 0]).min() > 1.5


def test_motion_is_as_displayed_in_a_turned_clip(tmp_path):
    truth = panning(2, 96, 64)
    shown = ndimage.convolve(truth, np.eye(7)[None, ::-1] / 7)  # up and to the right
    stored = luma_clip(tmp_path / "stored.mp4", np.rot90(shown, -1, (1, 2)))
    source = ffmpeg("-display_rotation 90 -i", stored, "-c copy", tmp_path / "in.mp4")
    assert np.abs(read(source).luma - shown).max() <= 0.5
    _, result = restore(source, {"motion": (7 * 2**0.5, 45), "method": "tikhonov"})
    assert gains(result.luma, shown, truth).min() > 3


def test_under_paper_the_frames_of_a_group_are_multi_twisted(tmp_path):
    truth = panning(6, 48, 48)
    source = from_planes(tmp_path / "in.mkv", truth[:, None], "gray", "-c:v ffv1")
    options = {"simulate": True, "paper": True, "sigma": 2, "method": "GG-tAT", "noise_level": 1e-2}
    report, _ = restore(source, options)
    slices = deblur(np.moveaxis(truth, 0, 2), **options)  # the same tensor, with other noise
    assert report["steps"] == slices.steps and len(report["frame_scores"]) == 6
    assert report["relative_error"] == pytest.approx(slices.relative_error, rel=0.02)


def test_simulate_scores_against_the_input(pair):
    report, result = restore(pair[1], {"simulate": True, "sigma": 2, "noise_std": 0.004}, count=3)
    assert report["noise_std"] == pytest.approx(0.004)
    assert report["psnr"] > report["input_psnr"] + 2
    assert report["psnr"] == pytest.approx(psnr(result.luma, read(pair[1]).luma[:3], 255), abs=0.05)


@pytest.mark.parametrize(
    ("noise", "std"), [({"noise_std": 0.02}, 5.1), ({"noise_level": 0.05}, 6.4)]
)
def test_blur_adds_fresh_noise_of_the_stated_size_to_every_plane(tmp_path, noise, std):
    source = luma_clip(tmp_path / "in.mp4", np.full((2, 96, 96), 128))
    report = blur_clip(source, tmp_path / "out.mp4", Options(sigma=1, **noise))
    result = read(tmp_path / "out.mp4")
    assert report["frames"] == 2 and report["blur"]["sigma"] == 1
    assert [plane.std() for plane in result.planes[0]] == pytest.approx([std] * 3, rel=0.12)
    assert abs(np.corrcoef(result.luma.reshape(2, -1))[0, 1]) < 0.1


def test_blur_matches_scipy_away_from_the_border(pair, tmp_path):
    blur_clip(pair[1], tmp_path / "out.mp4", Options(sigma=2, noise_std=0))
    expected = filmed(read(pair[1]).luma.astype(float), 2, 0)
    assert psnr(read(tmp_path / "out.mp4").luma[:, 8:-8, 8:-8], expected[:, 8:-8, 8:-8], 255) > 45


def test_a_folder_of_frames_in_natural_order_becomes_a_clip(tmp_path):
    (tmp_path / "1%").mkdir()
    for number in (1, 2, 10, 11):
        Image.new("RGB", (32, 32), (200, 20 * number, 40)).save(tmp_path / "1%" / f"f{number}.png")
    (tmp_path / "1%" / "notes.txt").write_text("not a frame")
    _, result = restore(tmp_path / "1%", UNCHANGED, name="out.mp4", start=1)
    assert result.pixel_format == "yuv420p" and np.allclose(result.times, [0, 0.04, 0.08])
    bt709 = [16 + 219 / 255 * (0.2126 * 200 + 0.7152 * 20 * n + 0.0722 * 40) for n in (2, 10, 11)]
    assert result.tags[1] == 1 and result.luma.mean(axis=(1, 2)) == pytest.approx(bt709, abs=1)


def test_a_folder_keeps_its_names_and_depth(tmp_path):
    (tmp_path / "in").mkdir()
    frames = (256 * filmed(panning(2))).astype(np.uint16)
    for name, frame in zip(("a9.png", "a10.tif"), frames, strict=True):
        Image.fromarray(frame).save(tmp_path / "in" / name)
    restore(tmp_path / "in", name="out/")
    results = [np.array(Image.open(tmp_path / "out" / name)) for name in ("a9.png", "a10.tif")]
    assert gains(np.array(results) / 256, frames / 256, panning(2)).min() > 2
    Image.new("L", (8, 8)).save(tmp_path / "in" / "a11.png")
    with pytest.raises(InputError, match="a11.png: it is 8x8"):
        restore(tmp_path / "in", name="other/")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]


@pytest.mark.parametrize(("pixel_format", "bits"), [("yuv420p", 8), ("yuv420p10le", 16)])
def test_a_clip_becomes_numbered_frames_in_its_own_colours(tmp_path, pixel_format, bits):
    colour = "color=0xC83228:s=32x32:d=0.2,format=rgb24,scale=out_color_matrix=bt709"
    source = ffmpeg(f"-f lavfi -i {colour},format={pixel_format}", EXACT, tmp_path / "5%d.mp4")
    restore(source, UNCHANGED, name="1%/", start=2)
    files = sorted((tmp_path / "1%").iterdir())
    assert [file.name for file in files] == [f"5%d_00000{number}.png" for number in (2, 3, 4)]
    _, _, rows, facts = png.Reader(bytes=files[0].read_bytes()).read()
    assert facts["bitdepth"] == bits
    assert np.array(next(rows)[:3]) / 2 ** (bits - 8) == pytest.approx([200, 50, 40], abs=2.5)


def test_the_first_frames_of_real_clips(shared_data, tmp_path):
    clips = sorted((shared_data / "video").iterdir())
    assert clips
    for source in clips:
        target = tmp_path / source.name
        restore_clip(ClipRequest(source, target, Options(**UNCHANGED), count=3))
        assert_same_clip(read(target), read(source, 3))
