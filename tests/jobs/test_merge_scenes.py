"""`trestore merge` on what people bring: brackets, planets, stars, focus stacks, movers."""

import cv2
import numpy as np
import pytest
from observed import hook
from pictures import call
from PIL import Image
from scipy import ndimage
from skies import GAIN, LEVEL, NOISE, counted, cuts
from support import psnr, scene

SHARP = "--sigma", 0.1  # the frames share no blur, so the search for one is spared
WIDE = ndimage.gaussian_filter(scene(136, 168), 0.5)
TRUTH = WIDE[20:-20, 20:-20]


def merged(folder, frames, *options):
    """The report and the still, of frames in 0..1 that are stored in 8 bits, or else as floats."""
    floating, names = np.max(frames) > 100, []
    for number, frame in enumerate(frames):
        names.append(folder / f"{number}.tif")
        stored = np.float32(frame) if floating else np.uint8(np.rint(255 * frame.clip(0, 1)))
        Image.fromarray(stored).save(names[-1])
    done = call("merge", *names, "-o", folder / "still.tif", "--json", "--jobs", 1, *options)
    assert done.status == 0, done.stdout + done.stderr
    assert not done.reports[0]["learned"]
    return done.reports[0], np.asarray(Image.open(folder / "still.tif")) / (1 if floating else 255)


def noisy(frames, sigma=0.008):
    rng = np.random.default_rng(0)
    return [frame + rng.normal(0, sigma, frame.shape) for frame in frames]


def shaken(number):
    blurred = ndimage.convolve(WIDE, np.rot90(hook(6), number))
    return np.roll(blurred, (3 * number, -2 * number), (0, 1))[20:-20, 20:-20]


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    frames, folder = noisy(map(shaken, range(3))), tmp_path_factory.mktemp("three")
    return folder, frames, psnr(merged(folder, frames, *SHARP)[1], TRUTH)


@pytest.mark.parametrize(
    ("kind", "seed"), [("bright", 1), ("dark", 4), ("repeated", 3), ("unrelated", 3)]
)
def test_no_added_frame_does_harm(three, kind, seed):
    (folder, frames, before), rng = three, np.random.default_rng(seed)
    noise = rng.normal(0, 0.008, TRUTH.shape)
    added = {
        "dark": rng.uniform(0.05, 0.4) * shaken(3) + noise,
        "bright": rng.uniform(1.5, 3) * shaken(3) + noise,
        "repeated": frames[seed % 3] + noise / 3,  # encoded again
        "unrelated": scene(*TRUTH.shape, seed=seed + 1) + noise,
    }[kind]
    place = rng.integers(1, 4)
    report, still = merged(folder, [*frames[:place], added, *frames[place:]], *SHARP)
    assert psnr(still, TRUTH) > before - 0.3
    assert report["frames"] == 3 or kind in ("dark", "bright")


def test_edges_that_a_bright_frame_has_lost_are_left_to_the_others(tmp_path):
    room = 0.15 + 0.05 * WIDE
    room[40:90, 90:130] = room[95:110, 35:75] = room[35:60, 45:55] = 0.8
    room = ndimage.gaussian_filter(room, 0.6)
    views = [ndimage.convolve(room, np.rot90(hook(6), n))[20:-20, 20:-20] for n in range(4)]
    frames, truth = noisy([*views[:3], 3 * views[3]]), room[20:-20, 20:-20]
    before, after = (psnr(merged(tmp_path, frames[:n], *SHARP)[1], truth) for n in (3, 4))
    assert after > before - 0.3


@pytest.mark.parametrize("stops", [(0, -2, 2), (-1, 0, 1, 2)])
def test_a_bracket_keeps_its_whites_and_cleans_its_shadows(tmp_path, stops):
    truth = TRUTH / TRUTH.max() * np.linspace(-0.3, 1.7, TRUTH.shape[1]).clip(0.4, 1)  # half shaded
    light = truth**2.2 * 2.0 ** -stops[0]
    rng = np.random.default_rng(0)
    frames = [(rng.poisson(800 * 2.0**stop * light) / 800) ** (1 / 2.2) for stop in stops]
    _, still = merged(tmp_path, frames, *SHARP)
    white, dark = truth > 0.9, truth < 0.45
    assert abs(np.mean(still[white] - truth[white])) < 0.01
    assert psnr(still[dark], truth[dark]) > psnr(frames[0][dark], truth[dark]) + 4
    assert psnr(still, truth) > psnr(frames[0].clip(0, 1), truth) + 2


