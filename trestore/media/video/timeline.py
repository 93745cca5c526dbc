"""When each frame is shown, read from the packets without decoding them."""

from array import array
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from trestore.media.video.ffmpeg import reading, running

_KEY, _CORRUPT, _DISCARD = 1, 2, 4  # an MP4's edit list discards packets
_NO_TIME = -(2**63)
_NO_PICTURE = 8  # bytes; a packet this small may only say that a frame was skipped
_REORDER = 32  # packets are stored at most this far from their place in time


@dataclass(frozen=True)
class Timeline:
    """Frame n is shown from `stamps[n]` to `stamps[n + 1]`, in units of `tick` seconds.

    `keys` are the frames where decoding can begin. `exact` says that the stamps are the file's
    own and can be sought. `fault` is why the stream broke off, if it did. `doubtful` says that
    some of the stamps may have no frame.
    """

    stamps: np.ndarray
    tick: Fraction
    keys: np.ndarray
    exact: bool
    fault: str
    doubtful: bool = False

    def __len__(self) -> int:
        return len(self.stamps) - 1

    @property
    def sure(self) -> bool:
        """Whether a count of frames can be turned into a time."""
        return self.exact and not self.doubtful

    def time(self, number: int) -> Fraction:
        return int(self.stamps[min(number, len(self))]) * self.tick

    def duration(self, number: int) -> Fraction:
        number = min(number, len(self) - 1)
        return self.time(number + 1) - self.time(number)

    def key_before(self, number: int) -> int:
        place = np.searchsorted(self.keys, number, side="right")
        return int(self.keys[place - 1]) if place else 0

    def steady(self, numbers: range, rate: Fraction) -> bool:
        """Whether these frames keep to `rate` within a millisecond, and the last one's end too."""
        stamps = self.stamps[numbers.start : numbers.stop + 1]
        ideal = np.arange(len(stamps)) / float(rate)
        drift = np.abs((stamps - stamps[0]) * float(self.tick) - ideal)
        return bool(drift[:-1].max() < 1e-3 and drift[-1] < 2e-3) and not self.doubtful

    def at_rate(self, rate: Fraction) -> "Timeline":
        return replace(self, stamps=np.arange(len(self) + 1), tick=1 / rate, exact=False)


def scan(path: Path, stream: int, needed: int | None = None) -> Timeline:
    """List a stream's packets: all of them, or enough for its first `needed` frames."""
    arguments = [*reading(path), "-map", f"0:{stream}", "-c", "copy", "-f", "framecrc", "-"]
    tick, fields = Fraction(1), array("q")
    with running(arguments) as ffmpeg:
        for line in ffmpeg.pipe:
            if line.startswith(b"#tb"):
                tick = Fraction(line.split()[-1].decode())
            elif not line.startswith(b"#") and not (packet := _packet(line))[3] & _DISCARD:
                if packet[4]:
                    fields.extend(packet)
                elif fields:  # an empty packet shows the frame before it for longer
                    fields[-3] += packet[2]
            if needed is not None and len(fields) >= 5 * (needed + _REORDER):
                return _timeline(fields, tick, "")
        fault = _broken_off(ffmpeg.complaint()) if ffmpeg.finish() else ffmpeg.complaint()
    return _timeline(fields, tick, fault or _short_riff(path))


def _packet(line: bytes) -> tuple[int, int, int, int, int]:
    """Decoding time, showing time, duration, flags and size."""
    _, dts, pts, duration, size, _, *rest = line.split(b",")
    flags = int(rest[0][3:], 16) if rest and rest[0].startswith(b" F=") else _KEY
    return int(dts), int(pts), int(duration), flags, int(size)


def _timeline(fields: array, tick: Fraction, fault: str) -> Timeline:
    packets = np.array(fields, np.int64).reshape(-1, 5)
    if len(packets) and packets[-1, 3] & _CORRUPT:
        packets, fault = packets[:-1], fault or "its last frame is cut short"
    if not len(packets):
        return Timeline(np.zeros(1, np.int64), tick, np.zeros(0, np.int64), False, fault)
    dts, pts, durations, flags, sizes = packets.T
    timed = bool((pts != _NO_TIME).all())
    times = pts if timed else dts
    # Frames shown before the first key frame refer to pictures that the file no longer has.
    order = np.argsort(times, kind="stable")
    if flags[0] & _KEY:
        order = order[times[order] >= times[0]]
    stamps = times[order]
    gaps = np.diff(stamps)
    usual = int(np.median(gaps)) if len(gaps) else 1
    last = durations[order[-1]] if durations[order[-1]] > usual // 8 else max(usual, 1)
    keys = np.flatnonzero(flags[order] & _KEY)
    exact = timed and bool(gaps.all())
    doubtful = bool(sizes.min() <= _NO_PICTURE)
    return Timeline(np.append(stamps, stamps[-1] + last), tick, keys, exact, fault, doubtful)


def _broken_off(complaint: str) -> str:
    """The demuxers report an early end in their log only, and FFmpeg still exits with 0."""
    signs = ("partial file", "ended prematurely", "truncat", "read error", "during demuxing")
    return complaint if any(sign in complaint.lower() for sign in signs) else ""


def _short_riff(path: Path) -> str:
    """An AVI that is cut between two chunks shows it only in its header."""
    with path.open("rb") as file:
        head = file.read(8)
    promised = int.from_bytes(head[4:], "little")
    if head.startswith(b"RIFF") and path.stat().st_size < promised < 2**32 - 1:
        return "the file is shorter than its header says"
    return ""
