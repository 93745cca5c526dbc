"""TIFF, through tifffile."""

from trestore.media.images.formats.tiff.decoding import decode
from trestore.media.images.formats.tiff.encoding import encode

__all__ = ["decode", "encode"]
