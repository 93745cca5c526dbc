"""Measure `trestore video` on real clips: fidelity, gain, flicker, memory and speed.

    TRESTORE_TEST_DATA=FOLDER python benchmarks/video.py [fidelity gain flicker memory speed]

FOLDER/video holds the clips, carphone_pristine.mp4 among them, and FOLDER/footage has dashcam.mp4.
Outputs are read with PyAV. Run `speed` on a quiet machine.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from PIL import Image
from scipy import ndimage

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from clips import assert_same_clip, ffmpeg, from_planes, packets, read  # noqa: E402
from support import psnr  # noqa: E402

SIGMA = 1.5
SOFT = "scale=1920:1080:flags=lanczos,gblur=sigma=2:steps=6"
CLIPPED = f"{SOFT},lutyuv=y=min(235\\,1.9*val)"
# Each frame is the mean of 16 moments of a swaying view; the shutter is closed for 4 more.
SHAKEN = (
    "scale=2048:1152:flags=lanczos,fps=20*source_fps,"
    "crop=1920:1080:64+11*sin(n/19)+8*sin(n/31+1):36+10*sin(n/23+2)+7*sin(n/17):exact=1,"
    "tmix=16,select=eq(mod(n\\,20)\\,17),settb=1/25,setpts=N,fps=25"
)
COMMAND = [sys.executable, "-m", "trestore", "video", "--json", "--quiet"]


def restore(source: Path, target: Path, *options: object) -> dict:
    words = map(str, [*COMMAND, source, "-o", target, *options])
    return json.loads(subprocess.run(list(words), stdout=subprocess.PIPE, check=True).stdout)


def filmed(frames: list, target: Path, noise: float = 0.0) -> Path:
    """Blur 4:2:0 frames with SciPy, add noise, and encode them at CRF 18."""
    random = np.random.default_rng(0)
    blurred = [
        [
            ndimage.gaussian_filter(plane.astype(float), SIGMA / step)
            + noise * random.standard_normal(plane.shape)
            for plane, step in zip(frame, (1, 2, 2), strict=True)
        ]
        for frame in frames
    ]
    return from_planes(target, blurred, settings="-c:v libx264 -crf 18")


def fidelity(clips: Path, scratch: Path) -> None:
    """Frame count, timestamps, displayed size, depth, colour tags and the bytes of the sound."""
    for source in sorted(clips.iterdir()):
        for count in (6, None):
            target = scratch / source.name
            restore(
                source,
                target,
                "--sigma",
                1,
                "--method=tikhonov",
                *(("--frames", count) if count else ()),
            )
            result, original = read(target), read(source, count)
            assert_same_clip(result, original)
            if original.tracks:
                new, old = ([packet[2] for packet in packets(path)] for path in (target, source))
                assert new and new == (old[: len(new)] if count else old)
            drift = 1000 * np.abs(result.times - original.times).max()
            print(f"{source.name}: {len(result.times)} frames kept, times within {drift:.2f} ms")


def gain(clips: Path, scratch: Path) -> None:
    truth = read(clips / "carphone_pristine.mp4").planes
    source = filmed(truth, scratch / "blurred.mp4")
    for options in ((), ("--sigma", SIGMA), ("--sigma", SIGMA, "--method", "tAT")):
        report = restore(source, scratch / "restored.mp4", *options)
        before, after = (
            np.array([[psnr(*pair, 255) for pair in zip(*frames, strict=True)] for frames in pairs])
            for path in (source, scratch / "restored.mp4")
            for pairs in [zip(read(path).planes, truth, strict=True)]
        )
        change = after - before
        print(
            f"carphone {' '.join(map(str, options)) or 'bare'}: luma {before[:, 0].mean():.2f} -> "
            f"{after[:, 0].mean():.2f} dB; gain per frame least {change[:, 0].min():.2f}, mean "
            f"{change[:, 0].mean():.2f}; chroma {change[:, 1:].mean():+.2f}; blur {report['blur']}"
        )


def flicker(clips: Path, scratch: Path) -> None:
    """Changes from frame to frame of a still scene, in levels of 255."""
    still = read(clips / "carphone_pristine.mp4", 1).planes * 24
    for noise in (0.0, 2.0):
        source = filmed(still, scratch / "still.mp4", noise)
        clips_to_measure = {"input": source}
        for method in ("auto", "tAT", "GG-tAT"):
            clips_to_measure[method] = scratch / f"{method}.mp4"
            restore(source, clips_to_measure[method], "--sigma", SIGMA, "--method", method)
        for name, path in clips_to_measure.items():
            luma = read(path).luma
            steps = np.sqrt((np.diff(luma, axis=0) ** 2).mean(axis=(1, 2)))
            brightness = luma.mean(axis=(1, 2)).std()
            sharpness = np.sqrt((np.diff(luma, axis=2) ** 2).mean(axis=(1, 2)))
            print(
                f"still, noise {noise:g}, {name}: RMS change {steps.mean():.2f} (between groups "
                f"{steps[5::6].mean():.2f}); brightness varies by {brightness:.3f}"
                f", sharpness by {100 * sharpness.std() / sharpness.mean():.2f} %"
            )


def memory(clips: Path, scratch: Path) -> None:
    """Peak resident memory of trestore and its FFmpeg processes together."""
    peaks = []
    for loops in (1, 5):
        looped = (f"-stream_loop {loops - 1} -i", clips / "carphone_pristine.mp4")
        source = ffmpeg(*looped, "-preset veryfast", scratch / "long.mp4")
        words = [*COMMAND, str(source), "--sigma", "3", "--jobs", "2"]
        peaks.append(_peak(psutil.Popen(words, stdout=subprocess.DEVNULL)))
        print(f"{120 * loops} frames of 176x144: peak {peaks[-1] / 2**20:.0f} MB")
    print(f"at 5 times the length: {100 * (peaks[1] / peaks[0] - 1):+.1f} %")


def speed(clips: Path, scratch: Path) -> None:
    """48 frames of road footage, enlarged to 1080p and blurred, against FFmpeg's `deconvolve`."""
    psf, target = scratch / "psf.png", scratch / "out.mp4"
    y, x = np.ogrid[-540:540, -960:960]
    Image.fromarray(np.uint8(255.4 * np.exp(-(x**2 + y**2) / 8))).save(psf)
    graph = "[1:v]format=yuv420p[psf];[0:v][psf]deconvolve=planes=1:impulse=first:noise=0.01"
    peer = "-i", psf, "-filter_complex", graph, "-c:v libx264 -crf 16 -preset fast", target
    footage, settings = clips.parent / "footage" / "dashcam.mp4", "-frames:v 48 -an -crf 18"
    soft, shaken, clipped = (
        ffmpeg("-i", footage, f"-vf {blur},noise=alls=4:allf=t", settings, scratch / name)
        for name, blur in [("soft.mp4", SOFT), ("shaken.mp4", SHAKEN), ("clipped.mp4", CLIPPED)]
    )
    direct = "--sigma", 2, "--method", "tikhonov"
    for name, source, options in [
        ("`tikhonov`", soft, direct),
        ("large clipped whites, `tikhonov`", clipped, direct),
        ("no options", soft, ()),
        ("hand-held, no options", shaken, ()),
    ]:
        # In turns, because a shared machine's speed drifts.
        turns = [
            (_time(restore, source, target, *options), _time(ffmpeg, "-i", source, *peer))
            for _ in range(2)
        ]
        ours, theirs = np.min(turns, axis=0)
        print(
            f"| 48 frames of 1080p, {name} | {ours:.3g} s | FFmpeg `deconvolve` "
            f"| {theirs:.3g} s | {ours / theirs:.2f} | – |",
            flush=True,
        )


def _time(function, *arguments: object) -> float:
    return timeit.timeit(lambda: function(*arguments), number=1)


def _peak(process: psutil.Popen) -> int:
    """The most that two readings in a row agree on: a child that is starting counts twice."""
    peak = last = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            now = sum(p.memory_info().rss for p in (process, *process.children()))
            peak, last = max(peak, min(now, last)), now
        time.sleep(0.02)
    assert process.returncode == 0
    return peak


def main() -> None:
    if not (folder := os.environ.get("TRESTORE_TEST_DATA")):
        print("skipped: TRESTORE_TEST_DATA is not set")
        return
    parts = {part.__name__: part for part in (fidelity, gain, flicker, memory, speed)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(folder).resolve() / "video", Path(scratch))


if __name__ == "__main__":
    main()
