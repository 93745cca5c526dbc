"""What to merge, checked once. Free of NumPy, so that usage errors are instant."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from trestore.errors import OptionError
from trestore.jobs.request import ImageRequest
from trestore.jobs.sources import STREAM, Source, find_sources
from trestore.jobs.tasks import names_folder
from trestore.media.files import check_not_inputs
from trestore.media.images.table import check_floating, output_format, split_name
from trestore.media.video.frames import natural_order


@dataclass(frozen=True)
class Merge:
    """`count` frames of the `sources` from `start` on, into `target`, as the `request` says.

    The still is the `region` (X, Y, W, H) of the first frame, at `scale` times its pixels each way.
    """

    sources: Sequence[Source]
    target: Path
    request: ImageRequest
    start: int = 0
    count: int | None = None
    jobs: int | None = None
    region: tuple[int, ...] | None = None
    scale: int = 1


def sources_of(inputs: Sequence[str]) -> list[Source]:
    """In the order given, and a folder's in natural order."""
    if STREAM in inputs:
        raise OptionError(
            "merge reads its frames more than once, so it cannot take stdin; give files"
        )
    each = (
        sorted(find_sources([name]), key=lambda s: natural_order(Path(s.name))) for name in inputs
    )
    return find_sources(source.name for sources in each for source in sources)


def checked_target(output: str, inputs: Sequence[Path | None], floating: bool) -> Path:
    if output in ("", STREAM) or names_folder(output):
        raise OptionError("-o takes the name of one picture, such as merged.png")
    format = output_format(split_name(target := Path(output))[1])
    if floating:
        check_floating(format)
    check_not_inputs([target], inputs)
    return target
