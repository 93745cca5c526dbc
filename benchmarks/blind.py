"""Every figure that the manual gives for trestore with no blur named.

    python benchmarks/blind.py [PART]...

The parts are drawn, recorded, pairs, barcodes, reading, wild, stars, volumes, clips and burst.

It runs the command as a user would. Gains are in dB of PSNR, on luminance. The parts from
`recorded` to `wild`, and `clips`, read the folder that TRESTORE_TEST_DATA names. `barcodes` needs
zxing-cpp and `reading` Tesseract. Results stay in build/blind, to be looked at.
"""

import json
import os
import subprocess
import sys
from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
from cases import KINDS, Cases
from PIL import Image, ImageOps
from scipy import ndimage, signal
from skimage.registration import phase_cross_correlation

SEEDS, SIDE = range(100, 104), 400
LUMA = np.array([0.299, 0.587, 0.114])
UNSEEN = (2 / 255) ** 2  # a squared error too small to see, which keeps a sharp picture's finite


def trestore(*words):
    """The reports."""
    command = [sys.executable, "-m", "trestore", *map(str, words), "--json"]
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [json.loads(line) for line in lines.splitlines()]


def deblur(sources, folder, *options):
    return trestore("deblur", *sources, "-o", f"{folder}/", "--quiet", *options)


def luminance(path):
    return np.asarray(Image.open(path).convert("RGB")) @ LUMA / 255


def registered_error(image, truth):
    """Within a border, after fitting the shift, gain and offset that no blind method can know."""
    window = np.outer(*(signal.windows.tukey(n, 0.3) for n in truth.shape))
    faded = [window * (x - x.mean()) for x in (truth, image)]
    shift = phase_cross_correlation(*faded, upsample_factor=10, normalization=None)[0]
    rim = min(truth.shape) // 14
    inner = np.s_[rim:-rim, rim:-rim]
    moved = ndimage.shift(image, shift, mode="mirror")[inner].ravel()
    return truth[inner].var() * (1 - np.corrcoef(moved, truth[inner].ravel())[0, 1] ** 2)


def registered_gain(before, after, truth):
    return 10 * np.log10(registered_error(before, truth) / registered_error(after, truth))


def case_gain(before, after, case):
    truth = case.truth.clip(0, 1) @ LUMA
    if case.shaken:
        return registered_gain(before, after, truth)
    scored = ... if case.scored is None else case.scored
    errors = [np.mean((x - truth)[scored] ** 2) + UNSEEN for x in (before, after)]
    return 10 * np.log10(errors[0] / errors[1])


def real_gain(report, truth):
    return registered_gain(*map(luminance, (report["input"], report["output"], truth)))


def drawn_gain(report, case):
    return case_gain(luminance(report["input"]), luminance(report["output"]), case)


def recorded_pairs(data):
    sources = sorted(data.glob("recorded/*.png"))
    return [(path, path.with_name(f"{path.name[0]}_truth.jpg")) for path in sources]


def real_pairs(data, kind):
    sources = [p for p in sorted((data / "pairs" / kind).iterdir()) if "truth" not in p.name]
    return [(path, path.with_name(f"{path.stem}_truth.png")) for path in sources]


def summary(name, gains):
    return f"| {name} | {len(gains)} | {np.mean(gains):+.1f} | {min(gains):+.1f} |"


def drawn(folder, data):
    yield "| Drawn case | Pictures | Gain | Least |"
    for kind in KINDS:
        cases = {folder / f"{kind}{seed}.png": getattr(Cases(seed, SIDE), kind)() for seed in SEEDS}
        for path, case in cases.items():
            Image.fromarray(case.pixels).save(path)
        yield summary(kind, list(map(drawn_gain, deblur(cases, folder), cases.values())))


def recorded(folder, data):
    sources, truths = zip(*recorded_pairs(data), strict=True)
    yield summary("recorded shakes", list(map(real_gain, deblur(sources, folder), truths)))


