"""Remove blur and noise from images and video."""
