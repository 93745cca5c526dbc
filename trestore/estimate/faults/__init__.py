"""Pixels that are not the scene: fill round a picture, crisp faults in it, and clipped light."""
