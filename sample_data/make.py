"""Make the sample pictures, the sample clip and the README's before and after.

    pip install ".[bench]" && python sample_data/make.py

The photographs ship with scikit-image: `camera` by Lav Varshney and `coffee` by Rachel Michetti,
both CC0, and `astronaut` by NASA, in the public domain. They are blurred whole and then cropped,
so light enters from beyond the frame.
"""

import subprocess
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data

import trestore
from trestore.operators.kernels import disk, gaussian
from trestore.operators.tone import from_linear, to_linear

HERE = Path(__file__).parent
RANDOM = np.random.default_rng(0)


def as_bytes(values: np.ndarray) -> np.ndarray:
    return values.round().clip(0, 255).astype(np.uint8)


def blurred(scene: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    return ndimage.convolve(scene.astype(float), kernel, axes=(0, 1))


def noisy(values: np.ndarray) -> np.ndarray:
    return as_bytes(values + RANDOM.standard_normal(values.shape))


def pair(name: str, scene: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    frame = np.s_[16:-16, 16:-16]
    pixels = noisy(blurred(scene, kernel)[frame])
    Image.fromarray(scene[frame]).save(HERE / f"{name}_sharp.png", optimize=True)
    Image.fromarray(pixels).save(HERE / f"{name}_blurred.png", optimize=True)
    return pixels


def shaken(scene: np.ndarray) -> np.ndarray:
    """As a camera does it: the shake acts on light, then come noise, the sRGB curve and JPEG."""
    t = np.linspace(0, 1, 400)
    path = np.array([15 * t**2 + 3 * np.sin(6 * t), 20 * np.sin(2.2 * t) - 5 * t**3])
    offsets = np.arange(-14, 15)[:, None]
    down, across = (np.exp(-1.5 * (offsets - p + p.mean()) ** 2) for p in path)
    kernel, frame = down @ across.T, np.s_[16:-16, 76:516]
    light = blurred(to_linear(scene, 255), kernel / kernel.sum())[frame]
    pixels = as_bytes(from_linear(RANDOM.poisson(40 * light) / 40, 255))
    Image.fromarray(scene[frame]).save(HERE / "shaken_sharp.png", optimize=True)
    Image.fromarray(pixels).save(HERE / "shaken.jpg", quality=90)
    return np.asarray(Image.open(HERE / "shaken.jpg"))


def missed(scene: np.ndarray) -> np.ndarray:
    """The focus fell behind the face."""
    down, across = np.ogrid[:512, :512]
    cover = (120 - np.hypot(0.9 * (down - 125), 1.25 * (across - 225))).clip(0, 1)[..., None]
    sharp, spot = to_linear(scene, 255), disk(3.5).kernel
    light = blurred(cover * sharp, spot) + (1 - blurred(cover, spot)) * sharp
    pixels = noisy(from_linear(light, 255))[10:310, 10:450]
    Image.fromarray(pixels).save(HERE / "missed.jpg", quality=92)
    return np.asarray(Image.open(HERE / "missed.jpg"))


def label() -> np.ndarray:
    """Print that is too far out of focus to read."""
    sheet = Image.new("L", (1416, 546), 215)
    words = "Platform 4, coach 12, seat 37\nDeparts 08:52  Arrives 11:16\nBooking number KW-5093-TR"
    ImageDraw.Draw(sheet).text((110, 80), words, 30, font_size=84, spacing=55)
    light = blurred(to_linear(np.asarray(sheet.reduce(3)), 255), disk(8).kernel)[16:-16, 16:-16]
    return np.dstack([noisy(from_linear(light, 255))] * 3)


def clip(scene: np.ndarray) -> None:
    """One second of a slow pan, with a tone."""
    frames = [noisy(scene[40 + n : 280 + n, 90 + 3 * n : 410 + 3 * n]) for n in range(24)]
    command = "-v error -y -f rawvideo -pix_fmt rgb24 -s 320x240 -r 24 -i - -f lavfi -i sine=d=1"
    command += " -pix_fmt yuv420p -crf 14 -b:a 32k -map_metadata -1"
    words = [imageio_ffmpeg.get_ffmpeg_exe(), *command.split(), HERE / "clip_blurred.mp4"]
    subprocess.run(words, input=np.stack(frames).tobytes(), check=True)


if __name__ == "__main__":
    pair("grey", data.camera()[30:446, 70:486], gaussian(2).kernel)
    pair("colour", data.coffee()[:, 60:532], disk(5).kernel)
    clip(blurred(data.coffee(), gaussian(1.8).kernel))
    rows = []
    for before in shaken(data.coffee()), missed(data.astronaut()), label():
        both = np.array([before, as_bytes(trestore.deblur(before).image)])
        rows.append(np.hstack(np.pad(both, [(0, 0), (0, 6), (0, 6), (0, 0)], constant_values=255)))
    Image.fromarray(np.vstack(rows)[:-6, :-6]).save(
        HERE.parent / "docs/before_after.jpg", quality=92
    )
