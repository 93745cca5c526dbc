"""Carry a clip's sound, subtitles, telemetry and tags into the output, in step with its frames."""

import os
import re
import sys
from fractions import Fraction
from pathlib import Path

from trestore.media.video.codecs import Container
from trestore.media.video.decode import Clip
from trestore.media.video.ffmpeg import reading, running
from trestore.media.video.probe import Track, probe
from trestore.media.video.side_data import CAPTIONS, carried, extract_captions
from trestore.media.video.timecode import advanced
from trestore.media.video.timeline import scan

_PREROLL = 0.1  # seconds of sound before the cut, which a decoder needs to warm up
_AVI_SLACK = 0.013  # half a packet of sound
_BITRATE = {"aac": "256k", "libopus": "192k"}
# Tags that describe the file and not the recording.
_TECHNICAL = (
    "major_brand",
    "minor_version",
    "compatible_brands",
    "encoder",
    "software",
    "duration",
)
# What both MP4 and MOV have a place for. Any other tag needs a list of keys, as phones write.
_USUAL = re.compile(r"title|artist|album|comment|copyright|date|genre|creation_time|location")
# A timecode's track and that of the chapters' titles are made anew.
_REMADE = re.compile(r"[^\n]*\((tmcd|text) / ")
# FFmpeg writes any other data track without its description, so that nothing could read it.
_GOPRO_DATA = re.compile(r"[^\n]*\(gpmd / ")
_AS_SUBTITLES = f"{CAPTIONS} became a subtitle track, which holds only their first channel"


