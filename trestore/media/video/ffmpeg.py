"""Run the FFmpeg that imageio-ffmpeg ships: on local files only, and never left behind."""

import errno
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any

from trestore.errors import TrestoreError

# Formats that hold their own data. Playlists and scripts could name other files or hosts.
_DEMUXERS = (
    "mov,matroska,avi,mpegts,mpeg,mpegvideo,flv,asf,ogg,nut,mxf,dv,ivf,yuv4mpegpipe,"
    "h264,hevc,m4v,obu,gif,apng,ser"
)
_OLDEST, _OLDEST_LIBRARY = 7, 61  # builds from Git name only their libraries' versions
_PIPE_BYTES = 1 << 20
_LOG_BYTES = 1 << 22
_ERROR = re.compile(r"^(?:\[[^\]\n]* @ [^\]\n]*\] )*\[(?:error|fatal|panic)\] (.*\S)", re.MULTILINE)


def url(path: Path) -> str:
    """`path` in a form that FFmpeg cannot take for a protocol or an option."""
    return f"file:{path.absolute()}"


def reading(path: Path) -> list[str]:
    """The arguments that open `path` as an input."""
    return ["-protocol_whitelist", "file", "-format_whitelist", _DEMUXERS, "-i", url(path)]


@dataclass(frozen=True)
class Ffmpeg:
    """A running FFmpeg. Its log goes to a file, so that it never waits for us to read it."""

    process: subprocess.Popen[bytes]
    pipe: Any  # its stdin if we feed it, else its stdout
    log_file: IO[bytes]

    def finish(self) -> bool:
        """Wait for the end, and say whether it went well."""
        with suppress(BrokenPipeError), _as_broken_pipe():
            self.pipe.close()
        return self.process.wait() == 0

    def write(self, data: bytes | memoryview) -> None:
        """Raises BrokenPipeError if it has died."""
        with _as_broken_pipe():
            self.pipe.write(data)

    def log(self) -> str:
        self.log_file.seek(0)
        # Tags are logged in whatever encoding the file has them.
        text = self.log_file.read(_LOG_BYTES).decode(errors="surrogateescape")
        return text.replace("\r\n", "\n")

    def complaint(self) -> str:
        """The first errors it logged, or how it died; empty if all is well. Call after `finish`."""
        errors = list(dict.fromkeys(line.rstrip(".") for line in _ERROR.findall(self.log())))
        status = self.process.returncode
        if errors or not status:
            return "; ".join(errors[:2])
        return f"killed by signal {-status}" if status < 0 else f"exit status {status}"


@contextmanager
def running(arguments: list[str], feed: bool = False, level: str = "error") -> Iterator[Ffmpeg]:
    """Start FFmpeg with the input's own timestamps; kill it on the way out if it still runs."""
    command = [_executable(), "-nostdin", "-hide_banner", "-nostats", "-copyts"]
    with tempfile.TemporaryFile() as log, ExitStack() as cleanup:
        with _interrupts_held():
            process = subprocess.Popen(
                [*command, "-loglevel", f"level+{level}", *arguments],
                stdin=subprocess.PIPE if feed else subprocess.DEVNULL,
                stdout=subprocess.DEVNULL if feed else subprocess.PIPE,
                stderr=log,
                env=_environment(),
            )
            ffmpeg = Ffmpeg(process, process.stdin or process.stdout, log)
            cleanup.callback(ffmpeg.finish)
            cleanup.callback(process.kill)
        _widen(ffmpeg.pipe)
        yield ffmpeg


@contextmanager
def _as_broken_pipe() -> Iterator[None]:
    """Windows reports a pipe with no reader as an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL:
            raise BrokenPipeError from error
        raise


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C: raised inside Popen, it would leave a process that nobody knows of."""
    main = threading.current_thread() is threading.main_thread()
    stopping = (n for n in signal.Signals if main and n.name in ("SIGINT", "SIGTERM", "SIGHUP"))
    held = {n: handler for n in stopping if callable(handler := signal.getsignal(n))}
    arrived: list[int] = []
    for number in held:
        signal.signal(number, lambda number, _: arrived.append(number))
    try:
        yield
    finally:
        for number, handler in held.items():
            signal.signal(number, handler)
        if arrived:
            held[signal.Signals(arrived[0])](arrived[0], None)


def _executable() -> str:
    import imageio_ffmpeg

    try:
        return _recent(imageio_ffmpeg.get_ffmpeg_exe())
    except (RuntimeError, OSError) as error:
        raise TrestoreError(
            "no FFmpeg was found; reinstall imageio-ffmpeg, or point IMAGEIO_FFMPEG_EXE at "
            f"FFmpeg {_OLDEST} or later"
        ) from error


@cache
def _recent(executable: str) -> str:
    """An old FFmpeg fails on options it lacks, in words that would blame the clip."""
    said = subprocess.run(
        [executable, "-version"], stdin=subprocess.DEVNULL, capture_output=True, env=_environment()
    ).stdout.decode(errors="replace")
    library, version = re.search(r"libavformat +(\d+)", said), re.search(r"version (\S+)", said)
    if not library or int(library[1]) < _OLDEST_LIBRARY:
        found = f"FFmpeg {version[1]}" if library and version else "not a working FFmpeg"
        raise TrestoreError(
            f"{executable} is {found}, and FFmpeg {_OLDEST} or later is needed; unset "
            "IMAGEIO_FFMPEG_EXE to use the one that comes with imageio-ffmpeg"
        )
    return executable


def _environment() -> dict[str, str]:
    """Ours, less the settings that would colour the log or leave report files about."""
    kept = {name: value for name, value in os.environ.items() if name != "FFREPORT"}
    return kept | {"AV_LOG_FORCE_NOCOLOR": "1"}


def _widen(pipe: IO[bytes]) -> None:
    """Frames are megabytes, and the usual 64 kB pipe costs a task switch for each fill."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
