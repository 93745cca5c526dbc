"""Step 2: which blur to remove."""
