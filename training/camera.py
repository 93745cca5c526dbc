"""From light to a file: tone curve, noise, denoising, sharpening, resizing and compression."""

from __future__ import annotations

import cv2
import numpy as np

from training.scenes import Rng, log_uniform

_LEVELS = 4096


class Curve:
    """A camera's tone curve; or none, for a picture that was blurred in an editor."""

    def __init__(self, rng: Rng, edited: bool) -> None:
        self.edited = edited
        values = np.linspace(0, 1, _LEVELS)
        toe, shoulder = rng.choice([0, 1]) * rng.uniform(0, (0.3, 0.3))
        self.toe = float(toe)
        light = (1 - toe - shoulder) * values ** rng.normal(2.2, 0.12)
        light = values if edited else light + toe * values + shoulder * values**8
        self._light = light.astype(np.float32)
        self._values = np.interp(values**2, light, values).astype(np.float32)

    def light(self, values: np.ndarray) -> np.ndarray:
        return self._light[(values * (_LEVELS - 1) + 0.5).astype(np.int32)]

    def values(self, light: np.ndarray) -> np.ndarray:
        return self._values[(np.sqrt(light.clip(0, 1)) * (_LEVELS - 1) + 0.5).astype(np.int32)]


def with_lamps(rng: Rng, light: np.ndarray) -> np.ndarray:
    """At night: lamps and signs far brighter than white."""
    side = len(light)
    lamps = np.zeros_like(light)
    for _ in range(int(log_uniform(rng, 2, 40) * (max(side, 190) / 320) ** 2)):
        place, size = rng.integers(0, side, 2), rng.choice([0, 0, 1, 1, 2, 4])
        colour = log_uniform(rng, 3, 300) / (1 + size) * rng.uniform(0.4, 1, 3)
        end = place + (rng.random() < 0.2) * rng.integers(-25, 26, 2)
        cv2.line(lamps, place.tolist(), end.tolist(), colour.tolist(), int(1 + size))
    return light * np.float32(log_uniform(rng, 0.04, 1)) + cv2.GaussianBlur(lamps, (0, 0), 0.7)


def with_panes(rng: Rng, light: np.ndarray) -> np.ndarray:
    """Windows, screens and their reflections: white and broad, as a defocused lamp is too.

    Many lie on something dark and glossy.
    """
    side = len(light)
    dark, panes = np.zeros((side, side), np.float32), np.zeros((2 * side, 2 * side, 3), np.float32)
    for _ in range(int(log_uniform(rng, 2, 12) * (max(side, 190) / 256) ** 2) + 1):
        place, size = rng.uniform(0, 2 * side, 2), log_uniform(rng, 10, 90)
        box = place, size * rng.uniform(0.4, 1.6, 2), rng.normal(0, rng.choice([8, 60]))
        colour = (log_uniform(rng, 0.7, 6) * rng.uniform(rng.choice([0.5, 1, 1]), 1, 3)).tolist()
        if rng.random() < 0.3:
            cv2.ellipse(panes, box, colour, -1)
        else:
            corners = cv2.boxPoints(box) + rng.normal(0, size / 16, (4, 2))
            cv2.fillPoly(panes, [corners.astype(np.int32)], colour)
        if rng.random() < 0.6:
            centre = (place / 2 + rng.normal(0, size / 4, 2)).astype(int).tolist()
            cv2.circle(dark, centre, int(size + rng.uniform(5, 50)), rng.uniform(0.9, 1), -1)
    dark, panes = (
        cv2.GaussianBlur(x, (0, 0), rng.uniform(0.3, 0.7))
        for x in (dark, cv2.resize(panes, (side, side), interpolation=cv2.INTER_AREA))
    )
    return light * (1 - dark[..., None]) + panes


def with_highlights(rng: Rng, light: np.ndarray) -> np.ndarray:
    """What is white in a photograph was brighter than that."""
    return light * (1 + np.float32(log_uniform(rng, 0.3, 8)) * (10 * light - 9).clip(0))


