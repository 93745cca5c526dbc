"""Step 3: cut the frames into tiles, pose and run each, and assemble the result."""
