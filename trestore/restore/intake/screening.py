"""Which pixels are the scene. The others get weight 0, and a stand-in that depends on the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from trestore.estimate.faults.crisp import find_crisp
from trestore.estimate.faults.fill import find_fill
from trestore.estimate.faults.lines import find_lines
from trestore.estimate.faults.outline import outlined
from trestore.estimate.faults.trial import convicted
from trestore.operators.boxes import boxes, grown
from trestore.operators.inpainting import inpainted
from trestore.operators.tone import to_linear
from trestore.restore.intake.encoding import Encoding
from trestore.restore.intake.validation import any_channel, missing

_SHALLOW, _BOX = 4, 256  # pixels


@dataclass(frozen=True)
class Screened:
    """`pixels` have their channels last, and stand-ins where they are `hidden`."""

    pixels: np.ndarray
    hidden: np.ndarray | None

    def masked(self) -> np.ndarray:
        if self.hidden is None:
            return self.pixels
        mask = np.broadcast_to(self.hidden[..., None], self.pixels.shape)
        return np.ma.MaskedArray(self.pixels, mask)


@dataclass(frozen=True)
class Judge:
    """A known blur, which acquits the suspects that it can have made. `white` is as in `tone`."""

    kernel_at: Callable[[int, Sequence[float]], np.ndarray]  # of a plane's number and a place
    encoding: Encoding
    white: float | None = None


def screen(frames: np.ndarray, judge: Judge | None = None) -> Screened:
    """For admitted (..., rows, columns, channels) frames: a picture, a volume or some windows."""
    stack = frames.reshape(-1, *frames.shape[-3:])
    hidden = missing(stack)
    pixels = stand_ins(np.ma.getdata(stack), hidden)
    faults = _faults(pixels, hidden, judge)
    if faults is not None:
        hidden = faults if hidden is None else hidden | faults
        pixels = stand_ins(pixels, hidden)
    shape = frames.shape
    return Screened(pixels.reshape(shape), None if hidden is None else hidden.reshape(shape[:-1]))


def stand_ins(stack: np.ndarray, hidden: np.ndarray | None) -> np.ndarray:
    """Planes × rows × columns × channels, smooth where hidden, in the same type and range."""
    if hidden is None:
        return stack
    result = np.where(hidden[..., None], 0, stack)
    if hidden.all():
        return result
    counts = np.count_nonzero(~hidden, axis=(1, 2))
    for pixels, holes in zip(result, hidden, strict=True):
        if holes.any() and not holes.all():
            # Small holes are filled where they lie. A deep one needs all that is round it.
            side = _BOX if grown(~holes, _SHALLOW).all() else max(holes.shape)
            for core, box, inner in boxes(holes, side, 4 * _SHALLOW):
                pixels[core] = _continued(pixels[box], holes[box])[inner]
    seen = np.flatnonzero(counts)
    for blank in np.flatnonzero(counts == 0):
        result[blank] = result[seen[np.abs(seen - blank).argmin()]]
    return result


def _continued(pixels: np.ndarray, holes: np.ndarray) -> np.ndarray:
    wide = np.moveaxis(pixels, -1, 0).astype(np.result_type(pixels, np.float32), order="C")
    low = float(wide.min(where=~holes, initial=np.inf))
    span = float(wide.max(where=~holes, initial=-np.inf)) - low
    wide -= low
    wide /= span or 1.0
    values = inpainted(wide, holes)[:, holes].T.clip(0, 1).astype(float) * span + low
    result = pixels.copy()
    result[holes] = values if pixels.dtype.kind == "f" else np.rint(values).clip(*_limits(pixels))
    return result


def _limits(pixels: np.ndarray) -> tuple[float, float]:
    """The top of a 64-bit type rounds up as a float."""
    limits = np.iinfo(pixels.dtype)
    return limits.min, float(np.nextafter(limits.max + 1.0, 0))


def _faults(stack: np.ndarray, hidden: np.ndarray | None, judge: Judge | None) -> np.ndarray | None:
    planes = _brightness(stack)
    faults = np.zeros(planes.shape, bool)

    def add(index: int, found: np.ndarray, judge: Judge | None) -> bool:
        if judge:
            clipped = judge.encoding.clipped(stack[index])
            light = (
                _brightness(to_linear(stack[index], judge.white)) if judge.white else planes[index]
            )
            marks = None if clipped is None else any_channel(clipped)
            found = convicted(light, found, marks, lambda place: judge.kernel_at(index, place))
        faults[index] |= found
        return bool(found.any())

    for index, plane in enumerate(planes):
        # Fill is not judged: a scene that rings can explain a step under a disk or a streak.
        for find, judged_by in (find_fill, None), (find_lines, judge):
            found = find(plane)
            if found is not None and add(index, outlined(plane, found, found), judged_by):
                plane[...] = inpainted(plane[None], faults[index])[0]
    suspects = find_crisp(planes)
    if suspects is not None:
        suspects &= ~faults if hidden is None else ~(faults | hidden)
        for index in np.flatnonzero(suspects.any(axis=(1, 2))).tolist():
            add(index, outlined(planes[index], suspects[index], None), judge)
    return faults if faults.any() else None


def _brightness(pixels: np.ndarray) -> np.ndarray:
    """The sum of the channels, in float32 and of a size that it can hold."""
    if pixels.dtype.kind != "u" or pixels.itemsize > 2:
        low, high = float(pixels.min()), float(pixels.max())
        pixels = np.subtract(pixels, low, dtype=np.result_type(pixels, np.float32)) / (
            high - low or 1.0
        )
    total = pixels[..., 0].astype(np.float32)
    for channel in range(1, pixels.shape[-1]):
        total += pixels[..., channel]
    return total
