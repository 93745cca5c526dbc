"""Frames in; a clip, or numbered PNG files, out."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from trestore.errors import TrestoreError
from trestore.media.files import atomic_output, check_writable
from trestore.media.video import matroska
from trestore.media.video.codecs import PNG, Codec, Container, Quality, find_container
from trestore.media.video.decode import Clip
from trestore.media.video.ffmpeg import running, url
from trestore.media.video.frames import Frame, FrameFormat, FrameSource, Layout
from trestore.media.video.matrices import to_rgb
from trestore.media.video.side_data import ambient_box, extend_sample_entry
from trestore.media.video.staging import staged_folder
from trestore.media.video.timeline import scan
from trestore.media.video.tracks import Tracks

_PIPED = ["-probesize", "32", "-analyzeduration", "0", "-f", "matroska", "-i", "pipe:0"]


class ClipWriter:
    """Checks what it can when it is made; `write` then leaves a whole clip or nothing."""

    def __init__(
        self, target: Path, format: FrameFormat, quality: Quality, source: FrameSource
    ) -> None:
        check_writable(target)
        self._target, self._format = target, format
        container, codec = find_container(target), quality.choose(target, format)
        self._encoder = _Encoder(target, format, codec, quality, container.holds_rotation)
        self._tracks = Tracks(source, container) if isinstance(source, Clip) else None
        self.warnings = self._encoder.losses() + (self._tracks.warnings if self._tracks else [])
        steady = not isinstance(source, Clip) or source.timeline.steady(source.numbers, format.rate)
        keyed = bool(self._tracks and self._tracks.keyed)
        self._ambient = b""
        if isinstance(source, Clip) and container.quicktime:
            self._ambient = ambient_box(source.contents)
        flags = "+faststart" * (not self._ambient) + "+use_metadata_tags" * keyed
        self._settings = _muxing(container, codec, format, steady, flags)

    def write(self, frames: Iterator[Frame]) -> None:
        first = next(frames)
        origin = self._tracks.origin(first.time) if self._tracks else first.time
        with atomic_output(self._target) as temporary, TemporaryDirectory() as scratch:
            inputs, settings = (
                self._tracks.arguments(first.time, Path(scratch)) if self._tracks else ([], [])
            )
            output = [*settings, *self._settings, "-y", url(temporary)]
            count = self._encoder.run(chain([first], frames), origin, inputs, output)
            if self._ambient:
                extend_sample_entry(temporary, self._ambient)
            # Where a frame falls past the end, FFmpeg drops it without a word.
            if (shown := len(scan(temporary, 0))) < count:
                raise TrestoreError(
                    f"cannot write {self._target}: it would show {shown} of the {count} frames; "
                    "write a folder of frames, or leave out --frames"
                )
            self.warnings += self._tracks.lost_in(temporary) if self._tracks else []


class PngWriter:
    """Writes NAME_000000.png and so on into a folder, numbered as in the clip."""

    def __init__(self, folder: Path, format: FrameFormat, name: str) -> None:
        self._folder, self._name = folder, name
        self._encoder = _Encoder(folder, format, PNG, Quality())
        self.warnings: list[str] = []

    def name(self, number: int) -> str:
        return f"{self._name}_{number:06d}.png"

    def write(self, frames: Iterator[Frame]) -> None:
        first = next(frames)
        with staged_folder(self._folder, self.warnings) as stage:
            pattern = url(stage / self._name).replace("%", "%%") + "_%06d.png"
            output = ["-enc_time_base:v", "demux", "-start_number", str(first.number)]
            output += ["-f", "image2", pattern]
            self._encoder.run(chain([first], frames), first.time, [], output)


class _Encoder:
    """Codecs interlace rows only. Fields that are columns are stored `_turned`, with a matrix."""

    def __init__(
        self,
        target: Path,
        format: FrameFormat,
        codec: Codec,
        quality: Quality,
        may_turn: bool = False,
    ) -> None:
        self._target, self._format, self._codec, self._quality = target, format, codec, quality
        self._stored = codec.stored(format, quality.lossless)
        # Each field of H.264 needs whole rows of chroma.
        whole = codec.name != "h264" or not format.field_lines % (2 * self._stored.chroma_step[0])
        able = codec.interlaced is not None and whole and (may_turn or not format.field_axis)
        self._flagged = bool(format.field_order) and able
        self._turned = self._flagged and bool(format.field_axis)

    def losses(self) -> list[str]:
        """What the codec cannot keep."""
        given, stored, name = self._format.layout, self._stored, self._codec.name
        notes = []
        if stored.depth < given.depth:
            notes.append(f"{name} holds {stored.depth} of the {given.depth} bits")
        if given.alpha and not stored.alpha:
            notes.append(f"{name} drops the transparency")
        notes = [f"{note}; --lossless to .mkv keeps everything" for note in notes]
        if self._codec.even and given.sampling < stored.sampling:
            notes.append(
                f"{name} holds an odd size only with more chroma ({stored.name}), which some "
                "players refuse; .webm has no such limit"
            )
        if self._format.field_order and not self._flagged:
            notes.append(
                f"this {name} cannot be marked as interlaced, so players may show combs; "
                "--codec ffv1 to .mkv keeps the mark"
            )
        return notes

    def run(
        self, frames: Iterator[Frame], origin: Fraction, inputs: list[str], output: list[str]
    ) -> int:
        """Encode the frames, and return how many there were."""
        piped, complete = self._piped()
        turn = ["-noautorotate", "-display_rotation", "90"] * self._turned
        arguments = [*turn, *_PIPED, *inputs, "-map", "0:0", *self._arguments(piped), *output]
        with running(arguments, feed=True) as ffmpeg:
            fed, count = False, 0
            with suppress(BrokenPipeError):  # it has died, and its log says why
                ffmpeg.write(matroska.header(piped))
                for frame in frames:
                    for part in matroska.cluster(complete(frame), piped.layout, origin):
                        ffmpeg.write(part)
                    count += 1
                fed = True
            if not (ffmpeg.finish() and fed):
                raise TrestoreError(
                    f"cannot write {self._target}: the {self._codec.name} encoder failed (FFmpeg: "
                    f"{ffmpeg.complaint() or 'it stopped early'}); check the space on the disk, "
                    "or try another --codec"
                )
        return count

    def _piped(self) -> tuple[FrameFormat, Callable[[Frame], Frame]]:
        """Give grey its neutral chroma here, since FFmpeg takes all grey for full range."""
        format, layout = self._format, self._format.layout
        if layout.family != "grey" or (self._stored.family == "grey" and format.full_range):
            return format, lambda frame: frame
        layout = Layout("yuv", layout.depth, self._stored.sampling)
        shape = layout.shapes(format.height, format.width)[1]
        neutral = (np.full(shape, layout.neutral, layout.dtype),) * 2
        tags = {name: value for name, value in format.tags.items() if value != "gbr"}
        tags |= {"range": "pc"} if format.full_range else {}
        piped = replace(format, layout=layout, tags=tags)
        return piped, lambda frame: replace(frame, planes=frame.planes + neutral)

    def _arguments(self, piped: FrameFormat) -> list[str]:
        codec, stored = self._codec, self._stored
        encoder = codec.rgb_encoder if stored.family == "rgb" else codec.encoder
        arguments = ["-c:v", str(encoder), "-fps_mode:v", "passthrough"]
        filters = _filters(piped, stored) + ["transpose=clock"] * self._turned
        arguments += ["-filter:v", ",".join(filters)]
        if piped.chroma_location and stored.family == "yuv":
            arguments += ["-chroma_sample_location:v", piped.chroma_location]
        if codec.name == "ffv1" and piped.full_range:  # or FFmpeg squeezes it to limited range
            arguments += ["-color_range:v", "pc"]
        if self._flagged:
            arguments += str(codec.interlaced).split()
        if self._flagged and codec.name == "h264":  # or its timing messages all say top first
            arguments += ["-x264opts", f"{piped.field_order}=1"]
        if codec.name == "hevc":
            arguments += ["-x265-params", "log-level=error"]
        return arguments + self._quality.arguments(codec, piped)


def _muxing(
    container: Container, codec: Codec, format: FrameFormat, steady: bool, movflags: str
) -> list[str]:
    settings, tick, quicktime = ["-avoid_negative_ts", "disabled"], format.tick, container.quicktime
    if quicktime:
        settings += ["-movflags", movflags or "0", "-movie_timescale", "90000"]
    if container.muxer == "avi":  # it has a chunk for every tick
        tick = 1 / format.rate if steady else max(tick, Fraction(1, 1000))
        tick = tick.limit_denominator(65535)  # the most that MPEG-4 takes
    # AVI has no times for reordered frames, and uneven ones give MP4 a wrong duration.
    if container.muxer == "avi" or (quicktime and not steady):
        settings += ["-bf:v", "0"]
    if quicktime and codec.name == "hevc":
        settings += ["-tag:v", "hvc1"]  # Apple's players take no other
    return [*settings, "-enc_time_base:v", _ratio(tick), "-f", container.muxer]


def _filters(piped: FrameFormat, stored: Layout) -> list[str]:
    """Label the frames, then convert them to the stored layout if it differs."""
    labels = piped.tags | {"field_mode": piped.field_order or "prog"}
    filters = ["setparams=" + ":".join(f"{name}={value}" for name, value in labels.items())]
    scale = "scale=flags=bicubic+accurate_rnd+full_chroma_int"
    if (piped.layout.family, stored.family) == ("rgb", "yuv"):
        scale += ":out_color_matrix=bt709:out_range=tv"
    convert = piped.converting(scale, stored.name) if stored != piped.layout else []
    if not piped.rare_matrix:
        filters += convert
    elif stored.family == "rgb":
        filters += to_rgb(piped) + convert
    else:  # depth and sampling change without regard to the matrix
        filters = convert + filters
    aspect = _ratio(piped.pixel_aspect) if piped.pixel_aspect else "0"
    return [*filters, f"setsar=r={aspect}:max=65535"]


def _ratio(value: Fraction) -> str:
    return f"{value.numerator}/{value.denominator}"
