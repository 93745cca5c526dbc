"""Time and memory, as ratios to a peer in the same run. Run it on an otherwise idle machine.

    python benchmarks/speed.py [image] [video] [paper] [start] [large]

Times are those of whole processes, the best of a few runs. `paper` times the solves alone, and
reads `paper/telescope.png` in the folder that TRESTORE_TEST_DATA names.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import imageio_ffmpeg
import numpy as np
import tifffile
from PIL import Image
from scipy import linalg, ndimage
from scipy.sparse.linalg import LinearOperator, gmres, lsqr

SIGMA = 2
TRESTORE = str(Path(sys.executable).with_name("trestore"))
FFMPEG = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y"]
PEER = """
import sys, numpy as np, tifffile
from skimage import restoration
line = np.exp(-np.arange(-8, 9) ** 2 / 8)
psf = (np.outer(line, line) / line.sum() ** 2).astype("f4")
image = tifffile.imread(sys.argv[1]).astype("f4") / 255
result = np.dstack([restoration.%s for channel in np.moveaxis(image, 2, 0)])
tifffile.imwrite(sys.argv[2], (result.clip(0, 1) * 255 + 0.5).astype("u1"))
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float | None = None


def measure(*words: object, runs: int = 3) -> Cost:
    costs = []
    for _ in range(runs):
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"failed: {words}")
        unit = 1 if sys.platform == "darwin" else 1024
        costs.append(Cost(time.perf_counter() - start, usage.ru_maxrss * unit / 1e9))
    return min(costs)


def row(work: str, ours: Cost, peer: str, theirs: Cost, target: float) -> str:
    memory = f"{ours.gigabytes:.2f} GB" if ours.gigabytes else "–"
    ratio = ours.seconds / theirs.seconds
    times = f"{ours.seconds:.3g} s | {peer} | {theirs.seconds:.3g} s"
    return f"| {work} | {times} | {ratio:.2f} | ≤ {target:g} | {memory} |"


