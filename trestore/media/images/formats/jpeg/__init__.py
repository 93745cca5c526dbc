"""JPEG, through Pillow, with the segments and the gain maps that Pillow does not know."""

from trestore.media.images.formats.jpeg.codec import decode, encode

__all__ = ["decode", "encode"]
