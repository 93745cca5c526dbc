"""A clip as a source of frames."""

import re
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from trestore.errors import InputError, OptionError
from trestore.media.video.ffmpeg import Ffmpeg, reading, running
from trestore.media.video.frames import Frame, FrameFormat, Layout, evenly, select
from trestore.media.video.matrices import UNLABELLED, to_rgb
from trestore.media.video.probe import probe
from trestore.media.video.timeline import scan

_WORTH_SEEKING = 100  # frames that a seek must save
_UNTIMED = ("h264", "hevc", "m4v", "mpegvideo", "obu", "ser")  # demuxers that make up the times
_SHORT = 600  # frames that may be decoded just to reach samples
_PAST_KEY = 12  # samples lie up to this far after a key frame, which is cleaner than the rest
_RESIZED = re.compile(
    r"context - w: (\d+) h: (\d+) .*incoming frame - w: (?!\1 h: \2 )(\d+) h: (\d+)"
)

# Each raw frame comes after a line with its timestamp. One thread writes both, so in order.
_PIPED = [
    *("-fps_mode", "passthrough", "-enc_time_base", "demux", "-noautoscale"),
    *("-stats_mux_pre", "pipe:1", "-stats_mux_pre_fmt", "{pts} {tb} {size}"),
    *("-flush_packets", "1", "-avioflags", "direct", "-f", "rawvideo", "pipe:1"),
]


