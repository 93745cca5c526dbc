"""Whether a picture is blurred: from one look at it, and for several parts together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from trestore.estimate.faults.fill import find_fill
from trestore.estimate.finding import Finding
from trestore.restore.identify.found import Luminance
from trestore.restore.intake.stand_ins import filled
from trestore.restore.observed import Observed
from trestore.restore.options import Options

#: The entries of a report, where nothing is known.
VERDICT: dict[str, Any] = {
    "verdict": "unknown",
    "blur_width": 0.0,
    "blurred_share": 0.0,
    "sharpest_width": 0.0,
}
_SCREENED = 2_500_000  # pixels up to which screening costs little beside the look


def look_at(observed: Observed, options: Options) -> Finding:
    """No blur, but the verdict that a search would start from."""
    if options.region is not None:
        parts = observed.regions(options)
        return Finding.of_regions((name, look_at(part, own)) for name, part, own in parts)
    if all(map(_is_clean, observed.even)):
        return Luminance(observed.even, observed.stated, options).verdict()
    frames = list(map(filled, observed.screened(None, observed.stated)))
    return Luminance(frames, observed.stated, options, crisp=observed.with_crisp(frames)).verdict()


def verdict_of(found: Finding) -> dict[str, Any]:
    """The entries of a report; of all regions together, if there are any."""
    if found.regions:
        return pooled([(box[2] * box[3], verdict_of(own)) for box, own in found.regions])
    return VERDICT | found.verdict


def described(found: Finding) -> dict[str, Any]:
    """The `blur` entry of an estimate, in which each region has its verdict."""
    entry = found.describe()
    for region, (_, own) in zip(entry.get("regions", ()), found.regions, strict=True):
        region |= verdict_of(own)
    return entry


def pooled(parts: Sequence[tuple[int, Mapping[str, Any]]]) -> dict[str, Any]:
    """From the size and the verdict of each part. Those that show nothing do not count."""
    known = [(size, part) for size, part in parts if part["verdict"] != "unknown"]
    if not known:
        return dict(VERDICT)
    words = {part["verdict"] for _, part in known}
    sizes, shares, widths = np.array(
        [(size, part["blurred_share"], part["blur_width"]) for size, part in known]
    ).T
    blurred = sizes * shares * (widths > 0)
    return {
        "verdict": words.pop() if len(words) == 1 else "partly-blurred",
        "blur_width": round(float(blurred @ widths / (blurred.sum() or 1)), 2),
        "blurred_share": round(float(sizes @ shares / sizes.sum()), 3),
        "sharpest_width": min(part["sharpest_width"] for _, part in known),
    }


def _is_clean(frame: np.ndarray) -> bool:
    """A caption or a hot pixel is too small a part of a large picture to count. A border is not."""
    large = frame[..., 0].size > _SCREENED and not np.ma.is_masked(frame)
    return large and find_fill(frame[::2, ::2, frame.shape[2] // 2].astype(np.float32)) is None