def blurred_mosaic(rows: int, columns: int) -> np.ndarray:
    """Photographs side by side, blurred, with noise of 1 % of full scale."""
    from skimage import data

    strip = np.hstack([x[:400] for x in (data.astronaut(), data.coffee(), data.rocket())])
    period = np.pad(strip, [(0, len(strip)), (0, strip.shape[1]), (0, 0)], "symmetric")
    period = ndimage.gaussian_filter(period.astype("f4"), SIGMA, mode="wrap", axes=(0, 1))
    band = np.tile(period, (1, columns // period.shape[1] + 1, 1))[:, :columns]
    random, picture = np.random.default_rng(0), np.empty((rows, columns, 3), "u1")
    for top in range(0, rows, len(band)):
        noisy = band + 2.55 * random.standard_normal(band.shape, "f4")
        picture[top : top + len(band)] = noisy.round().clip(0, 255)[: rows - top]
    return picture


def _write_mosaic(path: Path, rows: int, columns: int) -> None:
    tifffile.imwrite(path, blurred_mosaic(rows, columns))


def mosaic_file(folder: Path, rows: int, columns: int) -> Path:
    """Made in another process, because children inherit this one's peak memory."""
    path = folder / f"{rows}.tif"
    with get_context("spawn").Pool(1) as pool:
        pool.apply(_write_mosaic, (path, rows, columns))
    return path


def deblur(source: Path, method: str, runs: int = 3) -> Cost:
    options = ["-o", source.with_name("out.tif"), "--sigma", SIGMA, "--method", method]
    return measure(TRESTORE, "deblur", source, *options, runs=runs)


def image(folder: Path) -> Iterator[str]:
    source = mosaic_file(folder, 3000, 4000)

    def peer(call: str, runs: int) -> Cost:
        return measure(sys.executable, "-c", PEER % call, source, folder / "peer.tif", runs=runs)

    wiener = "scikit-image `wiener`", peer("wiener(channel, psf, 0.01)", 3)
    yield row("12 MP RGB, `tikhonov`", deblur(source, "tikhonov"), *wiener, 1)
    yield row("12 MP RGB, `tAT`", deblur(source, "tAT"), *wiener, 2)
    lucy = "its `richardson_lucy`, 30 steps", peer("richardson_lucy(channel, psf, 30)", 1)
    yield row("12 MP RGB, `patch`", deblur(source, "patch", 2), *lucy, 0.5)


def large(folder: Path) -> Iterator[str]:
    small, big = mosaic_file(folder, 3000, 4000), mosaic_file(folder, 10000, 12000)
    for method in ("tikhonov", "tAT", "patch"):
        costs = deblur(big, method, 1), deblur(small, method, 2)
        yield row(f"120 MP RGB, `{method}`", costs[0], "the same at 12 MP", costs[1], 12)


def video(folder: Path) -> Iterator[str]:
    source, psf, output = folder / "in.mp4", folder / "psf.png", folder / "out.mp4"
    pan = "crop=1920:1080:5*n:2*n,noise=alls=4:allf=t,format=yuv420p"
    still = ["-loop", 1, "-i", mosaic_file(folder, 1200, 2200)]
    measure(*FFMPEG, *still, "-vf", pan, "-frames:v", 48, "-crf", 18, source, runs=1)
    y, x = np.ogrid[-540:540, -960:960]
    Image.fromarray(np.uint8(255.4 * np.exp(-(x**2 + y**2) / (2 * SIGMA**2)))).save(psf)
    graph = "[1:v]format=yuv420p[psf];[0:v][psf]deconvolve=planes=1:impulse=first:noise=0.01"
    encoder = ["-c:v", "libx264", "-crf", 16, "-preset", "fast"]
    peer = measure(*FFMPEG, "-i", source, "-i", psf, "-filter_complex", graph, *encoder, output)
    for method, target in (("tikhonov", 1), ("tAT", 2)):
        ours = measure(
            TRESTORE, "video", source, "-o", output, "--sigma", SIGMA, "--method", method
        )
        yield row(f"48 frames of 1080p, `{method}`", ours, "FFmpeg `deconvolve`", peer, target)


def paper(folder: Path) -> Iterator[str]:
    from trestore.operators.paper import PaperBlur
    from trestore.restore.options import Options
    from trestore.restore.paper.tensors import solve_tensor
    from trestore.solvers.methods import METHODS

    if not (data := os.environ.get("TRESTORE_TEST_DATA")):
        return
    X = np.asarray(Image.open(Path(data) / "paper" / "telescope.png")) / 255
    z = np.exp(-(np.arange(len(X)) ** 2) / 18) / (3 * np.sqrt(2 * np.pi))
    z[9:] = 0
    A1, A2 = linalg.circulant(z), linalg.toeplitz(z)
    K = LinearOperator(
        (X.size, X.size),
        lambda x: (A2 @ x.reshape(X.shape) @ A1.T).ravel(),
        lambda y: (A2.T @ y.reshape(X.shape) @ A1).ravel(),
    )
    b, noise = K @ X.ravel(), np.random.default_rng(0).standard_normal(X.size)
    delta = 1e-3 * np.linalg.norm(b)
    b += noise * delta / np.linalg.norm(noise)

    def timed(function) -> Cost:
        return Cost(min(timeit.repeat(function, number=1, repeat=7)))

    peers = {
        "SciPy `gmres`": timed(lambda: gmres(K, b, rtol=0, atol=1.1 * delta, restart=100)),
        "SciPy `lsqr`": timed(lambda: lsqr(K, b, atol=0, btol=1.1 * delta / np.linalg.norm(b))),
    }
    fastest = min(peers.items(), key=lambda peer: peer[1])
    problem = PaperBlur(len(X), 3, 9), b.reshape(len(X), 1, -1), [delta]
    for name, target in (("tAT", 0.5), ("G-tAT", 1)):
        ours = timed(lambda name=name: solve_tensor(*problem, METHODS[name], Options(paper=True)))
        yield row(f"Example 6.3, `{name}`", ours, *fastest, target)


def start(folder: Path) -> Iterator[str]:
    ours, peer = (
        Cost(measure(*words, runs=20).seconds)
        for words in ([TRESTORE, "--help"], [sys.executable, "-c", "import numpy"])
    )
    yield row("`trestore --help`", ours, "`import numpy`", peer, 1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (image, large, video, start, paper)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    print("| Work | Time | Peer | Its time | Ratio | Target | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            for line in parts[name](Path(scratch)):
                print(line, flush=True)
