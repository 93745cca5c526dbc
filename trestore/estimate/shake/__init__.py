"""Camera shake: a free-form kernel from the picture alone."""
