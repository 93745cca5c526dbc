"""JPEG XL, through imagecodecs. It is written without loss, unless a quality is given."""

from trestore.media.images.formats.jxl.decoding import decode
from trestore.media.images.formats.jxl.encoding import encode

__all__ = ["decode", "encode"]
