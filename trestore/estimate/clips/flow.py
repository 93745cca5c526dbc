"""Optical flow, by OpenCV's dense inverse search (Kroeger, Timofte, Dai and Van Gool 2016)."""

import cv2
import numpy as np

from trestore.operators.boxes import Box
from trestore.operators.luminance import channel_sum

_SMOOTHING = 1.5  # of the flow, which would otherwise follow the noise
_SMALLEST = 64  # it can crash on less


def find_flow(plane: np.ndarray, other: np.ndarray, step: int = 2) -> np.ndarray:
    """rows × columns × (across, down): how far each pixel of `plane` has moved in `other`.

    It is found on planes reduced by `step`, and interpolated.
    """
    rows, columns = plane.shape
    small = [reduced(each, step) for each in (plane, other)]
    (height, width), low, high = small[0].shape, float(small[0].min()), float(small[0].max())
    gain = 255 / (high - low or 1.0)
    more = [(0, max(_SMALLEST - n, 0)) for n in (height, width)]
    guides = [np.pad(((s - low) * gain).clip(0, 255).astype(np.uint8), more, "edge") for s in small]
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    search.setFinestScale(0)
    search.setVariationalRefinementIterations(0)
    flow = search.calc(guides[0], guides[1], None)[:height, :width]  # type: ignore[call-overload]
    return cv2.resize(
        smoothed(flow, _SMOOTHING) * np.array([columns / width, rows / height], np.float32),
        (columns, rows),
    )


def warped(
    picture: np.ndarray,
    flow: np.ndarray,
    box: Box | None = None,
    interpolation: int = cv2.INTER_CUBIC,
) -> np.ndarray:
    """The float32 `picture` moved back along the flow; NaN where that leads out of the frame.

    The flow, and so the result, may be for a `box` only.
    """
    if picture.ndim > 2 and picture.shape[2] > 4:  # more than OpenCV takes
        return np.dstack(
            [warped(plane, flow, box, interpolation) for plane in np.moveaxis(picture, 2, 0)]
        )
    if box:
        flow = cv2.add(flow, (box[1].start, box[0].start, 0, 0))  # type: ignore[call-overload]
    mode = interpolation | cv2.WARP_RELATIVE_MAP
    outside = (np.nan,) * 4
    moved = cv2.remap(picture, flow, None, mode, None, cv2.BORDER_CONSTANT, outside)  # type: ignore[call-overload]
    return moved.reshape(flow.shape[:2] + picture.shape[2:])


def reduced(plane: np.ndarray, step: float) -> np.ndarray:
    """Means over `step` × `step` pixels, in float32."""
    plane = plane.astype(np.float32, copy=False)
    height, width = (max(round(n / step), 1) for n in plane.shape)
    return plane if step <= 1 else cv2.resize(plane, (width, height), interpolation=cv2.INTER_AREA)


def smoothed(values: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(values, (0, 0), sigma)


def brightness(picture: np.ndarray) -> np.ndarray:
    """The mean of the channels. Masked pixels get one value, so that nothing depends on theirs."""
    plane = channel_sum(np.ma.getdata(picture))
    if picture.shape[2] > 1:
        plane /= picture.shape[2]
    if np.ma.is_masked(picture):
        hidden = np.ma.getmaskarray(picture)[..., 0]
        plane[hidden] = 0 if hidden.all() else plane[~hidden].mean()
    return plane
