"""Noise and blur from the data."""
