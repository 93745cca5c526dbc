"""The bytes of a stream, decoded within a limit."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import imagecodecs
import pikepdf

from trestore.media.pdf.errors import Unreadable

#: Filters that give a picture's samples, and come last.
CODECS = ("/DCTDecode", "/JPXDecode", "/CCITTFaxDecode", "/JBIG2Decode")
_LIMITS = ("flate_max_memory", "run_length_max_memory", "png_max_memory", "tiff_max_memory")
_SHORT = {"/DCT": "/DCTDecode", "/CCF": "/CCITTFaxDecode", "/LZW": "/LZWDecode"}
_lock = threading.RLock()


@contextmanager
def limited(most: float) -> Iterator[None]:
    """No stream may inflate beyond `most` bytes meanwhile. qpdf's limits are process-wide."""
    limits: dict[str, Any] = dict.fromkeys(_LIMITS, int(min(max(most, 1), 2**32 - 1)))
    with _lock:
        usual: dict[str, Any] = pikepdf.settings.set_qpdf_limits(**limits)
        try:
            yield
        finally:
            pikepdf.settings.set_qpdf_limits(**usual)


def filters(stream: Any) -> list[tuple[str, Any]]:
    """The name and the parameters of each, in the order of decoding."""
    names, parameters = (as_list(stream.get(key)) for key in ("/Filter", "/DecodeParms"))
    parameters += [None] * len(names)
    return [(_SHORT.get(str(n), str(n)), own) for n, own in zip(names, parameters, strict=False)]


def codec_of(stream: Any) -> tuple[str | None, Any]:
    """The stream's entry of `CODECS`, if any, and its parameters."""
    return next((pair for pair in filters(stream) if pair[0] in CODECS), (None, None))


def decoded(stream: Any, most: float) -> bytes:
    """Through all filters but a codec."""
    data = stream.read_raw_bytes()
    with pikepdf.new() as scratch, limited(most):
        for name, parameters in filters(stream):
            if name in CODECS:
                break
            if name == "/LZWDecode" and _outgrows(data, most):  # qpdf has no limit for this one
                raise Unreadable("it holds far more data than it should")
            try:
                data = _step(scratch, data, name, parameters)
            except (pikepdf.PikepdfError, RuntimeError, ValueError):
                raise Unreadable("its compressed data are damaged, or far too long") from None
    return data


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, pikepdf.Array) else [] if value is None else [value]


def _step(scratch: pikepdf.Pdf, data: bytes, name: str, parameters: Any) -> bytes:
    step = pikepdf.Stream(scratch, data, Filter=pikepdf.Name(name))
    if isinstance(parameters, pikepdf.Dictionary):
        numbers = {key: n for key, n in parameters.items() if isinstance(n, int)}
        step.DecodeParms = pikepdf.Dictionary(numbers)
    return step.read_bytes(pikepdf.StreamDecodeLevel.specialized)


def _outgrows(data: bytes, most: float) -> bool:
    if 2731 * len(data) <= most:  # 12 bits stand for at most 4096 bytes
        return False
    try:
        return len(imagecodecs.lzw_decode(data, out=int(most) + 1)) > most
    except imagecodecs.LzwError:
        return True