class Clip:
    """The first real video stream of a file, from frame `start` for `count` frames.

    `rate` is for a stream that has no timestamps.
    """

    def __init__(
        self,
        path: Path,
        start: int,
        count: int | None,
        max_pixels: int,
        rate: Fraction | None = None,
    ) -> None:
        self.contents = probe(path, max_pixels)
        stop = None if count is None else start + count
        self.timeline = scan(path, self.contents.video.index, stop)
        whole = len(self.timeline)
        if self.timeline.fault and (stop is None or stop > whole):
            remedy = f"; --frames {whole - start} restores what is there" if whole > start else ""
            raise InputError(f"{path}: the stream is truncated ({self.timeline.fault}){remedy}")
        self.warnings: list[str] = []
        self.numbers = select(path, whole, start, count, self.warnings)
        self.to_the_end = self.numbers.stop == whole and not self.timeline.fault
        self.format = replace(self.contents.format, rate=self._rate())
        self._retimed = rate is not None
        if rate is not None:
            if self.contents.demuxer not in _UNTIMED:
                raise OptionError(f"{path} has timestamps of its own, which are kept; drop --fps")
            self.timeline = self.timeline.at_rate(rate)
            self.format = replace(self.format, rate=rate, tick=1 / rate)
        self._piped = self.format.layout
        self._bits: int | None = None
        if self.contents.demuxer == "ser":
            self._take_stated_depth()

    def read_as_rgb(self) -> None:
        """For YUV."""
        self._piped = Layout("rgb", 8 if self.format.layout.depth == 8 else 16)
        self.format = replace(self.format, layout=self._piped, tags={})

    def frames(self) -> Generator[Frame]:
        first = self.numbers.start
        count = None if self.to_the_end else len(self.numbers)
        previous, shift = None, Fraction(0)
        with closing(self._decode(first, count)) as frames:
            for frame in frames:
                time = frame.number * self.format.tick if self._retimed else frame.time + shift
                if previous is not None and time <= previous:  # encoders need increasing times
                    if (previous - time) * self.format.rate > 2:  # recordings were joined
                        shift += previous + 1 / self.format.rate - time
                    time = max(frame.time + shift, previous + self.format.tick)
                previous = time
                yield replace(frame, time=time)

    def spread(self, count: int, thorough: bool = False) -> list[int]:
        numbers = evenly(self.numbers, count)
        if thorough or len(self.numbers) <= _SHORT:
            return numbers
        keys = [max(self.timeline.key_before(n), self.numbers.start) for n in numbers]
        if not self._seekable or len(set(keys)) < count // 2:
            return evenly(self.numbers[:_SHORT], count)
        return sorted({k + (n - k) % _PAST_KEY for k, n in zip(keys, numbers, strict=True)})

    def pick(self, numbers: Sequence[int]) -> Generator[Frame]:
        runs: list[list[int]] = []
        for number in numbers:
            if not runs or self._saved(runs[-1][-1], number) >= _WORTH_SEEKING:
                runs.append([])
            runs[-1].append(number)
        for run in runs:
            yield from self._decode(run[0], len(run), run)

    def _take_stated_depth(self) -> None:
        """FFmpeg reads SER's 9 to 15 bits as 16. Some recorders do fill the upper bits."""
        with self.contents.path.open("rb") as file:
            bits = int.from_bytes(file.read(38)[34:], "little")
        if 8 < bits < 16 and all(
            plane.max() < 2**bits for frame in self.pick(self.spread(3)) for plane in frame.planes
        ):
            depth = next(n for n in (10, 12, 16) if n >= bits)
            self.format = replace(self.format, layout=replace(self._piped, depth=depth))
            self._bits = bits

    def _in_depth(self, planes: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        if self._bits is None:
            return planes
        shift = self.format.layout.depth - self._bits
        return tuple(np.minimum(plane, 2**self._bits - 1) << shift for plane in planes)

    @property
    def _seekable(self) -> bool:
        # Interlaced streams may hold a packet for each field, and AVI has no showing times.
        return self.timeline.exact and not self.format.field_order

    def _saved(self, here: int, number: int) -> int:
        return self.timeline.key_before(number) - here if self._seekable else 0

    def _rate(self) -> Fraction:
        """The header's rate, unless the frames say otherwise."""
        stated, count = self.contents.format.rate, len(self.timeline)
        mean = count / (self.timeline.time(count) - self.timeline.time(0))
        trusted = abs(stated / mean - 1) < 0.1 or not self.timeline.exact
        return stated if trusted else mean.limit_denominator(1001)

    def _decode(self, first: int, count: int | None, only: Sequence[int] = ()) -> Generator[Frame]:
        """`count` frames from `first` on: all of them, or `only` some."""
        if self._saved(0, first) >= _WORTH_SEEKING:
            with closing(self._run(first, count, only, seek=True)) as frames:
                landed = next(frames, None)
                # Streams without an index can land late; then there is only counting.
                if landed and abs(landed.time - self.timeline.time(first)) < self.format.tick:
                    yield landed
                    yield from frames
                    return
        yield from self._run(first, count, only, seek=False)

    def _run(
        self, first: int, count: int | None, only: Sequence[int], seek: bool
    ) -> Generator[Frame]:
        done = 0
        with running(self._arguments(first, count, only, seek), level="info") as ffmpeg:
            while read := _read_frame(ffmpeg, self.format):
                number = only[done] if only else first + done
                yield Frame(
                    number, self._in_depth(read[0]), read[1], self.timeline.duration(number)
                )
                done += 1
            ended_well, complaint = ffmpeg.finish(), ffmpeg.complaint()
            resized = _RESIZED.search(ffmpeg.log())
        if only or (seek and not done):
            return
        path = self.contents.path
        if resized:
            change = "its frames change from {}x{} to {}x{}".format(*resized.groups())
            if done < len(self.numbers) and not self._paddable:
                raise InputError(
                    f"{path}: {change}, which an odd size cannot hold; --frames {done} restores "
                    "the part before that, and FFmpeg can cut out the rest"
                )
            self.warnings.append(f"{change}; all are fitted into the first size, in their shape")
        if not ended_well or not done or (complaint and done < len(self.numbers)):
            raise InputError(
                f"{path}: only {done} of {len(self.numbers)} frames can be decoded (FFmpeg: "
                f"{complaint or 'no message'}); the stream is truncated or damaged, so choose a "
                "sound part with --start and --frames"
            )
        if "non monotonically" in complaint:
            self.warnings.append("its timestamps repeat or jump back; check that sound is in step")
        elif complaint and not seek and not self.timeline.fault:
            self.warnings.append(f"some frames are damaged (FFmpeg: {complaint})")

    def _arguments(
        self, first: int, count: int | None, only: Sequence[int], seek: bool
    ) -> list[str]:
        contents, pixel_format = self.contents, self._pixel_format()
        # Rebuilding the filters when the size changes in mid-stream would restart their count.
        before = [*contents.decoder, "-reinit_filter", "0"]
        filters, skip = [f"format={contents.pixel_format}"], first
        if seek:
            moment = self.timeline.time(first) - self.timeline.duration(first - 1) / 2
            key = self.timeline.time(self.timeline.key_before(first))
            before += ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", f"{float(key):.6f}"]
            filters.append(f"select='gte(t,{float(moment):.6f})'")
            skip = 0
        wanted = "+".join(f"eq(n,{number - first + skip})" for number in only)
        filters.append(f"select='{wanted or f'gte(n,{skip})'}'")
        if contents.format.rare_matrix:
            same = self.format.layout == contents.format.layout
            filters += [UNLABELLED] if same else to_rgb(contents.format)
        elif self.format.field_order and self._piped != contents.format.layout:
            filters += contents.format.converting("scale=flags=bicubic", self._piped.name)
        filters += self._fitting()
        arguments = [*before, *reading(contents.path), "-map", f"0:{contents.video.index}"]
        arguments += ["-frames:v", str(count)] if count else []
        return [*arguments, "-vf", ",".join(filters), "-pix_fmt", pixel_format, *_PIPED]

    @property
    def _paddable(self) -> bool:
        """FFmpeg's `pad` would blacken an odd last line of subsampled frames."""
        down, across = self._piped.chroma_step
        return not (self.format.height % down or self.format.width % across)

    def _fitting(self) -> list[str]:
        """Filters that fit frames of any size into the first one's, between bars if need be."""
        width, height = self.format.width, self.format.height
        aspect = float(self.format.pixel_aspect or 1)
        # Shapes within 3 % are taken for the same, as with 704 and 720 columns.
        wider = (
            f"if(between(dar/{aspect * width / height},0.97,1.03),1,dar/{aspect * width / height})"
        )
        w = f"if(lt({wider},1),2*round({width}*{wider}/2),{width})"
        h = f"if(gt({wider},1),2*round({height}/{wider}/2),{height})"
        scale = f"scale=w='clip({w},1,{width})':h='clip({h},1,{height})':eval=frame"
        pad = [f"format={self._pixel_format()}", f"pad={width}:{height}:-1:-1:eval=frame"]
        return [scale, *pad * self._paddable]

    def _pixel_format(self) -> str:
        """Full-range YUV has names of its own, and any other would squeeze its range."""
        name = self._piped.name
        return name.replace("yuv", "yuvj") if "yuvj" in self.contents.pixel_format else name


def _read_frame(
    ffmpeg: Ffmpeg, format: FrameFormat
) -> tuple[tuple[np.ndarray, ...], Fraction] | None:
    heading = ffmpeg.pipe.readline(100).split()
    if len(heading) != 3:
        return None
    layout = format.layout
    planes = [np.empty(shape, layout.dtype) for shape in layout.shapes(format.height, format.width)]
    size = sum(ffmpeg.pipe.readinto(planes[index].data) for index in layout.piped_order)
    if size != int(heading[2]):
        return None
    return tuple(planes), int(heading[0]) * Fraction(heading[1].decode())
