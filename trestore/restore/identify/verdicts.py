"""Whether a picture is blurred: from one look at it, and for several parts together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trestore.estimate.faults.fill import find_fill
from trestore.operators.kernels import Blur
from trestore.restore.identify.found import found_verdict
from trestore.restore.intake.encoding import Encoding
from trestore.restore.intake.magnitude import exponent_of, restated, scaled_down
from trestore.restore.intake.validation import admitted, check_any_valid, evened
from trestore.restore.options import Options
from trestore.restore.regions import boxes_in, within

#: The entries of a report, where nothing is known.
VERDICT: dict[str, Any] = {
    "verdict": "unknown",
    "blur_width": 0.0,
    "blurred_share": 0.0,
    "sharpest_width": 0.0,
}
_SCREENED = 2_500_000  # pixels up to which screening costs little beside the look


def look_at(samples: Sequence[np.ndarray], options: Options, encoding: Encoding) -> Blur:
    """No blur, but the verdict that a search would start from."""
    if options.region is not None:
        blurs = [
            look_at([sample[box] for sample in samples], within(options, box), encoding)
            for box in boxes_in(options, samples[0].shape[:-1])
        ]
        return replace(blurs[0], regions=tuple(zip(options.regions, blurs, strict=True)))
    samples = list(map(evened, admitted(samples, options.mask)))
    check_any_valid(samples)
    exponent = exponent_of(samples)
    screened = list(map(_screened, scaled_down(samples, exponent)))
    return found_verdict(screened, *restated(options, encoding, exponent))


def verdict_of(blur: Blur) -> dict[str, Any]:
    """The entries of a report; of all regions together, if there are any."""
    if blur.regions:
        return pooled([(box[2] * box[3], verdict_of(own)) for box, own in blur.regions])
    return VERDICT | blur.verdict


def described(blur: Blur) -> dict[str, Any]:
    """The `blur` entry of an estimate, in which each region has its verdict."""
    entry = blur.describe()
    for region, (_, own) in zip(entry.get("regions", ()), blur.regions, strict=True):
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


def _screened(sample: np.ndarray) -> np.ndarray:
    """A caption or a hot pixel is too small a part of a large picture to count. A border is not."""
    large = sample[..., 0].size > _SCREENED and not np.ma.is_masked(sample)
    if large and find_fill(sample[::2, ::2, sample.shape[2] // 2].astype(np.float32)) is None:
        return sample
    from trestore.restore.intake.screening import screen

    return screen(sample).masked()