def pairs(folder, data):
    yield "| Real pairs | Pictures | Gain | Least |"
    for kind in "depth", "phone", "aperture", "handheld", "moving":
        sources, truths = zip(*real_pairs(data, kind), strict=True)
        for options in [[], ["--all-in-focus"]][: 1 + (kind not in ("handheld", "moving"))]:
            reports = deblur(sources, folder / "".join([kind, *options]), *options)
            yield summary(" ".join([kind, *options]), list(map(real_gain, reports, truths)))


def barcodes(folder, data):
    import zxingcpp

    reports, read = deblur(sorted(data.glob("pairs/barcodes/*.png")), folder), Counter()
    for report in reports:
        code = int(Path(report["input"]).with_suffix(".txt").read_text())
        for key in "input", "output":
            found = [each.text for each in zxingcpp.read_barcodes(Image.open(report[key]))]
            read[key] += any(text.isdigit() and int(text) == code for text in found)
    yield f"Of {len(reports)} bar codes, {read['input']} are read before, {read['output']} after."


def reading(folder, data):
    """The share of characters that Tesseract gets right, in print that a real lens defocused."""

    def read(path, words):
        grey = ImageOps.scale(ImageOps.autocontrast(Image.open(path).convert("L"), 0.5), 2)
        grey.save(page := folder / "page.png")
        text = subprocess.check_output(["tesseract", page, "-", "--psm", "6"], text=True)
        return SequenceMatcher(None, "".join(text.split()), words, False).ratio()

    shares = []
    for report in deblur(sorted(data.glob("reading/*.png")), folder):
        words = "".join(Path(report["input"]).with_suffix(".txt").read_text().split())
        shares.append([read(report[key], words) for key in ("input", "output")])
    yield "Of {} pages, {:.0%} is read before, {:.0%} after.".format(
        len(shares), *np.mean(shares, 0)
    )


def wild(folder, data):
    """These have no truth, so this only says what was done."""
    reports = deblur([data / "wild"], folder)
    kinds = Counter(report["blur"]["kind"] for report in reports)
    doubted = sum(any("uncertain" in text for text in report["warnings"]) for report in reports)
    yield f"Of {len(reports)} blurred photographs: {dict(kinds.most_common())}; {doubted} in doubt."


def counted(light, seed=0):
    """With a gain of 2, an offset of 100, and read noise of 1.5 photons."""
    rng = np.random.default_rng(seed)
    return np.float32(100 + 2 * (rng.poisson(light.clip(0)) + rng.normal(0, 1.5, light.shape)))


def restored_array(folder, values, *options):
    np.save(folder / "in.npy", values)
    return np.load(deblur([folder / "in.npy"], folder, *options)[0]["output"])


def stars(folder, data):
    rng, (y, x) = np.random.default_rng(0), np.mgrid[-15:16, -15:16]
    psf = (1 + (x**2 + y**2) / 4.3**2) ** -3.0
    places = np.mgrid[30:500:45, 30:500:45].reshape(2, -1) + rng.integers(-4, 5, (2, 121))
    fluxes, points = rng.permutation(np.geomspace(1e3, 1e6, 121)), np.zeros((512, 512))
    points[tuple(places)] = fluxes
    cloud = ndimage.gaussian_filter(rng.standard_normal(points.shape), 2.5).clip(0)
    cloud *= 1500 * (np.arange(512) > 280)
    seen = counted(300 + signal.fftconvolve(points + cloud, psf / psf.sum(), "same"))
    np.save(folder / "psf.npy", psf)
    bright = places.T[(fluxes > 1e5) & (places[1] < 250)]
    away, clear = ~ndimage.maximum_filter(points > 0, 31), np.arange(512) < 250
    yield "| Stars | Peak × | Deepest ring, sky σ | Worst flux error | Sky noise × | Nebula |"
    for name, options in ("`--psf`", ["--psf", folder / "psf.npy"]), ("No options", []):
        both = np.array([seen, restored_array(folder, seen, *options)]) - 700
        stamps = np.array([both[:, i - 15 : i + 16, j - 15 : j + 16] for i, j in bright])
        peak, flux = (np.divide(*f(stamps, (2, 3)).T[::-1]) for f in (np.max, np.sum))
        noise = both[:, away & clear].std(1)
        error = np.mean((both - 2 * cloud)[:, away & ~clear] ** 2, 1)
        yield (
            f"| {name} | {peak.mean():.1f} | {-stamps[:, 1].min() / noise[0]:.2f} | "
            f"{100 * np.abs(flux - 1).max():.2f} % | {noise[1] / noise[0]:.2f} | "
            f"{10 * np.log10(error[0] / error[1]):+.1f} |"
        )