def planet(across, blur=0.7):
    y, x = np.mgrid[-48:48, :160] - np.array([0, across])[:, None, None]
    bands = 0.6 + 0.15 * np.sin(y / 2.5) - 0.3 * np.exp(-((x - 7) ** 2 + (y - 8) ** 2) / 12)
    disc = (24 - np.hypot(x, 1.07 * y)).clip(0, 1) * (1 - (x * x + y * y) / 1500)
    return 0.03 + ndimage.gaussian_filter(bands * disc, blur)


@pytest.mark.parametrize("first", [30, 5, -40])
def test_a_planet_that_drifts_or_enters_is_whole(tmp_path, first):
    places = np.linspace(first, 150, 9)
    frames = noisy([planet(x, 0.7 + n % 3 / 4) for n, x in enumerate(places)], 0.02)
    report, still = merged(tmp_path, frames, *SHARP)
    anchor = [source["name"] for source in report["sources"]].index(report["anchor"])
    assert (anchor == 0) == (first == 30) and 25 < places[anchor] < 135
    disc = (truth := planet(places[anchor])) > 0.04
    assert psnr(still[disc], truth[disc]) > -20 * np.log10(0.02) + 4
    assert report["frames"] >= 6


@pytest.mark.parametrize("turns", [range(0, 12, 2), [0, 0, 0, 180, 180, 180]])
def test_stars_keep_their_flux_without_rings_or_hot_pixels(tmp_path, turns):
    rng = np.random.default_rng(1)
    places = np.mgrid[-54:55:27, -54:55:27].reshape(2, -1).T + rng.uniform(-4, 4, (25, 2))
    fluxes, hot = rng.permutation(np.geomspace(2e4, 5e5, 25)), rng.integers(0, 160, (2, 30))
    grid, frames = np.indices((160, 160)) - 80.0, []
    for number, turn in enumerate(np.radians(turns)):
        seen = places @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
        seen += bool(number) * rng.uniform(-8, 8, 2)
        squares, width = np.square(grid - seen[..., None, None]).sum(axis=1), rng.uniform(3.2, 3.8)
        images = (1 + squares / width**2) ** -3 * 2 / (np.pi * width**2)
        frames.append(counted(np.tensordot(fluxes, images, 1) + 300 + 30 * number, number))
        frames[-1][*hot] += np.geomspace(10, 300, 30) * NOISE
    report, still = merged(tmp_path, frames)
    assert report["frames"] == 6 and report["method"] == "photon"
    # A corner that one frame alone sees keeps that frame's noise.
    assert still[8:-8, 8:-8].min() > LEVEL - 2 * NOISE and still.min() > LEVEL - 4 * NOISE
    centres = np.rint(places + 80).astype(int)
    measured = (cuts(still, centres, 9) - LEVEL).sum(axis=(1, 2)) / (GAIN * fluxes)
    assert abs(np.median(measured) - 1) < 0.03 and np.abs(measured - 1).max() < 0.1
    sky = np.square(grid - places[..., None, None]).sum(axis=1).min(axis=0) > 9**2
    assert still[sky].max() < LEVEL + 4 * NOISE


