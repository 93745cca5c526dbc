"""JPEG XL, through imagecodecs. It is always written without loss."""

from trestore.media.images.formats.jxl.decoding import decode
from trestore.media.images.formats.jxl.encoding import encode

__all__ = ["decode", "encode"]
