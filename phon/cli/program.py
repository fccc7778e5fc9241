"""Runs a command, and turns however it ends into messages, a report and an exit status."""

from __future__ import annotations

import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from typing import Any, Final

import click

from phon.cli.commands import commands
from phon.cli.console import Result, say, show
from phon.errors import PhonError, PhonWarning, UsageError
from phon.storage.signals import held_after_commit

_KILLED_BY: Final = 128  # Plus the signal's number, as shells report it.
_SIGPIPE: Final = 13
_COUNTS: Final = ("read", "written", "filtered", "rejected", "unknown_dropped", "exploded")


class _Terminated(KeyboardInterrupt):
    """A signal that ends the run as Ctrl-C does. Its argument is the signal's number."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run `phon` with these arguments, and return its exit status.

    Without `argv` it is the whole program, and ignores signals once its files are in place.
    """
    arguments = list(sys.argv[1:] if argv is None else argv)
    # Looked for here, since a report is owed even when the arguments do not parse.
    wants_json = "--json" in takewhile("--".__ne__, arguments)
    with _warnings_said() as said, _termination_raised(), held_after_commit() as signals:
        try:
            with commands.make_context("phon", arguments) as context:
                result: Result = commands.invoke(context)
        except click.exceptions.Exit as done:
            return done.exit_code
        except (Exception, KeyboardInterrupt) as error:
            result = _failure(error)
        if wants_json:
            import json

            ok = result.status == 0
            report = {"ok": ok, **dict.fromkeys(_COUNTS, 0), "warnings": said, **result.report}
            try:
                show(json.dumps(report))
            except (PhonError, KeyboardInterrupt) as error:
                # A status of failure would have the user apply the steps a second time.
                failure = _failure(error)
                result = result if signals.has_committed else failure
        if argv is None and signals.has_committed:
            signals.ignore()
    return result.status


def _failure(cause: BaseException) -> Result:
    status = None
    if isinstance(cause, click.exceptions.NoArgsIsHelpError):
        say(cause.format_message())
        return Result({}, UsageError.exit_status)
    if isinstance(cause, PhonError):
        error = cause
    elif isinstance(cause, click.UsageError):
        command = "phon" if cause.ctx is None else cause.ctx.command_path
        error = UsageError(f"{cause.format_message()} See '{command} --help'.")
    elif isinstance(cause, KeyboardInterrupt):
        number = cause.args[0] if isinstance(cause, _Terminated) else signal.SIGINT
        error, status = PhonError("interrupted", code="interrupted"), _KILLED_BY + number
    elif isinstance(cause, BrokenPipeError):
        error = PhonError("the output was closed", code="closed-pipe")
    elif isinstance(cause, MemoryError):
        error = PhonError("out of memory", code="memory")
    elif sys.flags.dev_mode:
        raise cause
    else:
        error = PhonError(
            f"a fault in phon itself ({cause!r}); PYTHONDEVMODE=1 shows where", code="internal"
        )
    if error.code == "closed-pipe":
        status = _KILLED_BY + _SIGPIPE  # `phon ... | head` is no cause for a message.
    else:
        say("\n".join([f"error: {error}", *getattr(error, "__notes__", ())]))
    return Result({"error": error.to_dict()}, status or error.exit_status)


@contextmanager
def _warnings_said() -> Iterator[list[str]]:
    said: list[str] = []

    def say_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        said.append(str(message))
        say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", PhonWarning)
        warnings.showwarning = say_warning
        yield said


@contextmanager
def _termination_raised() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the run, so that it cleans up. `nohup` is respected."""

    def terminate(number: int, _: object) -> None:
        raise _Terminated(number)

    numbers = [
        number
        for number in signal.Signals
        if number.name in ("SIGTERM", "SIGHUP")
        and signal.getsignal(number) == signal.SIG_DFL
        and threading.current_thread() is threading.main_thread()
    ]
    for number in numbers:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        for number in numbers:
            if signal.getsignal(number) is terminate:
                signal.signal(number, signal.SIG_DFL)
