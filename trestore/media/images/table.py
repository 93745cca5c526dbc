"""The table of formats: how each is recognised, and what it can hold. Free of NumPy."""

import importlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath
from types import ModuleType

from trestore.errors import InputError, OptionError
from trestore.media.images.formats.jxl_header import is_plain_and_lossless

#: How much of the start of a file `identify` needs.
HEAD_BYTES = 8192


#: The words of `--format`.
FORMAT_WORDS = ("same", "png", "jpg", "tif", "webp", "avif", "jxl")


@dataclass(frozen=True)
class Compression:
    """`quality` is from 1 to 100. With `as_input`, a JPEG is coded as its source was."""

    quality: int | None = None
    as_input: bool = False


@dataclass(frozen=True)
class Format:
    """A file format. Its module has `decode(file, budget)` and, if writable, `encode(picture)`.

    `types` are the sample types it holds, deepest last; none means any. `holds` names the colour
    models and `Page` fields it has room for, with "pages" for several and "sizes" for unlike ones.
    "units" says that its samples may be measurements of any size, not only shades; "quality" that
    it can be written with loss; "trailer" that its encoder lists what follows the picture.
    """

    name: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes | None
    types: tuple[str, ...] = ("uint8",)
    holds: str = ""
    lossy: bytes | Callable[[bytes], bool] | None = None  # tells by the start of a file
    result: str = ".png"  # what a file that is lossy, or cannot be written, gives by default
    max_side: int = 2**31 - 1
    packing: str | None = None  # the standard module that compresses the whole file
    copies: int = 3  # of all pages, that are held while it is written
    scratch: int = 0  # bytes that its encoder takes for each pixel of a page

    def has(self, feature: str) -> bool:
        return feature in self.holds.split()

    def holds_type(self, name: str) -> bool:
        return not self.types or name in self.types

    def is_lossy(self, head: bytes) -> bool:
        return self.lossy(head) if callable(self.lossy) else _matches(self.lossy, head)

    @property
    def codec(self) -> ModuleType:
        return importlib.import_module(f"trestore.media.images.formats.{self.module}")


_DEEP = ("uint8", "uint16")
_TAGS = "icc exif xmp"
_PNM = "maxval pages sizes comment"
_RAW = "dng cr2 cr3 crw nef nrw arw sr2 srf raf orf rw2 rwl pef srw kdc dcr mrw erf mef mos iiq 3fr"
_FITS = (*_DEEP, *"int8 int16 uint32 int32 uint64 int64 float32 float64".split())  # noqa: SIM905

