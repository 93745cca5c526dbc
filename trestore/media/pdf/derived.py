"""What a PDF holds that is true only of its old pictures. What nothing refers to is not saved."""

from collections.abc import Iterable, Iterator
from typing import Any

import pikepdf

from trestore.media.images.xmp import without_pictures
from trestore.media.pdf.errors import Unreadable
from trestore.media.pdf.streams import as_list, decoded

_ENTRIES = {
    "/Thumb": "page thumbnails",
    "/Alternates": "other versions of a picture",
    "/PieceInfo": "an editor's own copy of the content",
}
_APPEND_ONLY = 2  # of /SigFlags; its first bit says only that there is a field for a signature
_MOST_XMP = 1 << 26  # bytes


def is_signed(pdf: pikepdf.Pdf) -> bool:
    """ISO 32000, 12.7.2 and 12.8."""
    flags = _entry(pdf.Root.get("/AcroForm"), "/SigFlags")
    stated = isinstance(flags, int) and flags & _APPEND_ONLY
    return bool(stated) or any(
        "/ByteRange" in each or "/Perms" in each or (each.get("/FT") == "/Sig" and "/V" in each)
        for each in _dictionaries(pdf)
    )


def remove_derived(pdf: pikepdf.Pdf, changed: Iterable[Any]) -> Iterator[str]:
    """From the file, and from its `changed` pages and images. Yields the name of each."""
    for owner in (pdf.Root, *changed):
        for key in _ENTRIES.keys() & owner.keys():
            del owner[key]
            yield _ENTRIES[key]
        if _strip_xmp(owner.get("/Metadata")):
            yield "a picture within the XMP"
    owners = list(_dictionaries(pdf))
    if manifests := list(filter(_is_manifest, owners)):
        for owner in owners:
            _unlist_manifests(owner)
        for manifest in manifests:  # whatever else refers to it
            del manifest["/EF"]
        yield "the content credentials"


def _strip_xmp(stream: Any) -> bool:
    try:
        old = decoded(stream, _MOST_XMP) if isinstance(stream, pikepdf.Stream) else b""
    except Unreadable:
        return False
    if (new := without_pictures(old)) != old:
        stream.write(new)
    return new != old


def _is_manifest(value: Any) -> bool:
    """A C2PA manifest is an embedded file."""
    return _entry(value, "/AFRelationship") == "/C2PA_Manifest" and "/EF" in value


def _unlist_manifests(owner: Any) -> None:
    """From associated files, annotations, and the pairs in a tree of names."""
    for key, step in (("/AF", 1), ("/Annots", 1), ("/Names", 2)):
        old = as_list(owner.get(key))
        entries = [old[at : at + step] for at in range(0, len(old), step)]
        kept = [e for e in entries if not any(map(_is_manifest, (e[-1], _entry(e[-1], "/FS"))))]
        if len(kept) < len(entries):
            owner[key] = pikepdf.Array(value for entry in kept for value in entry)


def _dictionaries(pdf: pikepdf.Pdf) -> Iterator[Any]:
    """Also those of streams, and those that lie directly within another object."""
    waiting: list[Any] = list(pdf.objects)
    while waiting:
        if isinstance(each := waiting.pop(), pikepdf.Dictionary | pikepdf.Stream):
            yield each
            inner = [value for _, value in each.items()]
        else:
            inner = list(each) if isinstance(each, pikepdf.Array) else []
        waiting += [own for own in inner if isinstance(own, pikepdf.Object) and not own.is_indirect]


def _entry(value: Any, key: str) -> Any:
    return value.get(key) if isinstance(value, pikepdf.Dictionary) else None
