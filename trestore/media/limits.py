"""The stated limits on size. Free of NumPy, so that --help can show them."""

from trestore.errors import InputError

MAX_PIXELS = 300_000_000
PAGE_BYTES = 5_500_000  # that the pictures of an HTML page share, so that it can be mailed


def check_pixels(width: int, height: int, limit: int) -> None:
    """Refuse a page or frame from its header, before anything is allocated."""
    if width * height > limit:
        raise InputError(
            f"it claims {width} x {height} pixels, more than the limit of {limit:,}; "
            "if that is its real size, raise --max-pixels"
        )
