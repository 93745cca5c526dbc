"""The containers and codecs that can be written. Plain data, so usage errors are instant."""

from dataclasses import dataclass, replace
from pathlib import Path

from trestore.errors import OptionError
from trestore.media.video.frames import FrameFormat, Layout


@dataclass(frozen=True)
class Codec:
    """An encoder, its settings and what it can hold. `crf` is (default, most), if it has one."""

    name: str
    encoder: str
    settings: str = ""
    crf: tuple[int, int] | None = None
    lossless: str | None = None
    depths: tuple[int, ...] = (8, 10, 12)
    samplings: tuple[str, ...] = ("420", "422", "444")
    rgb_encoder: str | None = None
    alpha: tuple[str, ...] = ()  # the layouts with alpha that it takes, by how their names begin
    even: bool = False  # subsampled chroma needs even sizes
    grey: bool = False  # grey is stored as one plane
    quick: str | None = None  # settings for large frames at the default CRF
    interlaced: str | None = None  # settings that mark frames as interlaced, if it can

    def stored(self, format: FrameFormat, lossless: bool) -> Layout:
        """The nearest layout to the frames' that this codec takes."""
        layout = format.layout
        depth = next((n for n in self.depths if n >= layout.depth), self.depths[-1])
        keep_rgb = self.rgb_encoder and (lossless or not format.plain_rgb or not self.crf)
        if layout.family == "grey" and self.grey and (format.full_range or not self.samplings):
            return Layout("grey", depth)
        if (layout.family == "rgb" and keep_rgb) or not self.samplings:
            stored = Layout("rgb", depth, alpha=layout.alpha)
        else:
            finest = layout.family == "rgb" and not format.plain_rgb
            wanted = layout.sampling if layout.family == "yuv" else "444" if finest else "420"
            if layout.alpha and self.alpha == ("yuva444",):
                wanted = "444"
            fitting = (s for s in self.samplings if s >= wanted and self._fits(format, s))
            stored = Layout("yuv", depth, next(fitting, self.samplings[-1]), layout.alpha)
        return replace(stored, alpha=stored.alpha and f"{stored.name}.".startswith(self.alpha))

    def _fits(self, format: FrameFormat, sampling: str) -> bool:
        down, across = Layout("yuv", sampling=sampling).chroma_step
        return not self.even or not (format.height % down or format.width % across)


@dataclass(frozen=True)
class Container:
    """A muxer, its video codecs by preference, and the encoders for tracks it cannot copy."""

    muxer: str
    codecs: tuple[str, ...]
    audio: str
    subtitles: str | None

    @property
    def holds_rotation(self) -> bool:
        return self.muxer != "avi"

    @property
    def quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")


_SMALL, _FINER = 500_000, 6  # frames of fewer pixels are watched enlarged, so get a lower CRF
_BY_FIELDS = "-flags:v +ildct+ilme"

# The presets are fast ones; the low CRFs make up for them.
CODECS = {
    codec.name: codec
    for codec in (
        Codec(
            "h264", "libx264", "-preset:v veryfast", (14, 51), "-qp:v 0", (8, 10),
            rgb_encoder="libx264rgb", even=True, interlaced=_BY_FIELDS,
            # At so low a CRF this is as faithful, an eighth larger and three times as fast.
            quick="-preset:v ultrafast -x264-params cabac=1:deblock=0,0:8x8dct=1:subme=1",
        ),
        Codec(
            "hevc", "libx265", "-preset:v superfast", (14, 51),
            "-x265-params lossless=1:log-level=error", rgb_encoder="libx265", even=True,
        ),
        Codec(
            "vp9", "libvpx-vp9", "-b:v 0 -cpu-used:v 5 -row-mt:v 1", (12, 63), "-lossless:v 1",
            rgb_encoder="libvpx-vp9", alpha=("yuva420p.",),
        ),
        Codec(
            "av1", "libaom-av1", "-b:v 0 -cpu-used:v 6 -row-mt:v 1", (12, 63),
            "-aom-params lossless=1",
        ),
        Codec(
            "ffv1", "ffv1", "-g:v 1", None, "", (8, 10, 12, 16),
            rgb_encoder="ffv1", alpha=("yuva", "gbra"), grey=True, interlaced="",
        ),
        Codec(
            "prores", "prores_ks", "", None, None, (10,), ("422", "444"), alpha=("yuva444",),
            interlaced=_BY_FIELDS,
        ),
    )
}  # fmt: skip
PNG = Codec(
    "png", "png", "-compression_level:v 1", None, "", (8, 16), (), "png", ("gbra",), grey=True
)

