"""Step 1: what the numbers of a picture mean, and which of them count."""
