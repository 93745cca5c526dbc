"""Read and write clips by driving FFmpeg, and folders of numbered frames."""
