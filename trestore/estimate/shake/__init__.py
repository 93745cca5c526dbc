"""Camera shake: a free-form kernel from the picture alone."""

from trestore.estimate.shake.estimator import estimate_shake

__all__ = ["estimate_shake"]
