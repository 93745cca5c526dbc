"""Time and memory, as ratios to a peer in the same run. Run it on an otherwise idle machine.

    python benchmarks/speed.py [image] [blind] [wild] [large] [start] [paper]

Times are those of whole processes, taken in turns because a shared machine's speed drifts. `paper`
times the solves alone. It and `wild` read the folder that TRESTORE_TEST_DATA names.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator, Sequence
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import imageio_ffmpeg
import numpy as np
import tifffile
from PIL import Image, ImageDraw
from scipy import linalg, signal, special
from scipy.sparse.linalg import LinearOperator, gmres, lsqr

SIGMA = 2
TRESTORE = str(Path(sys.executable).with_name("trestore"))
FFMPEG = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y"]
PEER = """
import sys, numpy as np, tifffile
from skimage import restoration
files = tifffile if sys.argv[1].endswith(".tif") else __import__("imageio.v3").v3
psf, image = np.load(sys.argv[3]).astype("f4"), files.imread(sys.argv[1]).astype("f4") / 255
result = np.dstack([restoration.%s for channel in np.moveaxis(image, 2, 0)])
files.imwrite(sys.argv[2], (result.clip(0, 1) * 255 + 0.5).astype("u1"))
"""
WIENER = "scikit-image `wiener`", "wiener(channel, psf, 0.01)", 3
LUCY = "its `richardson_lucy`, 30 steps", "richardson_lucy(channel, psf, 30)", 1


class Cost(NamedTuple):
    seconds: float
    gigabytes: float | None = None


def measure(*words: object) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"failed: {words}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - start, usage.ru_maxrss * unit / 1e9)


def in_turns(turns: int, *commands: Sequence[object]) -> list[Cost]:
    """The best run of each."""
    costs = [[measure(*words) for words in commands] for _ in range(turns)]
    return list(map(min, zip(*costs, strict=True)))


def row(work: str, ours: Cost, peer: str, theirs: Cost) -> str:
    memory = f"{ours.gigabytes:.2f} GB" if ours.gigabytes else "–"
    ratio = ours.seconds / theirs.seconds
    times = f"{ours.seconds:.3g} s | {peer} | {theirs.seconds:.3g} s"
    return f"| {work} | {times} | {ratio:.2f} | {memory} |"


def gaussian(sigma: float = SIGMA) -> np.ndarray:
    line = np.exp(-(np.arange(-8, 9) ** 2) / (2 * sigma**2))
    return np.outer(line, line) / line.sum() ** 2


def trail() -> np.ndarray:
    """A curved shake, about 25 pixels long."""
    t, taps = np.linspace(-1, 1, 200), np.arange(-15, 16)[:, None]
    down, across = (np.exp(-((taps - p) ** 2)) for p in (10 * t**2 - 3 + 2 * t, 11 * t - 3 * t**3))
    kernel = down @ across.T
    return kernel / kernel.sum()


def disk(radius: float = 7) -> np.ndarray:
    kernel = (radius + 0.5 - np.hypot(*np.mgrid[-8:9, -8:9])).clip(0, 1)
    return kernel / kernel.sum()


def blurred_mosaic(
    rows: int, columns: int, kernel: np.ndarray | None = None, blown: bool = False
) -> np.ndarray:
    """Photographs side by side, blurred, with noise of 1 % of full scale.

    Above a hilly skyline, a `blown` one is three times as bright as white.
    """
    from skimage import data

    strip = np.hstack([x[:400] for x in (data.astronaut(), data.coffee(), data.rocket())])
    period = np.pad(strip, [(0, len(strip)), (0, strip.shape[1]), (0, 0)], "symmetric")
    taps = (gaussian() if kernel is None else kernel)[..., None].astype("f4")
    reach = len(taps) // 2
    period = np.pad(period.astype("f4"), [(reach, reach), (reach, reach), (0, 0)], "wrap")
    period = signal.fftconvolve(period, taps, "valid", axes=(0, 1))
    band = np.tile(period, (1, columns // period.shape[1] + 1, 1))[:, :columns]
    random, picture = np.random.default_rng(0), np.empty((rows, columns, 3), "u1")
    skyline = rows * (0.3 + 0.05 * np.sin(np.arange(columns) / 150))
    for top in range(0, rows, len(band)):
        light = band
        if blown:
            sky = special.ndtr((skyline - np.arange(top, top + len(band))[:, None]) / SIGMA)
            light = band + sky[..., None] * (3 * 255 - band)
        noisy = light + 2.55 * random.standard_normal(band.shape, "f4")
        picture[top : top + len(band)] = noisy.round().clip(0, 255)[: rows - top]
    return picture


def _write_mosaic(
    path: Path,
    rows: int,
    columns: int,
    kernel: np.ndarray | None = None,
    blown: bool = False,
    subject: bool = False,
) -> None:
    """With a `subject`, only an oval in the middle is blurred."""
    picture = blurred_mosaic(rows, columns, kernel, blown)
    if subject:
        down, across = np.ogrid[-1 : 1 : rows * 1j, -1.5 : 1.5 : columns * 1j]
        outside = (down**2 + across**2 > 0.6)[..., None]
        np.copyto(picture, blurred_mosaic(rows, columns, np.ones((1, 1))), where=outside)
    if path.suffix == ".tif":
        tifffile.imwrite(path, picture)
    else:
        Image.fromarray(picture).save(path, quality=90)


def mosaic_file(
    folder: Path, rows: int, columns: int, *recipe: object, suffix: str = ".tif"
) -> Path:
    """Made in another process, because children inherit this one's peak memory."""
    path = folder / f"{rows}{suffix}"
    with get_context("spawn").Pool(1) as pool:
        pool.apply(_write_mosaic, (path, rows, columns, *recipe))
    return path


