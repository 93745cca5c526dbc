"""Gaussian, disk and straight-motion blur, found from the power spectrum."""
