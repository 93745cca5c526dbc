"""What to tell the user about the choice. No advice may lead to a worse picture.

Each remedy follows a semicolon and stands alone, for a command shows only those that it can take.
"""

from __future__ import annotations

from trestore.estimate.observation import Request
from trestore.estimate.verdict import Verdict

_GIVE = "give it with --sigma, --disk, --motion or --psf"
TOO_LITTLE = (
    "the picture is too small or too plain to show its blur, so none was removed; "
    f"if you know the blur, {_GIVE}"
)
IN_DOUBT = (
    "the blur is uncertain, so compare the result with the input; if it rings, try "
    "--strength 0.6; put a tight --region round what matters"
)


def left_alone(verdict: Verdict, request: Request) -> str:
    """Why no blur was removed."""
    if verdict.verdict == "sharp":
        return (
            "the picture looks sharp, so no blur was removed; give a tight --region if a small "
            "part is blurred; --sigma (try 0.7) sharpens it anyway; --noise-std removes only noise"
        )
    if request.kind != "auto":
        return (
            f"no {request.kind.replace('gaussian', 'Gaussian')} blur fits the picture, so none was "
            "removed; leave out --estimate to look for every kind"
        )
    if verdict.verdict == "blurred":
        return (
            f"the picture is soft (σ is about {verdict.blur_width:.1f} pixels), but no blur "
            "that was tried is expected to improve it, so none was removed; if you know the blur, "
            f"{_GIVE}"
        )
    if request.network:
        more = "" if request.all_in_focus else "; --all-in-focus also restores a background"
        return (
            "part of the picture is sharp, and the rest is too far out of focus, too streaked or "
            f"too plain to gain, so no blur was removed; give a tight --region{more}"
        )
    return (
        "part of the picture is sharp and one kernel would harm it, so no blur was removed; "
        "give a tight --region for the blurred part"
    )
