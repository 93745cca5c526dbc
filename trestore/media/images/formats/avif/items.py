"""The items of an AVIF file and their properties, where the libraries do not reach them."""

import struct
from collections.abc import Iterator

from trestore.media.images.formats.boxes import box, boxes

Property = tuple[bytes, bytes]  # name, content

_FULL = bytes(4)  # the version and flags with which many boxes start


def main_properties(data: bytes) -> list[Property]:
    """Those of the main picture; none for a bare sequence."""
    meta = _meta(data)
    if b"iprp" not in meta:
        return []
    lists = dict(boxes(meta[b"iprp"]))
    properties = list(boxes(lists[b"ipco"]))
    places = dict(_associations(lists[b"ipma"])).get(int.from_bytes(meta[b"pitm"][4:]), [])
    return [properties[place - 1] for place in places if place]


def attachments(data: bytes) -> list[str]:
    """What the file holds beside the main picture, its alpha, EXIF and XMP."""
    meta = _meta(data)
    links = [name for name, _ in boxes(meta.get(b"iref", b"")[4:])]
    found = {
        "the gain map": b"tmap" in meta.get(b"iinf", b""),
        "the thumbnail": b"thmb" in links,
        "the depth map": b"auxiliary:depth" in meta.get(b"iprp", b""),
    }
    return [name for name, there in found.items() if there]


def with_metadata(
    data: bytes, properties: list[Property], exif: bytes | None, xmp: bytes | None
) -> bytes:
    """A still from libavif's encoder, in which item 1 is the picture, with more said about it."""
    meta = _meta(data)
    contents = dict(_contents(data, meta[b"iloc"]))
    entries, links = meta[b"iinf"][6:], meta.get(b"iref", _FULL)
    for kind, content in (
        (b"Exif\0", exif and bytes(4) + exif),
        (b"mime\0application/rdf+xml\0", xmp),
    ):
        if content:
            item = max(contents) + 1
            contents[item] = content
            entries += box(b"infe", struct.pack(">B3xH2x", 2, item), kind)
            links += box(b"cdsc", struct.pack(">3H", item, 1, 1))
    meta[b"iinf"] = _FULL + len(contents).to_bytes(2) + entries
    meta[b"iprp"] = _with_properties(dict(boxes(meta[b"iprp"])), properties)
    if links != _FULL:
        meta[b"iref"] = links

    def head(offset: int) -> bytes:
        meta[b"iloc"] = _FULL + struct.pack(">BxH", 0x44, len(contents))
        for item, content in contents.items():
            meta[b"iloc"] += struct.pack(">H2xHII", item, 1, offset, len(content))
            offset += len(content)
        return box(*next(boxes(data))) + box(b"meta", _FULL, *(box(*b) for b in meta.items()))

    return head(len(head(0)) + 8) + box(b"mdat", *contents.values())


def _meta(data: bytes) -> dict[bytes, bytes]:
    return dict(boxes(next((body for name, body in boxes(data) if name == b"meta"), b"")[4:]))


def _associations(table: bytes) -> Iterator[tuple[int, list[int]]]:
    """Each item, and the places of its properties, counted from 1."""
    item_bytes, width = 4 if table[0] else 2, 2 if table[3] & 1 else 1
    start, mask = 8, (1 << (8 * width - 1)) - 1
    while start + item_bytes < len(table):
        first = start + item_bytes + 1
        end = first + width * table[first - 1]
        places = [int.from_bytes(table[i : i + width]) & mask for i in range(first, end, width)]
        yield int.from_bytes(table[start : first - 1]), places
        start = end


def _contents(data: bytes, locations: bytes) -> Iterator[tuple[int, bytes]]:
    for item, _, offset, length in struct.iter_unpack(">H2xHII", locations[8:]):
        yield item, data[offset : offset + length]


def _with_properties(lists: dict[bytes, bytes], properties: list[Property]) -> bytes:
    table, known = lists[b"ipma"], len(list(boxes(lists[b"ipco"])))
    count = table[10]  # of the first item's
    added = bytes(range(known + 1, known + 1 + len(properties)))
    table = (
        table[:10]
        + bytes([count + len(added)])
        + table[11 : 11 + count]
        + added
        + table[11 + count :]
    )
    return box(b"ipco", lists[b"ipco"], *(box(*p) for p in properties)) + box(b"ipma", table)
