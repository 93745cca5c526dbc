"""One plane from the channels of a picture, which are its last axis."""

import numpy as np

_BT601 = np.array([0.299, 0.587, 0.114])


def luminance(picture: np.ndarray, rgb: bool = True) -> np.ndarray:
    """Y′ = 0.299 R + 0.587 G + 0.114 B (ITU-R BT.601), in float32 or wider.

    Channels that are not `rgb`, or not three, count alike.
    """
    channels, exact = picture.shape[-1], np.result_type(picture, np.float32)
    if channels == 1:
        return picture[..., 0].astype(exact)  # a product with so short a vector is slow
    weights = _BT601 if rgb and channels == 3 else np.full(channels, 1 / channels)
    return picture @ weights.astype(exact)


def channel_sum(picture: np.ndarray) -> np.ndarray:
    """In float32, for what must see all channels alike: faults, stars and motion."""
    total = picture[..., 0].astype(np.float32)
    for channel in range(1, picture.shape[-1]):  # far quicker than reducing a short last axis
        total += picture[..., channel]
    return total
