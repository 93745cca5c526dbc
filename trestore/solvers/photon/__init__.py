"""Counts of photons: the camera's noise, a floor under the scene, and Richardson-Lucy above it."""
