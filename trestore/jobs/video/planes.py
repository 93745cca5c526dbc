"""A frame's planes as the pictures that get restored: the main one, and the chroma of YUV.

The main picture is luma, or grey, or red, green and blue together.
"""

from dataclasses import replace

import numpy as np

from trestore.jobs.video.window import Window
from trestore.media.images.levels import quantise
from trestore.media.video.frames import Frame, FrameFormat, Layout
from trestore.operators.kernels import Blur
from trestore.restore.encoding import Encoding
from trestore.restore.options import Options

# The shares of red and blue in luma.
_WEIGHTS = {"bt709": (0.2126, 0.0722), "bt2020nc": (0.2627, 0.0593), "bt2020c": (0.2627, 0.0593)}
_BT601 = (0.299, 0.114)


def main_picture(frame: Frame, layout: Layout) -> np.ndarray:
    return np.dstack(frame.planes[:3]) if layout.family == "rgb" else frame.planes[0][..., None]


def chroma_picture(frame: Frame, layout: Layout) -> np.ndarray:
    """U and V about zero, so that a zero boundary or a penalty draws them to grey, not green."""
    stored = np.dstack(frame.planes[1:3])
    return np.subtract(stored, layout.neutral, dtype=np.uint16).view(np.int16)


def with_main(
    frame: Frame, layout: Layout, values: np.ndarray, window: Window | None = None
) -> Frame:
    return _with_planes(frame, 0, values, layout, 0, window)


def with_chroma(
    frame: Frame, layout: Layout, values: np.ndarray, window: Window | None = None
) -> Frame:
    return _with_planes(frame, 1, values, layout, layout.neutral, window)


def main_encoding(layout: Layout) -> Encoding:
    return Encoding(layout.peak, layout.peak, rgb=layout.family == "rgb")


def chroma_encoding(layout: Layout) -> Encoding:
    return Encoding(layout.peak, clips=False)


def chroma_blur(blur: Blur, layout: Layout) -> Blur:
    return replace(blur.subsampled(*layout.chroma_step), linear=False)


def chroma_options(options: Options, layout: Layout) -> Options:
    """Chroma has no tone curve and no floor, and a noise level is relative to its stored values."""
    options = replace(options, linear_light=False, nonnegative=False)
    if options.noise_level is None:
        return options
    std = options.noise_level * layout.neutral / layout.peak
    return replace(options, noise_level=None, noise_std=std)


def grey_format(format: FrameFormat) -> FrameFormat:
    """The format of the frames that `greyed` makes."""
    tags = {name: value for name, value in format.tags.items() if value != "gbr"}
    tags["range"] = "pc" if format.full_range else "tv"
    return replace(format, layout=Layout("grey", format.layout.depth), tags=tags)


def greyed(frame: Frame, format: FrameFormat) -> Frame:
    plane = quantise(luma(frame, format, format), format.layout.dtype)
    return replace(frame, planes=(plane,))


def luma(frame: Frame, format: FrameFormat, like: FrameFormat) -> np.ndarray:
    """The frame's luma; that of RGB is weighted as in the clip `like`."""
    if format.layout.family != "rgb":
        return frame.planes[0]
    red, blue = _WEIGHTS.get(like.tags.get("colorspace", ""), _BT601)
    return main_picture(frame, format.layout) @ np.array([red, 1 - red - blue, blue], np.float32)


def colours(frame: Frame, format: FrameFormat) -> np.ndarray:
    """Red, green and blue in about 0..1, for looking at."""
    layout, (black, white) = format.layout, format.levels
    main = (main_picture(frame, layout) - np.float32(black)) / (white - black)
    if layout.family != "yuv" or format.rare_matrix:
        return np.broadcast_to(main, (format.height, format.width, 3))
    down, across = layout.chroma_step
    chroma = chroma_picture(frame, layout).repeat(down, axis=0).repeat(across, axis=1)
    span = layout.peak if format.full_range else 224 << (layout.depth - 8)
    red, blue = _WEIGHTS.get(format.tags.get("colorspace", ""), _BT601)
    to_red, to_blue = np.array([0, 2 - 2 * red]), np.array([2 - 2 * blue, 0])
    to_green = -(red * to_red + blue * to_blue) / (1 - red - blue)
    matrix = np.array([to_red, to_green, to_blue], np.float32).T / span
    return main + chroma[: format.height, : format.width] @ matrix


def _with_planes(
    frame: Frame, first: int, values: np.ndarray, layout: Layout, zero: int, window: Window | None
) -> Frame:
    """`frame` with the channels of `values` as its planes from `first` on, inside `window`."""
    planes = list(frame.planes)
    for index, channel in enumerate(np.moveaxis(np.ma.getdata(values), 2, 0), start=first):
        plane = quantise(channel + np.float32(zero) if zero else channel, layout.dtype, layout.peak)
        if window and plane.shape != planes[index].shape:
            inside, plane = plane, planes[index].copy()
            window.of(plane)[...] = inside
        planes[index] = plane
    return replace(frame, planes=tuple(planes))
