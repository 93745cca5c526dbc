"""What the map says of a picture as a whole: sharp, blurred, or blurred in part."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trestore.estimate.blur_map import BlurMap

# Blur is judged against the size at which a picture is seen. Up to this longer side that is 1:1.
_VIEWED = 1600
_VISIBLE = 0.8  # σ in pixels at that size
_FINEST = 0.7  # a sharp picture's own σ there; a larger picture gains nothing by less
_SHARPEST = 0.1  # of the detail
_REACH = {False: 3.8, True: 15.0}  # and the σ beyond which a background is left soft
_LITTLE, _SUBJECT = 0.15, 0.03  # shares of the detail that make a blurred part, and a sharp one


@dataclass(frozen=True)
class Verdict:
    """The fields are named as the keys of `estimate --json`."""

    verdict: str = "unknown"
    blur_width: float = 0.0
    blurred_share: float = 0.0
    sharpest_width: float = 0.0

    @classmethod
    def of(cls, found: BlurMap) -> Verdict:
        blurred = found.width > _VISIBLE * _reduction(found)
        share = found.mean(blurred)
        if share < _LITTLE:
            return cls("sharp", 0.0, round(share, 3))
        word = "blurred" if share > 1 - _SUBJECT else "partly-blurred"
        # An edge that runs along a streak stays sharp, so only detail in both directions counts.
        usual, least = found.quantile(0.5, blurred), found.quantile(_SHARPEST, found.isotropy)
        least = min(least, usual) * (least > _FINEST * _reduction(found))
        return cls(word, round(usual, 2), round(share, 3), round(least, 2))


def blurred_places(found: BlurMap) -> np.ndarray:
    """At 1:1, whatever the picture's size."""
    return found.width > _VISIBLE


def reach(found: BlurMap, all_in_focus: bool) -> float:
    """The σ up to which defocus is a fault. If nothing is sharp, the focus missed by more."""
    return max(_REACH[all_in_focus] * _reduction(found), 2 * found.quantile(0.1))


def _reduction(found: BlurMap) -> float:
    return max(max(found.frame) / _VIEWED, 1)