# fmt: off
FORMATS = (
    # First, because the 128 bytes before its signature may pass for a TIFF.
    Format("DICOM", "dicom", (".dcm", ".dicom"), rb".{128}DICM\x02\0", result=".tif"),
    Format("PNG", "png", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n", _DEEP,
           f"grey rgb alpha pages duration dpi cicp iptc comment {_TAGS}", max_side=10**6),
    Format("JPEG", "jpeg", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"), rb"\xff\xd8\xff",
           holds=f"grey rgb cmyk dpi iptc comment quality trailer {_TAGS}", lossy=b"",
           max_side=65500),
    # Most makers' files pass for TIFF, and are found out as that is read.
    Format("camera raw", "raw", tuple(f".{end}" for end in _RAW.split()),
           rb"II\*\0....CR\x02|IIR[OS]|MMOR|IIU\0|II\x1a\0\0\0HEAPCCDR|\0MRM|FUJIFILM|....ftypcrx ",
           result=".tif"),
    Format("TIFF", "tiff", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", (),
           "grey rgb cmyk lab bands alpha premultiplied lut nodata mask pages sizes dpi iptc "
           f"units {_TAGS}"),
    Format("AVIF", "avif", (".avif",), rb"....ftyp(?:avi[fs]|m[is]f1.{4,24}avif)", _DEEP,
           f"grey rgb alpha maxval pages duration cicp quality {_TAGS}", lossy=b"",
           max_side=16384, scratch=32),
    Format("JPEG XL", "jxl", (".jxl",), rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n",
           ("float16", "float32", *_DEEP), f"grey rgb alpha cicp quality {_TAGS}",
           lossy=lambda head: not is_plain_and_lossless(head), scratch=22),
    Format("WebP", "webp", (".webp",), rb"RIFF....WEBP",
           holds=f"rgb alpha pages duration quality {_TAGS}",
           lossy=rb"RIFF....WEBP(?!VP8L|.*?VP8L....\x2f)", max_side=16383, scratch=32),
    Format("BMP", "bmp", (".bmp",), rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
           holds="grey rgb alpha dpi"),
    Format("GIF", "gif", (".gif",), rb"GIF8[79]a", holds="grey rgb alpha pages duration comment",
           max_side=65535, scratch=32),
    Format("PNM", "pnm", (".pnm",), None, _DEEP, f"grey rgb {_PNM}"),
    Format("PBM", "pnm", (".pbm", ".pnm"), rb"P[14]\s", holds="grey pages sizes comment"),
    Format("PGM", "pnm", (".pgm", ".pnm"), rb"P[25]\s", _DEEP, f"grey {_PNM}"),
    Format("PPM", "pnm", (".ppm", ".pnm"), rb"P[36]\s", _DEEP, f"rgb {_PNM}"),
    Format("PAM", "pnm", (".pam",), rb"P7\n", _DEEP, f"grey rgb cmyk bands alpha {_PNM}"),
    Format("PFM", "pnm", (".pfm",), rb"P[Ff]\s", ("float32",), "grey rgb units"),
    *(Format("FITS", "fits", (f".fits{end}", f".fit{end}", f".fts{end}"), signature, _FITS,
             "grey rgb bands units nodata pages sizes", packing=packing, copies=7)
      for end, signature, packing in [("", rb"SIMPLE  =", None), (".gz", rb"\x1f\x8b\x08", "gzip"),
                                      (".bz2", rb"BZh[1-9]1AY&SY", "bz2")]),
    # Tile compression is inside the file, and the result has none.
    Format("FITS", "fits", (".fits.fz", ".fit.fz", ".fts.fz", ".fz"), None),
    Format("NumPy", "npy", (".npy",), rb"\x93NUMPY", (), "grey rgb bands units alpha pages"),
    Format("HEIC", "heic", (".heic", ".heif", ".hif"),
           rb"....ftyp(?:he[iv][cxms]|m[is]f1(?!.{0,24}avif))", lossy=b""),
    Format("JPEG 2000", "general", (".jp2", ".j2k", ".jpx", ".jpf", ".j2c"),
           rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51"),
    Format("PSD", "general", (".psd",), rb"8BPS\0\x01", result=".tif"),
    Format("QOI", "general", (".qoi",), rb"qoif"),
    Format("SGI", "general", (".sgi",), rb"\x01\xda[\0\x01]\x01"),
    Format("Sun raster", "general", (".ras",), rb"\x59\xa6\x6a\x95"),
    Format("PCX", "general", (".pcx",), rb"\x0a[\0\x02\x03\x05]\x01[\x01\x02\x04\x08]"),
    # TGA has no signature, only a header whose fields have few values.
    Format("TGA", "general", (".tga",), rb".(?:\0[\x02\x03\x0a\x0b]\0{4}|\x01[\x01\x09]....)"
           rb".{5}(?!\0\0)..(?!\0\0)..[\x01\x08\x10\x18\x20][\0-\x3f]"),
)
# fmt: on

#: A document that holds pictures. It is not among the images: see `trestore.media.pdf`.
PDF = Format("PDF", "", (".pdf",), rb".{0,1024}%PDF-\d", holds="quality")

_VIDEO = (
    rb"....(?:ftyp(?!avi[fs]|m[is]f1|hei|hev|crx)|moov|mdat|wide)|\x1a\x45\xdf\xa3|RIFF....AVI "
    rb"|FLV\x01|OggS|\0\0\x01[\xb3\xba]|YUV4MPEG|\x30\x26\xb2\x75|DKIF|(?:G.{187}){3}G"
)


def is_image(head: bytes) -> bool:
    return any(_matches(candidate.signature, head) for candidate in FORMATS)


def is_pdf(head: bytes) -> bool:
    return _matches(PDF.signature, head) and not (is_image(head) or is_video(head))


def is_video(head: bytes) -> bool:
    return _matches(_VIDEO, head) and not is_image(head)


def identify(head: bytes) -> Format:
    """The format of a file, by its content alone."""
    for candidate in FORMATS:
        if _matches(candidate.signature, head):
            return candidate
    if not head:
        raise InputError("the file is empty; copy or download it again")
    if is_video(head):
        raise InputError("it is a video, not an image; use `trestore video`")
    if is_pdf(head):
        raise InputError("it is a PDF, which only INPUT may be; export its picture as an image")
    raise InputError(
        "it is not an image in a known format; convert it to PNG, JPEG, TIFF, WebP, BMP, GIF, "
        "AVIF, JPEG XL, PNM, FITS or .npy"
    )


def split_name(path: PurePath) -> tuple[str, str]:
    """Stem and suffix, with `.fits.gz` as one suffix."""
    both = "".join(path.suffixes[-2:])
    suffix = both if is_image_suffix(both) else path.suffix
    return path.name.removesuffix(suffix), suffix


def default_suffix(head: bytes, suffix: str, floating: bool = False, same: bool = False) -> str:
    """The suffix for a file's result: its own if that is right, and PNG's for a lossy file.

    With `same`, a lossy file keeps its format too, if that can be written.
    """
    source = identify(head)
    lossy = source.is_lossy(head) and not same
    if lossy or not source.holds or floating and not source.has("units"):
        return ".tif" if floating else source.result
    return suffix if suffix.lower() in source.suffixes else source.suffixes[0]


def is_image_suffix(suffix: str) -> bool:
    return any(suffix.lower() in candidate.suffixes for candidate in FORMATS)


def check_floating(target: Format) -> None:
    if not target.has("units"):
        raise OptionError(
            f"{target.name} cannot hold the unclipped values of --float; "
            "end the output's name in .tif, .fits, .npy or .pfm"
        )


def output_format(suffix: str) -> Format:
    writable = [candidate for candidate in FORMATS if candidate.holds]
    for candidate in writable:
        if suffix.lower() in candidate.suffixes:
            return candidate
    raise OptionError(
        f"cannot write an image with the ending {suffix!r}; end its name in one of "
        f"{' '.join(candidate.suffixes[0] for candidate in writable)}, or a folder's in /"
    )


def _matches(pattern: bytes | None, head: bytes) -> bool:
    return pattern is not None and re.match(pattern, head, re.DOTALL) is not None
