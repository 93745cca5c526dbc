"""The blur that a frame's stars or beads show: each is an image of the kernel."""

from trestore.estimate.stars.estimator import star_blur
from trestore.estimate.stars.sharpness import star_widths

__all__ = ["star_blur", "star_widths"]
