"""The Netpbm family, through netpbmfile, because Pillow drops 16-bit colour to 8 bits."""

import io
import re
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from netpbmfile import NetpbmFile

from trestore.media.images.budget import Budget
from trestore.media.images.picture import CHANNELS, FROM_FEW_BITS, Colour, Page, Picture

_PLAIN = ("P1", "P2", "P3")
_MOST_HEADER_BYTES = 1 << 24
_COMMENT = re.compile(rb"#[ ]?([^\r\n]*+)")
_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(
    rb"P7\n(?:(?!ENDHDR)[^\n]*+\n)*+ENDHDR\n|P[14](?:%b\d++){2}\s|P[2356Ff](?:%b[-+.\deE]++){3}\s"
    % (_GAP, _GAP)
)
_TUPLES: dict[Colour, str] = {"grey": "GRAYSCALE", "rgb": "RGB", "cmyk": "CMYK", "bands": ""}


def decode(file: BinaryIO, budget: Budget) -> Picture:
    """A binary file may hold several images, each with a header of its own."""
    picture = Picture([])
    while text := _header(file):
        head = _shortened(text)
        header = NetpbmFile(io.BytesIO(head + bytes(8)))
        pixel_bytes = header.depth * header.dtype.itemsize
        budget.admit(header.width, header.height, pixel_bytes)
        row = -(-header.width // 8) if header.magicnumber == "P4" else header.width * pixel_bytes
        size = -1 if header.magicnumber in _PLAIN else row * header.height
        samples = NetpbmFile(io.BytesIO(head + file.read(size))).asarray()
        samples = samples.reshape(header.height, header.width, header.depth)
        tuples = b" ".join(re.findall(rb"(?m)^TUPLTYPE\s+(.*\S)", text)).decode("latin-1")
        page = _page(samples, header.maxval, tuples)
        picture.pages.append(replace(page, comment=b"\n".join(_COMMENT.findall(text)) or None))
        picture.private.extend(["the tuple type"] * bool(page.native))
        if samples.dtype == bool:
            picture.notes.append(FROM_FEW_BITS)
    return picture


def encode(picture: Picture) -> bytes:
    if picture.format == "PFM":
        return _float_map(picture.pages[0])
    return b"".join(_commented(_encode_page(page, picture), page) for page in picture.pages)


def _header(file: BinaryIO) -> bytes:
    """The next header, however long its comments; empty after the last image."""
    start, text = file.tell(), file.read(4096)
    if not text.startswith(b"P"):
        return b""
    while not (match := _HEADER.match(text)):
        if len(text) >= _MOST_HEADER_BYTES or not (more := file.read(len(text))):
            raise ValueError("its header has no end")
        text += more
    file.seek(start + match.end())
    return match[0]


def _shortened(header: bytes) -> bytes:
    """netpbmfile looks at 4 KB only, and knows no tuple type of several words."""
    words = re.sub(rb"(?m)^TUPLTYPE.*", b"", _COMMENT.sub(b"", header)).split()
    return re.sub(rb"(?<=[A-Z])\n(?=\d+\n[A-Z])", b" ", b"\n".join([*words, b""]))


def _page(samples: np.ndarray, maxval: int, tuples: str) -> Page:
    if samples.dtype == bool:  # 1 is ink
        return Page.of(np.where(samples, np.uint8(0), np.uint8(255)))
    if samples.dtype.kind == "f":  # stored from the bottom up
        return Page.of(samples[::-1].astype(np.float32))
    samples = samples.astype(samples.dtype.newbyteorder("="))
    limit = None if maxval == np.iinfo(samples.dtype).max else maxval
    if not tuples and samples.shape[2] <= 4:
        return Page.of(samples, maxval=limit)
    alpha = None
    if tuples.endswith("_ALPHA") and samples.shape[2] > 1:
        samples, alpha = samples[..., :-1], samples[..., -1]
    name = tuples.removesuffix("_ALPHA").replace("BLACKANDWHITE", "GRAYSCALE")
    for colour, count in CHANNELS.items():
        if (name, samples.shape[2]) == (_TUPLES.get(colour), count):
            return Page(samples, colour, alpha, maxval=limit)
    return Page(
        samples, "bands" if samples.shape[2] > 1 else "grey", alpha, maxval=limit, native=name
    )


def _encode_page(page: Page, picture: Picture) -> bytes:
    samples, maxval = page.samples(), page.white
    if picture.format == "PAM":
        return _arbitrary_map(page)
    kind = "P5" if page.colour == "grey" else "P6"
    if picture.format == "PBM":
        if ((samples > 0) & (samples < 255)).any():
            picture.notes.append("PBM holds black and white only; write .pgm to keep the greys")
        samples, maxval, kind = samples < 128, 1, "P4"
    buffer = io.BytesIO()
    NetpbmFile.fromdata(samples, magicnumber=kind, maxval=maxval).write(buffer)  # type: ignore
    return buffer.getvalue()


def _commented(content: bytes, page: Page) -> bytes:
    if not page.comment:
        return content
    lines = b"".join(b"# " + line + b"\n" for line in page.comment.splitlines())
    return content[:2] + b"\n" + lines + content[3:]


def _arbitrary_map(page: Page) -> bytes:
    """netpbmfile would call any four channels RGBA."""
    samples = np.atleast_3d(page.samples())
    height, width, depth = samples.shape
    tuples = (page.native or _TUPLES[page.colour] or "BANDS") + "_ALPHA" * (page.alpha is not None)
    header = f"P7\nWIDTH {width}\nHEIGHT {height}\nDEPTH {depth}\nMAXVAL {page.white}\n"
    header += f"TUPLTYPE {tuples}\nENDHDR\n"
    return header.encode("latin-1") + samples.astype(samples.dtype.newbyteorder(">")).tobytes()


def _float_map(page: Page) -> bytes:
    height, width, channels = page.pixels.shape
    header = f"{'Pf' if channels == 1 else 'PF'}\n{width} {height}\n-1.0\n"
    return header.encode() + page.pixels[::-1].astype("<f4").tobytes()
