"""Blur that varies over the frame, from the picture alone."""
