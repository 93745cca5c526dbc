"""A photograph as a camera makes it: blurred as light, clipped, and then put on a tone curve."""