# AVI's own codecs. Readers guess the times of H.264 in AVI, and get them a frame late.
_MPEG4 = Codec(
    "mpeg4", "mpeg4", "-qmin:v 1 -q:v 1", depths=(8,), samplings=("420",), interlaced=_BY_FIELDS
)
_MJPEG = Codec("mjpeg", "mjpeg", "-qmin:v 1 -q:v 1", depths=(8,))
_JPEG_TAGS = {"range": "pc", "colorspace": "bt470bg"}

_MP4 = Container("mp4", ("h264", "hevc", "vp9", "av1"), "aac", "mov_text")
CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": Container("mov", ("h264", "hevc", "prores", "ffv1"), "aac", "mov_text"),
    ".mkv": Container("matroska", tuple(CODECS), "flac", "ass"),
    ".webm": Container("webm", ("vp9", "av1"), "libopus", "webvtt"),
    ".avi": Container("avi", ("h264", "ffv1"), "pcm_s16le", None),
}
_ALIASES = {"h265": "hevc", "x264": "h264", "x265": "hevc"}
_ALIASES |= {codec.encoder: name for name, codec in CODECS.items()}


@dataclass(frozen=True)
class Quality:
    """--codec, --crf and --lossless."""

    codec: str | None = None
    crf: float | None = None
    lossless: bool = False

    def candidates(self, target: Path) -> list[Codec]:
        """The codecs that suit both these options and the container, by preference."""
        if self.lossless and self.crf is not None:
            raise OptionError("--crf and --lossless conflict; give only one")
        names = find_container(target).codecs
        if self.codec is not None:
            name = _ALIASES.get(self.codec.lower(), self.codec.lower())
            if name not in CODECS:
                raise OptionError(f"unknown codec {self.codec!r}; choose from {', '.join(CODECS)}")
            if name not in names:
                raise OptionError(
                    f"{target.suffix} cannot hold {name}; use {' or '.join(names)}, or write .mkv"
                )
            names = (name,)
        elif self.lossless and target.suffix.lower() == ".mkv":
            names = ("ffv1",)
        self._check(CODECS[names[0]])
        return [CODECS[name] for name in names]

    def choose(self, target: Path, format: FrameFormat) -> Codec:
        codecs = self.candidates(target)
        if self.lossless:
            exact = (c for c in codecs if c.lossless is not None and _holds(c, format))
            if codec := next(exact, None):
                return codec
            raise OptionError(
                f"{target.suffix} with {codecs[0].name} cannot hold {format.width}x{format.height} "
                f"{format.layout.name} frames without loss; write .mkv with ffv1"
            )
        if target.suffix.lower() == ".avi" and self == Quality():
            # They store no colour tags, so they serve only where none would be lost.
            if format.tags.items() <= {("range", "tv")} and _holds(_MPEG4, format):
                return _MPEG4
            if format.tags == _JPEG_TAGS and _holds(_MJPEG, format):
                return _MJPEG
        # Players take deep H.264 far less often than deep HEVC.
        if format.layout.depth > 8 and CODECS["hevc"] in codecs:
            return CODECS["hevc"]
        return codecs[0]

    def arguments(self, codec: Codec, format: FrameFormat) -> list[str]:
        if self.lossless or not codec.crf:
            return f"{codec.settings} {codec.lossless or ''}".split()
        small = format.height * format.width < _SMALL
        default = codec.crf[0] - _FINER * small
        settings = (
            codec.settings if small or self.crf is not None else codec.quick or codec.settings
        )
        return f"{settings} -crf:v {default if self.crf is None else self.crf:g}".split()

    def _check(self, codec: Codec) -> None:
        if self.lossless and codec.lossless is None:
            raise OptionError(f"{codec.name} has no lossless mode; use --codec ffv1")
        if self.crf is not None and not codec.crf:
            raise OptionError(f"{codec.name} would ignore --crf; drop it")
        if self.crf is not None and codec.crf and not 0 <= self.crf <= codec.crf[1]:
            raise OptionError(
                f"--crf is from 0 to {codec.crf[1]} for {codec.name}, not {self.crf:g}"
            )


def find_container(target: Path) -> Container:
    if container := CONTAINERS.get(target.suffix.lower()):
        return container
    raise OptionError(
        f"cannot write a clip as {target.name!r}; end the name in {', '.join(CONTAINERS)}, "
        "or in / for a folder of frames"
    )


def _holds(codec: Codec, format: FrameFormat) -> bool:
    stored, layout = codec.stored(format, lossless=True), format.layout
    if layout.family == "grey":
        return stored.depth == layout.depth and (
            codec.lossless is not None or not format.full_range
        )
    return stored == layout
