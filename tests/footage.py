"""Small clips whose truth is known, and a way to restore them in this process."""

import cv2
import numpy as np
from clips import from_planes, read
from scipy import ndimage
from support import psnr, scene

from trestore.jobs.video.request import ClipRequest
from trestore.jobs.video.restoring import restore_clip
from trestore.media.video.codecs import Quality
from trestore.restore.options import Options

GIVEN = {"sigma": 1.5, "method": "tikhonov"}


def restore(source, options=GIVEN, name="out.mkv", watch=lambda *_: None, **request):
    """The report, and the result as PyAV reads it."""
    target, as_folder = source.parent / name, name.endswith("/")
    quality = Quality(lossless=name.endswith(".mkv"))
    job = ClipRequest(source, target, Options(**options), as_folder, quality=quality, **request)
    return restore_clip(job, watch), None if as_folder else read(target)


def panning(count, height=64, width=96, seed=0):
    wide = 255 * scene(height, width + count, seed=seed)
    return np.rint([wide[:, shift : shift + width] for shift in range(count)])


def filmed(frames, sigma=1.5, noise=1.0):
    blurred = ndimage.gaussian_filter(frames, (0, sigma, sigma))
    return blurred + noise * np.random.default_rng(1).standard_normal(blurred.shape)


def luma_clip(path, frames):
    return from_planes(path, [[frame] for frame in frames])


def gains(result, source, truth):
    triples = zip(result, source, truth, strict=True)
    return np.array([psnr(new, true, 255) - psnr(old, true, 255) for new, old, true in triples])


def hand_held(streaks, height=128, width=160, seed=0):
    """Frames that were exposed while the camera moved by these (across, down), and their truth."""
    spectrum = np.fft.fft2(255 * scene(height + 64, width + 64, seed=seed))
    streaks = np.array(streaks, float)
    places = np.cumsum(streaks, axis=0) - streaks / 2
    down, across = np.fft.fftfreq(height + 64)[:, None], np.fft.fftfreq(width + 64)

    def view(place, streak):
        moved = spectrum * np.exp(-2j * np.pi * (across * place[0] + down * place[1]))
        exposed = moved * np.sinc(across * streak[0] + down * streak[1])
        return np.fft.ifft2(exposed).real[32:-32, 32:-32]

    seen = np.array(list(map(view, places, streaks)))
    truth = np.array([view(place, (0, 0)) for place in places])
    return seen + np.random.default_rng(1).standard_normal(seen.shape), truth


def traffic(
    things, shutter=0.8, frames=8, size=(128, 224), camera=lambda t: (0, 0), street=None, gamma=2.2
):
    """Things that pass before a street, blurred in light: frames, truth, and where the things are.

    A thing is (picture, centre at time 0, velocity), and is cut out as an ellipse; later ones are
    in front. Places are (down, across), and `camera` gives the view's offset at a time.
    """
    street = scene(size[0] + 160, size[1] + 160) if street is None else street
    grid = np.indices(size, np.float32)
    corner = (np.subtract(street.shape[:2], size) // 2)[:, None, None]

    def sampled(picture, places):
        down, across = places.astype(np.float32)
        light = picture.astype(np.float32) ** gamma
        return cv2.remap(light, across, down, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)

    def view(time):
        places, covered = grid + np.reshape(camera(time), (2, 1, 1)), np.zeros(size)
        light = sampled(street, places + corner)
        for picture, centre, velocity in things:
            half = np.reshape(picture.shape[:2], (2, 1, 1)) / 2
            inside = places - np.reshape(np.add(centre, np.multiply(velocity, time)), (2, 1, 1))
            cover = (half.min() * (1 - np.hypot(*inside / half))).clip(0, 1)
            light += (cover.T * (sampled(picture, inside + half) - light).T).T.astype(np.float32)
            covered = np.maximum(covered, cover)
        return light, covered > 0.5

    moments = shutter * ((np.arange(15) + 0.5) / 15 - 0.5)
    seen = np.array([np.mean([view(n + t)[0] for t in moments], axis=0) for n in range(frames)])
    truth, covered = map(np.array, zip(*map(view, range(frames)), strict=True))
    seen, truth = (16 + 219 * light ** (1 / gamma) for light in (seen, truth))
    return seen + 1.5 * np.random.default_rng(1).standard_normal(seen.shape), truth, covered
