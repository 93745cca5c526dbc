"""A camera that turned as it shook, so that its PSF differs over the frame."""