class Tracks:
    """The other tracks of `clip`, each copied if the container takes it and else converted."""

    def __init__(self, clip: Clip, container: Container) -> None:
        self._clip, self._container = clip, container
        self._kept: list[tuple[Track, list[str]]] = []
        self.warnings: list[str] = []
        for track in clip.contents.header.tracks:
            remade = track.kind == "Data" and _REMADE.match(track.details)
            if track == clip.contents.video or remade:
                continue
            if way := next((way for way in self._ways(track) if self._works(track, way)), None):
                self._kept.append((track, way))
            else:
                self.warnings.append(_left_out(track))
        self._captioned = False

    def origin(self, first: Fraction) -> Fraction:
        """The input time that becomes 0, given that of the first frame."""
        if self._clip.numbers.start or self._container.muxer == "avi" or first < 0:
            return first
        # A broadcast stream's clock begins anywhere.
        contents = self._clip.contents
        return min(first, contents.start) if contents.demuxer in ("mpegts", "mpeg") else Fraction(0)

    def arguments(self, first: Fraction, scratch: Path) -> tuple[list[str], list[str]]:
        """FFmpeg's arguments for the clip as its further inputs, and for the output."""
        clip, origin = self._clip, self.origin(first)
        numbers, timeline = clip.numbers, clip.timeline
        length = timeline.time(numbers.stop) - timeline.time(numbers.start)
        end = None if clip.to_the_end else float(first - origin + length)
        before = ["-itsoffset", f"{float(-origin):.6f}", *self._trimming(origin, end)]
        after = ["-map_metadata", "1", "-map_metadata:s:0", f"1:s:{clip.contents.video.index}"]
        if end and timeline.sure:  # or FFmpeg would read the rest of a long film
            before += ["-t", f"{end + 1:.6f}"]
            after += ["-t", f"{end + 2:.6f}"]
        if self.keyed:
            after += [word for name in _TECHNICAL for word in ("-metadata", f"{name}=")]
        if numbers.start and (timecode := clip.contents.timecode):
            later = advanced(timecode, numbers.start, clip.contents.format.rate) or timecode
            after += ["-metadata:s:0", f"timecode={later}"]
            after += ["-metadata", f"timecode={later}"] * ("timecode" in self._tags())
        after += ["-map_chapters", "-1" if numbers.start or end else "1"]
        for place, (track, way) in enumerate(self._kept, start=1):
            after += ["-map", f"1:{track.index}", f"-map_metadata:s:{place}", f"1:s:{track.index}"]
            after += _for_stream(way, place)
        inputs, subtitles = [*before, *reading(clip.contents.path)], self._container.subtitles
        if subtitles and CAPTIONS in carried(clip.contents):
            captions, last = scratch / "captions.mkv", None if end is None else first + length
            self._captioned = extract_captions(clip.contents, first, last, captions)
            if self._captioned:
                inputs += [*before, *reading(captions)]
                after += ["-map", "2:0", *_for_stream(["-c", subtitles], len(self._kept) + 1)]
        return inputs, after

    @property
    def keyed(self) -> bool:
        """Whether the tags must be written as QuickTime keys."""
        return self._container.quicktime and not all(map(_USUAL.fullmatch, self._tags()))

    def lost_in(self, written: Path) -> list[str]:
        """A warning of what the input says about its recording and `written` does not."""
        result = probe(written, sys.maxsize)
        tags = {name.lower() for name in result.header.tags}
        kept = carried(result) + [CAPTIONS] * self._captioned
        lost = [f"the tag {name}" for name in self._tags() if name not in tags]
        lost += [name for name in carried(self._clip.contents) if name not in kept]
        notes = [_AS_SUBTITLES] * self._captioned
        return [f"the result lacks {', '.join(lost)}", *notes] if lost else notes

    def _tags(self) -> list[str]:
        names = (name.lower() for name in self._clip.contents.header.tags)
        # A tag with a language is listed twice.
        return [n for n in names if n not in _TECHNICAL and not re.search(r"-[a-z]{3}$", n)]

    def _trimming(self, origin: Fraction, end: float | None) -> list[str]:
        """Filters on the packets as they are read, with times already shifted."""
        muxer, cut = self._container.muxer, self._clip.numbers.start
        # An edit list hides any sound before 0. Matroska hides as much as the input did.
        leads = {"mp4": -_PREROLL, "mov": -_PREROLL, "avi": -_AVI_SLACK}
        lead = leads.get(muxer, f"min(startpts*tb{float(origin):+.6f}-0.001\\,0)")
        late = f"+gte(pts*tb\\,{end:.6f})" if end else ""
        if end and self._clip.timeline.sure:  # one packet must get through, to trip -t
            late += f"*lt(pts*tb\\,{end + 3:.6f})"
        arguments = ["-bsf:a", f"noise=drop=not(eq(pts\\,nopts))*(lt(pts*tb\\,{lead}){late})"]
        if cut or end:
            start = "max(PTS\\,0)"
            stop = f"min(PTS+DURATION\\,{end:.6f}/TB)" if end else "PTS+DURATION"
            outside = f"noise=drop=lt(pts\\,0)*lte(pts+d\\,0){late}"
            arguments += ["-bsf:s", f"{outside},setts=ts={start}:duration={stop}-{start}"]
            arguments += ["-bsf:d", outside]
        return arguments

    def _ways(self, track: Track) -> list[list[str]]:
        container = self._container
        if track.kind == "Audio":
            convert = ["-c", container.audio]
            convert += ["-b", _BITRATE[container.audio]] if container.audio in _BITRATE else []
            if container.muxer == "avi":  # it has no timestamps, so late sound needs padding
                convert += ["-filter", "aresample=async=1:min_hard_comp=0.005:first_pts=0"]
                if self._starts_late(track):
                    return [convert]
            remapped = ["-filter", "aformat=channel_layouts=7.1|5.1|stereo|mono"]
            return [["-c", "copy"], convert, convert + remapped]
        if track.kind == "Subtitle" and container.subtitles:
            return [["-c", "copy"], ["-c", container.subtitles]]
        attached = (track.kind, container.muxer) == ("Attachment", "matroska")
        telemetry = container.quicktime and _GOPRO_DATA.match(track.details)
        return [["-c", "copy"]] if attached or telemetry else []

    def _starts_late(self, track: Track) -> bool:
        sound = scan(self._clip.contents.path, track.index, 1)
        return sound.time(0) - self._clip.timeline.time(self._clip.numbers.start) > _AVI_SLACK

    def _works(self, track: Track, way: list[str]) -> bool:
        """Ask the muxer itself, which knows better than a table would."""
        if track.kind == "Attachment":
            return True
        arguments = [*reading(self._clip.contents.path), "-map", f"0:{track.index}"]
        arguments += [*_for_stream(way, 0), "-t", "0", "-f", self._container.muxer]
        with running([*arguments, "-y", os.devnull]) as ffmpeg:
            return ffmpeg.finish()


def _left_out(track: Track) -> str:
    what, remedy = track.codec, "" if track.kind in ("Video", "Cover") else "; .mkv may hold it"
    if track.kind == "Data":
        tag = re.match(r"[^\n]*?\((\w{4}) / ", track.details)
        what = f"{tag[1] if tag else what}: perhaps GPS or motion"
        remedy = "; .mp4 holds it" if _GOPRO_DATA.match(track.details) else ""
    return f"stream {track.index} ({track.kind.lower()}, {what}) is left out{remedy}"


def _for_stream(way: list[str], place: int) -> list[str]:
    return [f"{word}:{place}" if word.startswith("-") else word for word in way]