def deblur(source: Path, *options: object) -> list[object]:
    output = source.with_name("out.tif" if source.suffix == ".tif" else "out.png")
    return [TRESTORE, "deblur", source, "-o", output, "--quiet", *options]


def against(
    peer: tuple[str, str, int],
    source: Path,
    kernel: np.ndarray,
    *works: tuple[str, Sequence[object]],
) -> Iterator[str]:
    """A row for each name and command. The peer restores `source`, told the kernel."""
    name, call, turns = peer
    np.save(psf := source.with_name("psf.npy"), kernel)
    words = sys.executable, "-c", PEER % call, source, source.with_stem("peer"), psf
    *costs, theirs = in_turns(turns, *(command for _, command in works), words)
    for (work, _), ours in zip(works, costs, strict=True):
        yield row(work, ours, name, theirs)


def image(folder: Path) -> Iterator[str]:
    source, given = mosaic_file(folder, 3000, 4000), ("--sigma", SIGMA)
    direct = [
        (f"12 MP TIFF, `{method}`", deblur(source, *given, "--method", method))
        for method in ("tikhonov", "tAT")
    ]
    yield from against(WIENER, source, gaussian(), *direct)
    (sky := folder / "sky").mkdir()
    blown = mosaic_file(sky, 3000, 4000, None, True)
    default = [
        ("12 MP TIFF, `--sigma 2`", deblur(source, *given)),
        ("the same with a blown sky", deblur(blown, *given)),
    ]
    yield from against(LUCY, source, gaussian(), *default)


def blind(folder: Path) -> Iterator[str]:
    source = mosaic_file(folder, 3000, 4000, np.ones((1, 1)), suffix=".jpg")
    quick = "12 MP JPEG, `estimate --quick`", [TRESTORE, "estimate", source, "--quick"]
    sharp = "12 MP sharp JPEG, no options", deblur(source)
    yield from against(WIENER, source, gaussian(), quick, sharp)
    (apart := folder / "missed").mkdir()
    source = mosaic_file(folder, 3000, 4000, trail(), suffix=".jpg")
    missed = mosaic_file(apart, 3000, 4000, disk(), False, True, suffix=".jpg")
    works = [
        ("12 MP JPEG with shake, no options", deblur(source)),
        ("12 MP JPEG whose focus missed the subject, no options", deblur(missed)),
    ]
    yield from against(LUCY, source, trail(), *works)


def wild(folder: Path) -> Iterator[str]:
    """Every fifth of the real photographs."""
    if not (data := os.environ.get("TRESTORE_TEST_DATA")):
        return
    psf, output, costs = folder / "psf.npy", folder / "out.png", []
    np.save(psf, trail())
    for path in sorted(Path(data, "wild").iterdir())[::5]:
        peer = sys.executable, "-c", PEER % LUCY[1], path, output, psf
        costs.append(in_turns(1, [TRESTORE, "deblur", path, "-o", output, "--quiet"], peer))
    ours, theirs = map(Cost, np.mean(costs, 0)[:, 0], np.max(costs, 0)[:, 1])
    yield row("A real photograph of about 1 MP, no options", ours, LUCY[0], theirs)


def large(folder: Path) -> Iterator[str]:
    sizes = (10000, 12000), (3000, 4000)
    sources = [mosaic_file(folder, *size) for size in sizes]
    masks = [source.with_suffix(".png") for source in sources]
    for path, (rows, columns) in zip(masks, sizes, strict=True):
        mask = Image.new("L", (columns, rows))
        ImageDraw.Draw(mask).ellipse((0, 0, columns, rows), 255)
        mask.save(path, compress_level=1)
    grid = [[gaussian(1.4 + 0.3 * (i + j)) for j in range(3)] for i in range(3)]
    np.save(field := folder / "grid.npy", grid)
    given, direct = ["--sigma", SIGMA], ["--method", "tikhonov"]
    for name, options in {
        "`tikhonov`": [given + direct] * 2,
        "`--sigma 2`": [given] * 2,
        "`tikhonov` with `--mask`": [[*given, *direct, "--mask", mask] for mask in masks],
        "`tikhonov` with `--psf-grid`": [[*direct, "--psf-grid", field]] * 2,
        "`--method learned`": [["--method", "learned", *given]] * 2,
    }.items():
        big, small = in_turns(1, *(deblur(s, *o) for s, o in zip(sources, options, strict=True)))
        yield row(f"120 MP TIFF, {name}", big, "the same at 12 MP", small)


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
    for name in "tAT", "G-tAT":
        ours = timed(lambda name=name: solve_tensor(*problem, METHODS[name], Options(paper=True)))
        yield row(f"Example 6.3, `{name}`", ours, *fastest)


def start(folder: Path) -> Iterator[str]:
    costs = in_turns(20, [TRESTORE, "--help"], [sys.executable, "-c", "import numpy"])
    ours, peer = (Cost(cost.seconds) for cost in costs)
    yield row("`trestore --help`", ours, "`import numpy`", peer)
    sample = Path(__file__).parents[1] / "sample_data" / "shaken.jpg"
    words = TRESTORE, "deblur", sample, "-o", folder / "out.png", "--quiet"
    first, second = (measure("env", f"NUMBA_CACHE_DIR={folder}", *words) for _ in range(2))
    yield row("The README's example, first run", first, "its second run", second)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (image, blind, wild, large, start, paper)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    print("| Work | Time | Peer | Its time | Ratio | Peak memory |")
    print("|---|---|---|---|---|---|")
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            for line in parts[name](Path(scratch)):
                print(line, flush=True)
