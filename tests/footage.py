"""Small clips whose truth is known, and a way to restore them in this process."""

import numpy as np
from clips import from_planes, read
from scipy import ndimage
from support import psnr, scene

from trestore.jobs.video.request import Request
from trestore.jobs.video.restoring import restore_clip
from trestore.media.video.codecs import Quality
from trestore.restore.options import Options

GIVEN = {"sigma": 1.5, "method": "tikhonov"}


def restore(source, options=GIVEN, name="out.mkv", watch=lambda *_: None, **request):
    """The report, and the result as PyAV reads it."""
    target, as_folder = source.parent / name, name.endswith("/")
    quality = Quality(lossless=name.endswith(".mkv"))
    job = Request(source, target, Options(**options), as_folder, quality=quality, **request)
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
