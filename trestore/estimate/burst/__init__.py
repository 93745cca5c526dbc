"""What frames of one scene tell about each other: where each lies, and its blur."""
