"""Step 1: which blur to remove."""