def volumes(folder, data):
    from volume import filaments

    optics = "--optics widefield --na 1.2 --immersion 1.33 --wavelength 520 --voxel 250,100"
    for photons in 100, 3000:
        seen, _, truth = filaments((32, 128, 128), photons)
        both = seen, restored_array(folder, seen, *optics.split())
        before, after = (1 - np.corrcoef(truth.ravel(), x.ravel())[0, 1] ** 2 for x in both)
        yield f"| Filaments, {photons} photons | {10 * np.log10(before / after):+.1f} |"


def clips(folder, data):
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from clips import from_planes, read
    from footage import filmed, gains, hand_held, traffic
    from skimage.data import astronaut, camera

    def restored(name, seen):
        source = from_planes(folder / f"{name}.mp4", seen[:, None], settings="-c:v libx264 -crf 16")
        (report,) = trestore("video", source, "--lossless", "--quiet")
        return read(Path(report["output"])).luma, read(source).luma

    yield "| Clip | Frames | Gain | Least |"
    for name in "cockatoo", "dashcam":
        truth = read(data / "footage" / f"{name}.mp4", 12).luma
        step = len(truth[0]) // 240
        truth = ndimage.uniform_filter(1.0 * truth, (1, step, step))[:, ::step, ::step]
        truth = truth[:, :240, :400]
        yield summary(f"soft, {name}", gains(*restored(name, filmed(truth, noise=3)), truth))
    seen, truth = hand_held([(7 * np.sin(n), 5 * np.cos(1.7 * n)) for n in range(12)], 240, 320)
    yield summary("hand-held", gains(*restored("hand-held", seen), truth))
    van = astronaut()[60:160, 150:300, 1] / 255, (120, 100), (0.5, 13)
    seen, truth, covered = traffic([van], frames=12, size=(240, 352), street=camera() / 255)
    frames = *restored("traffic", seen), truth
    for name, where in ("a passing thing", covered), ("the street behind it", ~covered):
        parts = ([frame[own] for frame, own in zip(x, where, strict=True)] for x in frames)
        yield summary(name, gains(*parts))


def burst(folder, data):
    yield "| Six shaken frames, merged | Bursts | Gain on the best frame | Least |"
    gains = []
    for seed in SEEDS:
        (frames := folder / str(seed)).mkdir(exist_ok=True)
        for number, case in enumerate(Cases(seed, SIDE).burst(6)):
            Image.fromarray(case.pixels).save(frames / f"{number}.png")
        trestore("merge", frames, "-o", still := folder / f"{seed}.png", "--quiet")
        errors = [
            registered_error(luminance(path), case.truth @ LUMA)
            for path in (still, *frames.iterdir())
        ]
        gains.append(10 * np.log10(min(errors[1:]) / errors[0]))
    yield summary("burst", gains)


if __name__ == "__main__":
    every = drawn, recorded, pairs, barcodes, reading, wild, stars, volumes, clips, burst
    parts = {part.__name__: part for part in every}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    shared = os.environ.get("TRESTORE_TEST_DATA")
    for part in sys.argv[1:] or parts:
        if not shared and part not in ("drawn", "stars", "volumes", "burst"):
            print(f"{part} is skipped: TRESTORE_TEST_DATA is not set")
            continue
        (results := Path("build/blind") / part).mkdir(parents=True, exist_ok=True)
        for line in parts[part](results, Path(shared or "")):
            print(line, flush=True)
