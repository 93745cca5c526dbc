"""Cuts and streaks, found in arrays."""

import numpy as np
import pytest
from footage import filmed, panning
from scipy import ndimage, signal
from support import psnr, scene

from trestore.estimate.clips.cuts import thumbnail
from trestore.estimate.clips.streaks import find_streaks, streak_blur
from trestore.restore.clips.stretches import in_stretches

MOMENTS = np.linspace(-0.5, 0.5, 13)


def shots(frames, length=24):
    pieces = in_stretches(frames, lambda frame: thumbnail(frame, 255), length)
    return [(shot, len(stretch)) for shot, stretch in pieces]


def test_cuts_are_found_and_pans_fades_and_intruders_are_not():
    fast = filmed(panning(60)[::6]) * np.linspace(1, 0.4, 10)[:, None, None]
    fast[5:, :, 70:] = 60
    others = [*filmed(panning(1, seed=1)), *np.full((3, 64, 96), 16.0), *panning(9, seed=2)]
    assert shots([*fast, *others]) == [(0, 10), (1, 1), (2, 3), (3, 9)]
    assert shots(panning(19), 6) == [(0, 6), (0, 6), (0, 7)]


def test_a_steady_camera_has_no_streaks_though_its_focus_changes():
    frames = panning(6, 96, 128)
    assert find_streaks(np.r_[filmed(frames[:3], 2), frames[3:]][..., None]) is None


def test_a_curved_path_gives_a_curved_kernel():
    sharp, random = 255 * scene(200, 240), np.random.default_rng(0)
    spectrum, frames = np.fft.fft2(sharp), []
    for across, down, bend in [(8, 0, 0), (0, 0, 0), (0, 9, 8), (-6, 6, 0), (5, 6, 0)]:
        t = (np.arange(16) + 0.5) / 16 - 0.5
        path = np.c_[down * t, across * t + bend * (t**2 - 1 / 12)]
        exposed = np.mean([ndimage.fourier_shift(spectrum, place) for place in path], axis=0)
        frames.append(np.fft.ifft2(exposed).real + random.standard_normal(sharp.shape))
    path = find_streaks(np.array(frames)[..., None])[2, 0, 0]
    assert path[1] == pytest.approx([8, 0], abs=2)
    curved, straight = (
        psnr(signal.convolve2d(sharp, streak_blur(p).kernel, "same", "wrap"), frames[2], 255)
        for p in (path, path * [[1], [0], [0]])
    )
    assert curved > max(straight + 4, 39)


def test_a_rolling_camera_has_opposite_streaks_on_its_two_sides():
    sharp, frames = np.tile(255 * scene(160, 240), (1, 3)), []
    y, x = np.indices((96, 600)) + np.array([32, 60])[:, None, None]
    for across, down, roll in [(6, 0, 0), (0, 0, 0), (6, 0, 5), (0, 6, 0), (-5, 4, 0)]:
        slant = down + roll * np.tanh((x - 360) / 60)
        views = [
            ndimage.map_coordinates(sharp, [y + t * slant, x + t * across], order=1)
            for t in MOMENTS
        ]
        frames.append(np.mean(views, axis=0))
    left, right = find_streaks(np.array(frames)[..., None])[2, 0, :, 0]
    assert left[1] / left[0] < -0.4 and right[1] / right[0] > 0.4
