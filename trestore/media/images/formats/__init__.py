"""One module for each format: `decode(file, budget) -> Picture` and `encode(picture) -> bytes`."""