def develop(
    rng: Rng, curve: Curve, seen: np.ndarray, truth: np.ndarray, grainy: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Both as stored values. They share the lens and the sharpening, but only one has noise."""
    if rng.random() < 0.35:
        width = rng.uniform(0.3, 0.6)
        seen, truth = (cv2.GaussianBlur(x, (0, 0), width) for x in (seen, truth))
    if rng.random() < 0.1:
        seen = _fringed(rng, seen)
    level = log_uniform(rng, 0.002, 0.016 if rng.random() < 0.8 else 0.06)
    noise, raw = _noise(rng, seen.shape, rng.choice([0, 0, rng.uniform(0.4, 0.9)])), False
    if curve.edited or rng.random() < 0.2:
        seen = curve.values(seen) + np.float32(level / 2) * noise
    else:
        if raw := rng.random() < 0.5:
            noise = _demosaiced_noise(rng, seen.shape)
        floor = np.float32(log_uniform(rng, 1e-4, 0.01))
        seen = curve.values(seen + np.float32(level) * np.sqrt(seen.clip(0) + floor) * noise)
    truth = curve.values(truth)
    if rng.random() < (0.6 if raw else 0.1):
        seen = _denoised(rng, seen, level)
    if not curve.edited and rng.random() < 0.15:  # a phone's local tone curve
        gain = np.float32(rng.uniform(0.1, 0.45)) * (0.5 - _around(seen, rng.uniform(6, 25)))
        seen, truth = (x + 4 * gain * x * (1 - x) for x in (seen, truth))
    if rng.random() < 0.3:
        width, amount = log_uniform(rng, 0.6, 2.2), np.float32(log_uniform(rng, 0.2, 1.3))
        seen, truth = (x + amount * (x - cv2.GaussianBlur(x, (0, 0), width)) for x in (seen, truth))
    return (with_grain(rng, seen) if grainy else seen).clip(0, 1), truth.clip(0, 1)


def with_grain(rng: Rng, values: np.ndarray) -> np.ndarray:
    """A film's: grey, and several pixels wide."""
    grain = _noise(rng, (*values.shape[:2], 1), rng.uniform(0.6, 1.8))
    return (values + np.float32(log_uniform(rng, 0.008, 0.04)) * grain).clip(0, 1)


def recorded(rng: Rng, curve: Curve, light: np.ndarray) -> np.ndarray:
    """As stored values, with white noise and no processing."""
    noise = np.float32(log_uniform(rng, 0.002, 0.016)) * _noise(rng, light.shape, 0)
    if curve.edited:
        return (curve.values(light) + noise).clip(0, 1)
    return curve.values(light + np.sqrt(light.clip(0) + np.float32(1e-3)) * noise)


def stored(rng: Rng, values: np.ndarray, jpeg: float) -> np.ndarray:
    """In 8 bits; `jpeg` is the chance that it is compressed."""
    pixels = (values.clip(0, 1) * 255 + 0.5).astype(np.uint8)
    if rng.random() < jpeg:
        quality = [cv2.IMWRITE_JPEG_QUALITY, round(100 - log_uniform(rng, 3, 38))]
        file = cv2.imencode(".jpg", pixels[..., ::-1], quality)[1]
        pixels = cv2.imdecode(file, cv2.IMREAD_COLOR)[..., ::-1]
    return pixels / np.float32(255)


def enlarged(rng: Rng, values: np.ndarray, factor: float) -> np.ndarray:
    """As if it had been stored at a smaller size."""
    side = len(values)
    small = round(side / factor)
    values = cv2.resize(values, (small, small), interpolation=cv2.INTER_AREA)
    values += np.float32(rng.uniform(0, 0.6)) * (values - cv2.GaussianBlur(values, (0, 0), 0.8))
    method = rng.choice([cv2.INTER_LINEAR, cv2.INTER_CUBIC, cv2.INTER_CUBIC, cv2.INTER_LANCZOS4])
    return cv2.resize(stored(rng, values, 0.8), (side, side), interpolation=method)


def _noise(rng: Rng, shape: tuple[int, ...], width: float) -> np.ndarray:
    """Of unit variance. Demosaicing and film both make it `width` pixels wide."""
    noise = rng.standard_normal(shape, np.float32)
    if not width:
        return noise
    noise = cv2.GaussianBlur(noise + noise[..., :1], (0, 0), width).reshape(shape)
    return noise / noise.std()


def paper(rng: Rng, side: int) -> np.ndarray:
    """The shading of a print's surface, which a scanner sees sharply: fibres, or an embossing."""
    texture = _noise(rng, (side, side, 1), rng.uniform(0.4, 1.2))
    if rng.random() < 0.4:
        waves = np.exp(1j * (rng.uniform(0, np.pi) + np.arange(3) * np.pi / 3)) * rng.uniform(
            0.7, 2
        )
        places = np.arange(side) + 1j * np.arange(side)[:, None]
        texture = texture / 2 + np.cos((places[..., None] * waves).real).sum(2, keepdims=True)
    return (1 + log_uniform(rng, 0.01, 0.05) * texture).astype(np.float32)


def _fringed(rng: Rng, light: np.ndarray) -> np.ndarray:
    """Lateral chromatic aberration, far from the axis: red and blue are displaced apart."""
    shift, moved = rng.normal(0, 0.8, (2, 1)), light.copy()
    for channel, sign in (0, 1), (2, -1):
        matrix, size = np.hstack([np.eye(2), sign * shift]), light.shape[1::-1]
        moved[..., channel] = cv2.warpAffine(
            light[..., channel], matrix, size, borderMode=cv2.BORDER_WRAP
        )
    return moved


def _demosaiced_noise(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Unit noise on a Bayer sensor, after white balance, interpolation and a colour matrix."""
    mosaic = 2000 * rng.standard_normal(shape[:2], np.float32) + 32768
    colours = cv2.cvtColor(mosaic.clip(0, 65535).astype(np.uint16), cv2.COLOR_BayerBG2RGB_EA)
    colours = (colours / np.float32(2000) - 16.384) * np.float32([1.4, 1, 1.3])
    return colours + np.float32(rng.uniform(0, 0.8)) * (colours - colours.mean(2, keepdims=True))


def _denoised(rng: Rng, values: np.ndarray, level: float) -> np.ndarray:
    """As a camera does it: flat places lose their fine noise and keep blotches; edges keep both."""
    smooth = cv2.bilateralFilter(values, 5, level * rng.uniform(1, 5), rng.uniform(1, 2.5))
    return values + np.float32(rng.uniform(0.6, 1)) * (smooth - values)


def _around(values: np.ndarray, width: float) -> np.ndarray:
    """The brightness nearby."""
    side = int(2 * width) | 1
    return cv2.blur(cv2.blur(values[..., 1], (side, side)), (side, side))[..., None]
