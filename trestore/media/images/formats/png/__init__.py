"""PNG and APNG. imagecodecs reads the pixels, because Pillow drops 16-bit colour to 8 bits."""

from trestore.media.images.formats.png.codec import decode, encode

__all__ = ["decode", "encode"]
