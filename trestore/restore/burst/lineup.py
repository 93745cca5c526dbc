"""A first pass over all frames: which one is the anchor, where the others lie, and which repeat."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from trestore.estimate.burst.photometry import noise_of
from trestore.estimate.burst.registration import Tracker, clearance, shifting
from trestore.restore.burst.frames import Exposure

#: Reads the usable frames with these numbers, or all.
Reader = Callable[[list[int] | None], Iterable[tuple[int, Exposure]]]

_TRIES = 3  # anchors
_CLEAR, _LONE = 0.02, 0.8  # the `clearance` of a subject that is whole
_SKETCH = 256  # the length of a frame's sketch
_NEAR = 200  # frames, within which copies are found
_COPY = 0.6  # of the usual distance between frames


@dataclass
class Lineup:
    """The `poses` of the frames that show the `anchor`'s scene; each of the `copies`' original.

    Of frames that show one thing `whole` on a plain ground, it has the distance to the edge.
    """

    anchor: int
    poses: dict[int, np.ndarray] = field(default_factory=dict)
    copies: dict[int, int] = field(default_factory=dict)
    unlike: list[int] = field(default_factory=list)
    whole: dict[int, float] = field(default_factory=dict)
    is_cut: bool = False


def line_up(read: Reader, first: int, box: tuple[int, ...] | None) -> Lineup:
    """The anchor is the first frame, unless most are unlike it or it cuts the subject off."""
    best = _tracked(read, first, box)
    if box:
        return best
    tried = {first, *best.poses, *best.copies}
    for _ in range(_TRIES - 1):
        others = [number for number in best.unlike if number not in tried]
        if len(others) <= len(best.poses):
            break
        other = _tracked(read, max(others, key=lambda n: best.whole.get(n, 0)), None)
        tried |= {*other.poses, *other.copies}
        best = max(best, other, key=lambda each: len(each.poses))
    whole = [number for number in best.whole if number in best.poses]
    if best.is_cut and whole:
        return _tracked(read, max(whole, key=lambda n: best.whole[n]), None)
    return best


def _tracked(read: Reader, anchor: int, box: tuple[int, ...] | None) -> Lineup:
    ((_, exposure),) = read([anchor])
    plane, found, sketches = exposure.guide(), Lineup(anchor), {}
    left, top, width, height = box or (0, 0, *plane.shape[::-1])
    tracker, found.is_cut = Tracker(plane, box), not clearance(plane)[0]
    for number, exposure in read(None):
        plane = exposure.guide()
        gap, share = clearance(plane)
        if gap > _CLEAR and share > _LONE:
            found.whole[number] = gap
        pose = shifting(left, top) if number == anchor else tracker.pose(plane)
        if pose is None:
            found.unlike.append(number)
            continue
        plane = exposure.placed(pose, (height, width)).guide() if box else plane
        found.poses[number], sketches[number] = pose, _sketch(plane)
    numbers = sorted(sketches, key=lambda number: number != anchor)
    for index, original in _copies(np.array([sketches[number] for number in numbers])).items():
        found.copies[numbers[index]] = numbers[original]
        del found.poses[numbers[index]]
    return found


def _sketch(plane: np.ndarray) -> np.ndarray:
    """The plane's noise; then sums with random signs, whose distances are the planes' RMS ones."""
    signs = np.random.default_rng(0).integers(0, 2, plane.size, np.int8) * 2 - 1
    values = np.pad(plane.ravel() * signs, (0, -plane.size % _SKETCH))
    return np.r_[noise_of(plane), values.reshape(-1, _SKETCH).sum(axis=0) / plane.size**0.5]


def _copies(sketches: np.ndarray) -> dict[int, int]:
    """A copy, even if encoded again, is nearer to its original than noise of its own would allow.

    Fine texture can pass for noise, so it must also be nearer than other frames are.
    """
    copies = {}
    for index, sketch in enumerate(sketches[1:], start=1):
        first = max(index - _NEAR, 0)
        distances = np.linalg.norm(sketches[first : index + _NEAR, 1:] - sketch[1:], axis=1)
        near = distances[: index - first] <= min(sketch[0], _COPY * distances.max())
        near &= [n not in copies for n in range(first, index)]
        if near.any():
            copies[index] = first + int(near.argmax())
    return copies
