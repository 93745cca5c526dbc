"""Tone curves, between a picture's samples and light. `white` is None if there is no curve."""

from functools import lru_cache

import numpy as np


def to_linear(values: np.ndarray, white: float | None) -> np.ndarray:
    """Undo the sRGB curve, in the same units. The straight toe goes on below zero."""
    if not white:
        return values
    if values.dtype.kind == "u" and values.itemsize <= 2:
        return _table(white, 256**values.itemsize)[values]
    curved = white * ((np.maximum(values / white, 0) + 0.055) / 1.055) ** 2.4
    return np.where(values > 0.04045 * white, curved, values / 12.92)


def from_linear(values: np.ndarray, white: float | None) -> np.ndarray:
    if not white:
        return values
    curved = white * (1.055 * np.maximum(values / white, 0) ** (1 / 2.4) - 0.055)
    return np.where(values > 0.04045 / 12.92 * white, curved, values * 12.92)


def reblurred(picture: np.ndarray, kernel: np.ndarray, white: float | None) -> np.ndarray:
    """curve(k ∗ light(picture)) for rows × columns × channels, mirrored at the frame."""
    import cv2

    light = cv2.filter2D(to_linear(picture, white), -1, np.flip(kernel))
    return from_linear(light.reshape(picture.shape), white)


def camera_light(values: np.ndarray, toe: float) -> np.ndarray:
    """Undo a camera's curve, from 0 to a white of 1. Without a `toe` it is sRGB.

    Cameras add contrast to sRGB: they darken the shadows, which makes the curve straighter there,
    and they squeeze the highlights. `toe`, up to 0.6, is the share of the light that is straight.
    """
    light = to_linear(values, 1.0)
    if not toe:
        return light
    shoulder = np.square(np.square(np.square(values.clip(0, 1))))
    return (1 - 5 * toe / 3) * light + toe * values + 2 * toe / 3 * shoulder


@lru_cache(maxsize=4)
def _table(white: float, levels: int) -> np.ndarray:
    return to_linear(np.arange(levels, dtype=np.float64), white).astype(np.float32)
