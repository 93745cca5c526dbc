"""Reading and writing images and video. Knows no numerics."""
