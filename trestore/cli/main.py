"""The `trestore` command: finds the subcommand, and turns errors into exit codes."""

import contextlib
import gc
import importlib
import io
import os
import signal
import sys
import warnings
from typing import NoReturn

import click

#: Command NAME is the function NAME of trestore.cli.NAME, imported only when it is asked for.
_COMMANDS = {
    "deblur": "Restore images and scanned PDFs: files or folders.",
    "video": "Restore a video clip.",
    "merge": "Make one still from a burst or a clip.",
    "blur": "Make a blurred, noisy image or clip from a sharp one.",
    "estimate": "Say which images are blurred, and print the blur and noise found.",
    "compare": "Try several methods, blurs or strengths on one picture.",
}
_INTERRUPTED = 130


class _Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, which clean up as Ctrl-C does."""


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(importlib.import_module(f"trestore.cli.{cmd_name}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="trestore")
def trestore() -> None:
    """Remove blur and noise from images and video. What you do not give is estimated.

    \b
    Examples:
      trestore deblur photo.jpg
      trestore deblur in.png --method tAT
      trestore video in.mp4 --frames 6
      trestore deblur --help
    """
    from trestore.jobs.allocator import reuse_freed_memory

    reuse_freed_memory()


def main() -> NoReturn:
    """Exit with 0 when done, 1 when an input failed, 2 on bad usage, 130 when interrupted."""
    _prepare_process()
    try:
        status = trestore.main(prog_name="trestore", standalone_mode=False)
    except (click.Abort, KeyboardInterrupt) as stop:
        _leave_interrupted(ctrl_c=not isinstance(stop.__context__ or stop, _Terminated))
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except Exception as error:
        from trestore.cli.report import show_error
        from trestore.jobs.failures import explain

        show_error(explain(error))
        status = getattr(error, "exit_code", 1)
    _flush_stdout()
    gc.freeze()  # or Python spends a fifth of a short run collecting modules on the way out
    sys.exit(status)


def _prepare_process() -> None:
    # Work is shared out by tile, and BLAS's idle threads would spin while the modules load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(10_000)  # loading them makes many objects, and no garbage
    warnings.formatwarning = lambda message, *_, **__: f"trestore: warning: {message}\n"
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup stays in force
            signal.signal(number, _terminate)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def _flush_stdout() -> None:
    """Drop what stdout will not take, or Python would complain about it on the way out."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _leave_interrupted(ctrl_c: bool) -> NoReturn:
    """Files and workers were cleaned up on the way here; do not wait for solver threads."""
    with contextlib.suppress(OSError):
        click.echo("trestore: interrupted", err=True)
    if ctrl_c and os.name == "posix":
        # A shell stops its loop only if the command died of the signal. It reports that as 130.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    os._exit(_INTERRUPTED)
