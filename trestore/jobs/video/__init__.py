"""Clips in, clips out: decoding, restoring and encoding overlap, a few frames at a time."""

from pathlib import Path
from typing import Any

from trestore.media.limits import MAX_PIXELS
from trestore.restore.options import Options


def blur_clip(
    source: Path, target: Path, options: Options, max_pixels: int = MAX_PIXELS
) -> dict[str, Any]:
    """Write a blurred, noisy copy of a clip, and return its report."""
    from trestore.jobs.video.blurring import blur
    from trestore.jobs.video.request import ClipRequest

    return blur(ClipRequest(source, target, options, max_pixels=max_pixels))
