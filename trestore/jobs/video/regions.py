"""`--region` in a clip: each box stands still, is restored as a clip of its own, and blended in."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from trestore.estimate.finding import Finding
from trestore.jobs.video import planes
from trestore.jobs.video.groups import Pair
from trestore.jobs.video.planning import Setting
from trestore.jobs.video.tally import Done
from trestore.jobs.video.window import Window
from trestore.media.images.levels import quantise
from trestore.media.video.frames import Frame, Layout
from trestore.restore.regions import blended
from trestore.restore.scores import Distance, Scores
from trestore.solvers.outcome import Stop

Names = Sequence[tuple[int, ...]]


def restore_regions(
    restore: Callable[[Iterator[Pair], Setting], Iterator[Done]],
    pairs: Iterator[Pair],
    setting: Setting,
    names: Names,
) -> Iterator[Done]:
    """`names` are X, Y, W, H in whole frames."""
    boxes = [Window(y, y + h, x, x + w).subsampled(*setting.field_step) for x, y, w, h in names]
    inputs, *copies = _copies(pairs, 1 + len(boxes))
    clips = map(restore, copies, (replace(setting, box=box) for box in boxes))
    layout = setting.format.layout
    for parts in zip(*clips, strict=True):
        frames, scores = [], []
        for place in range(len(parts[0].frames)):
            frame, truth = next(inputs)
            frames.append(_blended(frame, [part.frames[place] for part in parts], boxes, layout))
            fit = sum((part.record.frame_scores[place].fit for part in parts), Distance())
            pictures = (planes.main_picture(each, layout) for each in (frames[-1], frame))
            against = (Distance.between(picture, truth, layout.peak) for picture in pictures)  # type: ignore[arg-type]
            scores.append(Scores(fit) if truth is None else Scores(fit, *against))
        yield _together(parts, names, frames, scores)


def _together(
    parts: Sequence[Done], names: Names, frames: list[Frame], scores: list[Scores]
) -> Done:
    """The figures are those of the first box from which something was removed."""
    lead = next((part for part in parts if part.record.stop != Stop.UNCHANGED), parts[0])
    records = dict(zip(names, (part.record for part in parts), strict=True))
    found = Finding.of_regions((name, record.found) for name, record in records.items())
    warnings = tuple(
        f"region {','.join(map(str, name))}: {text}"
        for name, record in records.items()
        for text in record.warnings
    )
    record = replace(lead.record, found=found, frame_scores=tuple(scores), warnings=warnings)
    chroma, movers = any(part.chroma for part in parts), sum(part.movers for part in parts)
    return replace(lead, frames=frames, record=record, chroma=chroma, movers=movers)


def _blended(frame: Frame, results: list[Frame], boxes: list[Window], layout: Layout) -> Frame:
    mixed = list(frame.planes)
    for index, plane in enumerate(frame.planes[: layout.colours]):
        step = layout.chroma_step if index else (1, 1)
        slices = [box.subsampled(*step).slices for box in boxes]
        parts = [
            result.planes[index][box][..., None].astype(np.float32)
            for result, box in zip(results, slices, strict=True)
        ]
        values = blended(plane[..., None], slices, parts)[..., 0]
        mixed[index] = quantise(values, layout.dtype, layout.peak)
    return replace(frame, planes=tuple(mixed))


def _copies(pairs: Iterator[Pair], count: int) -> list[Iterator[Pair]]:
    """As `itertools.tee`, which would hold on to dozens of frames that all copies have passed."""
    queues = [deque[Pair]() for _ in range(count)]

    def copy(own: deque[Pair]) -> Iterator[Pair]:
        while True:
            if not own:
                if (pair := next(pairs, None)) is None:
                    return
                for queue in queues:
                    queue.append(pair)
            yield own.popleft()

    return list(map(copy, queues))
