"""FITS, through astropy. A result is its source file with new pixels, so all else survives."""

from trestore.media.images.formats.fits.decoding import decode
from trestore.media.images.formats.fits.encoding import encode

__all__ = ["decode", "encode"]
