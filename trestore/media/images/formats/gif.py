"""GIF, through Pillow.

Frames are put together here, because Pillow's own animation writer merges equal frames and
requantises pictures that a GIF can hold exactly.
"""

import re
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image

from trestore.media.images.budget import Budget
from trestore.media.images.colours import to_rgb
from trestore.media.images.formats import pillow
from trestore.media.images.picture import Page, Picture, durations

_KEEP, _CLEAR = 1, 2  # what becomes of a frame before the next is drawn
_UNDRAWN = 255  # the index that is transparent, when one has to be
_LONGEST = 655350  # milliseconds
_APPLICATION = re.compile(rb"\x21\xff\x0b(?!NETSCAPE|ANIMEXTS)([ -~]{8})")


def decode(file: BinaryIO, budget: Budget) -> Picture:
    with pillow.opened(file, "GIF", budget) as image:
        repeats = image.info.get("loop")
        plays = 1 if repeats is None else repeats and repeats + 1
        comment = image.info.get("comment") or None
        pages = [replace(page, comment=comment) for page in pillow.read_frames(image, budget)]
    file.seek(0)
    names = {name.decode().strip() for name in _APPLICATION.findall(file.read())}
    notes = [f"the GIF's extension {name!r} is left out" for name in sorted(names)]
    return Picture(pages, plays=plays, notes=notes)


def encode(picture: Picture) -> bytes:
    colours = [to_rgb(page).pixels for page in picture.pages]
    visible = [_visible(page, picture.notes) for page in picture.pages]
    transparent = not all(mask.all() for mask in visible)
    cleared = [bool((old & ~new).any()) for old, new in pairwise([*visible, visible[0]])]
    parts: list[bytes] = []
    for index, duration in enumerate(durations(picture)):
        drawn = visible[index]
        if index and not cleared[index - 1]:  # what is unchanged shows through, and costs no colour
            changed = drawn & ((colours[index] != colours[index - 1]).any(2) | ~visible[index - 1])
            drawn = changed if transparent or _distinct(colours[index]) > 256 else drawn
        holes = transparent or not drawn.all()
        frame = _indexed(colours[index], drawn, 256 - holes, picture.notes)
        settings = {"duration": min(duration, _LONGEST)} if len(colours) > 1 else {}
        settings |= {"transparency": _UNDRAWN} if holes else {}
        if not index:
            parts += _header(frame, picture)
        disposal = _CLEAR if cleared[index] else _KEEP
        parts += GifImagePlugin.getdata(
            frame, (0, 0), disposal=disposal, include_color_table=bool(index), **settings
        )
    return b"".join([*parts, b";"])


def _header(frame: Image.Image, picture: Picture) -> list[bytes]:
    frame.info["version"] = b"89a"
    repeats = len(picture.pages) > 1 and picture.plays != 1
    loop = min(max(picture.plays - 1, 0), 65535) if repeats else None
    return GifImagePlugin.getheader(
        frame, info={"loop": loop, "comment": picture.pages[0].comment}
    )[0]


def _visible(page: Page, notes: list[str]) -> np.ndarray:
    if page.alpha is None:
        return np.ones(page.pixels.shape[:2], bool)
    if ((page.alpha > 0) & (page.alpha < 255)).any():
        notes.append("GIF cannot hold partial transparency, so each pixel is opaque or clear")
    return page.alpha > 127


def _codes(colours: np.ndarray) -> np.ndarray:
    return colours @ np.array([1, 1 << 8, 1 << 16], "<u4")


def _distinct(colours: np.ndarray) -> int:
    return len(np.unique(_codes(colours)))


def _indexed(colours: np.ndarray, drawn: np.ndarray, room: int, notes: list[str]) -> Image.Image:
    """A palette image of the `drawn` pixels, exact if they have at most `room` colours."""
    codes, indices = np.unique(_codes(colours[drawn]), return_inverse=True)
    palette = codes.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    if len(codes) > room:
        notes.append("GIF holds 256 colours a frame, so the nearest are used; PNG holds them all")
        reduced = Image.fromarray(colours[drawn][None]).quantize(room)
        indices, palette = np.asarray(reduced)[0], bytes(reduced.getpalette() or ())
    plane = np.full(drawn.shape, _UNDRAWN, np.uint8)
    plane[drawn] = indices
    frame = Image.fromarray(plane)
    frame.putpalette(palette.ljust(768, b"\0"))
    return frame
