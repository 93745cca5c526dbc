"""Pictures, a folder or a clip in; one still out."""
