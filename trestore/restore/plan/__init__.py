"""Step 2: what is decided once for a whole picture or clip."""
