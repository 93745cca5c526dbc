"""Files in, files out: batches, video streams, workers."""
