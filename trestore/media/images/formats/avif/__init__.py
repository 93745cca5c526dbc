"""AVIF. Pillow has the metadata and the timing but only 8 bits; imagecodecs has the opposite."""

from trestore.media.images.formats.avif.codec import decode, encode

__all__ = ["decode", "encode"]
