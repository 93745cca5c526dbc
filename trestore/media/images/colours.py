"""Changing the colour model of a page, for a format that cannot hold its own."""

import io
from dataclasses import replace

import numpy as np

from trestore.media.images.levels import quantise, rescale
from trestore.media.images.picture import Page

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def to_rgb(page: Page) -> Page:
    """The page as it is displayed. CMYK and Lab come out as 8-bit sRGB."""
    if page.lut is not None:
        pixels = page.lut[page.pixels[..., 0]]
    elif page.colour == "grey":
        pixels = page.pixels.repeat(3, axis=2)
    elif page.colour in ("cmyk", "lab"):
        span = (0, page.white or 1)
        alpha = None if page.alpha is None else rescale(page.alpha, span, np.uint8)
        pixels = _managed(page, rescale(page.pixels, span, np.uint8))
        page = replace(page, alpha=alpha, maxval=None)
    else:
        return replace(page, colour="rgb")
    return replace(page, pixels=pixels, colour="rgb", lut=None, icc=None)


def to_grey(page: Page) -> Page:
    page = to_rgb(page)
    luma = quantise(page.pixels @ _LUMA, page.pixels.dtype)
    return replace(page, pixels=luma[..., None], colour="grey", icc=None)


def with_curve(linear: np.ndarray) -> np.ndarray:
    """16-bit samples in linear light, as sRGB."""
    light = np.linspace(0, 1, 65536)
    curve = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return quantise(curve, np.uint16, gain=65535)[quantise(linear, np.uint16)]


def alpha_of(page: Page) -> np.ndarray:
    """Opaque, if it has none."""
    if page.alpha is not None:
        return page.alpha
    return np.full(page.pixels.shape[:2], page.white or 1, page.pixels.dtype)


def straightened(page: Page) -> Page:
    """Premultiplied colours divided by their alpha."""
    opacity = _opacity(page)
    pixels = page.pixels / np.where(opacity > 0, opacity, 1)
    return replace(page, pixels=quantise(pixels, page.pixels.dtype), premultiplied=False)


def flattened(page: Page) -> Page:
    """The page laid over white, without alpha."""
    opacity = _opacity(page)
    paper = 0 if page.colour == "cmyk" else page.opaque
    pixels = page.pixels * opacity + paper * (1 - opacity)
    return replace(page, pixels=quantise(pixels, page.pixels.dtype), alpha=None)


def _opacity(page: Page) -> np.ndarray:
    assert page.alpha is not None
    return (page.alpha[..., None] / np.float32(page.opaque)).clip(0, 1)


def _managed(page: Page, samples: np.ndarray) -> np.ndarray:
    from PIL import Image, ImageCms

    channels = [Image.fromarray(samples[..., index]) for index in range(samples.shape[2])]
    image = Image.merge(page.colour.upper(), channels)
    if page.icc and page.colour == "cmyk":
        try:
            srgb = ImageCms.createProfile("sRGB")
            return np.asarray(
                ImageCms.profileToProfile(image, io.BytesIO(page.icc), srgb, outputMode="RGB")
            )
        except ImageCms.PyCMSError:
            pass  # viewers ignore a damaged profile too
    return np.asarray(image.convert("RGB"))
