"""What to do with a clip, checked once. Free of NumPy, so that usage errors are instant."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from trestore.errors import OptionError
from trestore.jobs.sources import RESTORED
from trestore.jobs.tasks import names_folder
from trestore.media.files import check_not_inputs
from trestore.media.limits import MAX_PIXELS
from trestore.media.video.codecs import CONTAINERS, Quality
from trestore.restore.options import Options


@dataclass(frozen=True)
class ClipRequest:
    """`target` is a clip, or a folder of frames if `as_folder`. `rate` is for untimed input.

    `files` are those from which options were read.
    """

    source: Path
    target: Path
    options: Options
    as_folder: bool = False
    start: int = 0
    count: int | None = None
    rate: Fraction | None = None
    quality: Quality = Quality()
    luma_only: bool = False
    grey: bool = False
    reference: Path | None = None
    max_pixels: int = MAX_PIXELS
    jobs: int | None = None
    scheduler: str | None = None
    files: tuple[Path | None, ...] = ()

    def __post_init__(self) -> None:
        if not self.as_folder:
            self.quality.candidates(self.target)
        elif self.quality.codec is not None or self.quality.crf is not None:
            raise OptionError("a folder of frames would ignore --codec and --crf; drop them")
        if self.rate and (self.as_folder or _has_timestamps(self.source)):
            raise OptionError(
                "--fps is for making a clip of a folder of frames or a bare stream; drop it"
            )
        if self.grey and self.luma_only:
            raise OptionError("--grey and --luma-only conflict: one drops the colour, one keeps it")
        check_not_inputs([self.target], self.inputs)

    @property
    def inputs(self) -> list[Path | None]:
        return [self.source, self.reference, *self.files]

    @property
    def finished(self) -> bool:
        """Whether there is an output already."""
        return any(self.target.glob("[!.]*")) if self.as_folder else self.target.exists()


def _has_timestamps(source: Path) -> bool:
    """Whether that is plain without FFmpeg. Recorders also give bare streams a container's name."""
    if source.suffix.lower() not in CONTAINERS:
        return False
    try:
        with source.open("rb") as file:
            return not file.read(4).startswith((b"\0\0\1", b"\0\0\0\1"))
    except OSError:
        return False


def choose_target(source: Path, output: str | None, quality: Quality) -> tuple[Path, bool]:
    """The output's path, and whether it is a folder of frames."""
    if output is not None:
        if not output:
            raise OptionError("-o is empty; give a file or a folder")
        target = Path(output)
        return target, names_folder(output) or not target.suffix
    if source.is_dir():
        named = source if source.name not in ("", "..") else source.resolve()
        wants_clip = quality.codec is not None or quality.crf is not None
        return named.parent / f"{named.name}{RESTORED}{'.mkv' * wants_clip}", not wants_clip
    suffix = source.suffix if source.suffix.lower() in CONTAINERS else ".mp4"
    return source.with_name(f"{source.stem}{RESTORED}{suffix}"), False
