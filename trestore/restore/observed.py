"""What was observed: frames that are admitted once and screened once, for all steps to share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.lazy import lazy
from trestore.operators.boxes import Box
from trestore.operators.kernels import Blur
from trestore.restore.encoding import Encoding
from trestore.restore.intake.magnitude import exponent_of, lowered, restated, scaled_down
from trestore.restore.intake.screening import find_faults, find_suspects, is_crisp, without
from trestore.restore.intake.stand_ins import filled
from trestore.restore.intake.validation import admitted, evened, is_blank, masked, missing
from trestore.restore.memory import OVERHEAD, frame_need, screening_need
from trestore.restore.options import Options
from trestore.restore.regions import boxes_in, within
from trestore.restore.tiling import Demand, lay_out

_AROUND = 32  # pixels that screening needs round a tile, if the whole frame does not fit in memory


class Observed:
    """Pictures or volumes of one size that share a blur: `arrays` with their channels last.

    Each part is made when it is first used. Of the options, only the mask and the limit on memory
    count. `native` is the arrays' encoding, and `stated` the same for the scaled `frames`.
    Estimation takes the `scene`, and solving takes the frames `screened` under their blur.
    """

    def __init__(self, arrays: Sequence[np.ndarray], encoding: Encoding, options: Options) -> None:
        self.arrays, self.native, self._options = arrays, encoding, options
        self.shape, self.dtype, self.size = arrays[0].shape, arrays[0].dtype, arrays[0].shape[:-1]
        self._parts: dict[int | tuple[int, ...], Observed] = {}
        self._screened: dict[tuple[Blur | None, Encoding], list[np.ndarray]] = {}

    @lazy
    def recorded(self) -> list[np.ndarray]:
        """The arrays, masked where they are missing."""
        return [admitted(array, self._options.mask) for array in self.arrays]

    @lazy
    def exponent(self) -> int:
        """The power of two that brings the samples to an ordinary size; 0 for most."""
        return exponent_of(list(map(evened, self.recorded)))

    @lazy
    def frames(self) -> Sequence[np.ndarray]:
        """What is recorded, at that size."""
        return scaled_down(self.recorded, self.exponent)

    @lazy
    def even(self) -> list[np.ndarray]:
        """For estimation: the frames, with the same pixels missing in all channels."""
        self.check_any_valid()
        return list(map(evened, self.frames))

    @property
    def is_blank(self) -> bool:
        return all(map(is_blank, self.recorded))

    def check_any_valid(self) -> None:
        if self.is_blank:
            raise InputError(
                "no pixel is valid: all are NaN, blank, clear or masked; check the file and "
                "the mask"
            )

    @property
    def stated(self) -> Encoding:
        return restated(self.native, self.exponent)

    @lazy
    def encoding(self) -> Encoding:
        """The frames', with the level at which they are seen to clip."""
        return self.stated.seen_in(self.even)

    def restated(self, options: Options) -> Options:
        """With a noise in the arrays' own units scaled as the frames are."""
        if self.native.full_scale or not self.exponent:
            return options
        return replace(options, noise_std=lowered(options.noise_std, self.exponent))

    def screened(self, blur: Blur | None, encoding: Encoding) -> list[np.ndarray]:
        """The frames with their faults masked: the suspects that the blur, if any, cannot make."""

        def screened(frame: np.ndarray, marks: np.ndarray) -> np.ndarray:
            if not blur:
                return without(frame, marks > 0)
            faults = self._by_tiles(lambda box: find_faults(frame, marks, box, blur, encoding))
            return without(frame, faults)

        if (blur, encoding) not in self._screened:
            pairs = zip(map(evened, self.frames), self._suspects, strict=True)
            frames = [frame if marks is None else screened(frame, marks) for frame, marks in pairs]
            self._screened = {(blur, encoding): frames}
        return self._screened[blur, encoding]

    def scene(self) -> tuple[list[np.ndarray], Encoding]:
        """For the search: the frames with stand-ins for all suspects, and their own ceiling."""
        self.check_any_valid()
        screened = self.screened(None, self.stated)
        if not any(map(np.ma.is_masked, screened)):
            return screened, self.encoding
        frames = list(map(filled, screened))
        return frames, self.stated.seen_in(frames)

    def with_crisp(self, scene: Sequence[np.ndarray]) -> Iterator[np.ndarray | None]:
        """Each frame of the scene with its crisp suspects put back, if it has any.

        The map has to see them: they may be the subject, and the rest its soft background.
        """
        for frame, recorded, marks in zip(scene, self.even, self._suspects, strict=True):
            if marks is None or not (crisp := is_crisp(marks)).any():
                yield None
            else:
                pixels = np.where(crisp[..., None], np.ma.getdata(recorded), np.ma.getdata(frame))
                yield masked(pixels, missing(frame) & ~crisp)

    def alike(self, image: np.ndarray) -> np.ndarray:
        """A result for the first frame, masked and scaled as `even` has that."""
        image = np.ma.MaskedArray(image, np.ma.getmask(self.recorded[0]))
        return evened(scaled_down([image], self.exponent)[0])

    def channel(self, number: int) -> Observed:
        if number not in self._parts:
            encoding = self.native if self.exponent or self.is_blank else self.encoding
            planes = [frame[..., number : number + 1] for frame in self.recorded]
            self._parts[number] = Observed(planes, replace(encoding, rgb=False), self._options)
        return self._parts[number]

    def regions(self, options: Options) -> Iterator[tuple[tuple[int, ...], Observed, Options]]:
        """Each of the options' regions (X, Y, W, H), as a picture with options of its own."""
        for name, box in zip(options.regions, boxes_in(options.regions, self.size), strict=True):
            own = within(options, box)
            if name not in self._parts:
                self._parts[name] = Observed([x[box] for x in self.recorded], self.native, own)
            yield name, self._parts[name], own

    @lazy
    def _suspects(self) -> list[np.ndarray | None]:
        def found(frame: np.ndarray) -> np.ndarray | None:
            marks = self._by_tiles(lambda box: find_suspects(frame[box]))
            return marks if marks.any() else None

        return [found(evened(frame)) for frame in self.frames]

    def _by_tiles(self, work: Callable[[Box], np.ndarray]) -> np.ndarray:
        """One value for each pixel. The frame is cut only if memory is short."""
        held = OVERHEAD + frame_need(self.shape, self.dtype)
        overlaps = [0, _AROUND, _AROUND][-len(self.size) :]
        demand = Demand(held, screening_need(self.shape[-1], self.dtype), overlaps)
        tiles, _ = lay_out(self.size, demand, self._options)
        first = work(tiles[0].window)
        if not tiles[1:]:
            return first
        result = np.empty(self.size, first.dtype)
        for tile in tiles:
            result[tile.core] = (first if tile is tiles[0] else work(tile.window))[tile.inner]
        return result