def detail(picture):
    fine = cv2.Laplacian(cv2.GaussianBlur(picture, (0, 0), 0.7), -1)
    return np.square(fine).reshape(len(picture) // 16, 16, -1, 16).mean(axis=(1, 3))


@pytest.mark.parametrize("count", [2, 7])
def test_a_focus_stack_is_sharp_all_over(tmp_path, count):
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.1, TRUTH.shape), 0.7)
    y, x = np.indices(TRUTH.shape)
    depth = np.where(np.hypot(y - 48, x - 40) < 26, count - 1, x * count // TRUTH.shape[1])
    sigmas = 4 / max(count - 1, 2) * np.arange(count)
    blurred = [ndimage.gaussian_filter(TRUTH + texture, sigma) for sigma in sigmas]
    frames = noisy([np.choose(abs(depth - focus), blurred) for focus in range(count)], 0.004)
    report, still = merged(tmp_path, frames, *SHARP)
    assert np.min(detail(still) / np.max([detail(frame) for frame in frames], axis=0)) > 0.75
    assert psnr(still, blurred[0]) > max(psnr(frame, blurred[0]) for frame in frames) + 5
    assert report["unmerged_share"] > 0.3 and "could not beat" in report["warnings"][0]


@pytest.mark.parametrize(("width", "speed"), [(56, 4), (56, 10), (12, 5), (12, 16)])
def test_a_thing_that_moves_is_whole_or_absent(tmp_path, width, speed):
    thing = np.full((30, width), 0.92)
    thing[4:12, 3:-3], thing[20:, 4:9], thing[20:, -10:-6] = 0.1, 0.05, 0.05
    views = [WIDE.copy() for _ in range(6)]
    for number, view in enumerate(views):
        view[55:85, 30 + speed * number :][:, :width] = thing
    frames = [np.roll(view, (n, -n), (0, 1))[20:-20, 20:-20] for n, view in enumerate(views)]
    _, still = merged(tmp_path, noisy(frames), *SHARP)
    wrong = [np.sum(abs(still - view[20:-20, 20:-20]) > 0.1) for view in (WIDE, *views)]
    assert min(wrong) < 10


def passing(count, speed):
    """Frames of a sign that nears and turns before a still street, and the sign, enlarged."""
    sign = np.kron(np.random.default_rng(0).random((18, 28)) > 0.5, np.ones((4, 4)))[:, :108]
    sign, street = ndimage.gaussian_filter(0.2 + 0.6 * sign, 0.6), scene(192, 384, seed=2)
    frames = []
    for n in range(count):
        pose = [[1 + n / 100, 0, 30 + speed * n], [n / 200, 1 + n / 100, 45 + 1.3 * n], [0, 0, 1]]
        pose = pose @ np.array([[1, 0, 0], [0, 1, 0], [n / 20000, 0, 1]])
        front, cover = (cv2.warpPerspective(x, pose, (384, 192)) for x in (sign, sign**0))
        light = ndimage.gaussian_filter((front + (1 - cover) * street) ** 2.2, 0.7)
        frames.append(light.reshape(64, 3, 128, 3).mean(axis=(1, 3)) ** (1 / 2.2))
    return noisy(frames), sign


def test_a_box_is_followed_and_enlarged(tmp_path):
    frames, sign = passing(12, 14.3)
    report, still = merged(tmp_path, frames, "--region", "10,15,36,24", "--scale", 3)
    enlarged, inner = ndimage.zoom(frames[0][15:39, 10:46], 3, mode="nearest", grid_mode=True), 9
    errors = [psnr(x[inner:-inner, inner:-inner], sign[9:-9, 9:-9]) for x in (still, enlarged)]
    assert report["frames"] == 12 and errors[0] > errors[1] + 4


def test_a_subject_that_leaves_is_named(tmp_path):
    report, still = merged(tmp_path, passing(7, 85)[0], "--region", "10,15,36,24", *SHARP)
    assert still.shape == (24, 36) and report["frames"] == 4
    assert "6.tif is left out: what is in the box has left" in report["warnings"][2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--region", "120,0,20,20"], "reaches outside the picture, which is 128 wide"),
        (["--scale", 4, "--max-memory", "300M"], "give a smaller --scale"),
    ],
)
def test_a_box_or_a_scale_that_cannot_be_is_refused(tmp_path, options, words):
    Image.fromarray(np.uint8(255 * TRUTH)).save(frame := tmp_path / "frame.png")
    done = call("merge", frame, "-o", tmp_path / "still.png", "--json", *options)
    assert done.status == 1 and words in done.reports[0]["error"]
