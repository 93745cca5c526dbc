"""Step 5: what a restoration hands back."""
