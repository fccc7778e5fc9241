"""The progress bar and the closing report of a batch run."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Final

from phon.cli.console import FINISHED_WITH_REJECTS, Result, say
from phon.text.urls import redacted
from phon.text.wording import counted

if TYPE_CHECKING:
    import rich.progress

    from phon.run.inputs import Progress
    from phon.run.report import Report

_QUIET_SECONDS: Final = 0.3
_REDRAW_SECONDS: Final = 0.1


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A bar on standard error if that is a terminal. A quick run shows none."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    bar: rich.progress.Progress | None = None
    due = time.monotonic() + _QUIET_SECONDS

    def update(done: int, total: int | None) -> None:
        nonlocal bar, due
        if time.monotonic() < due:
            return
        if bar is None:
            bar = _new_bar()
            bar.add_task("", total=total, completed=done)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, refresh=True)
        due = time.monotonic() + _REDRAW_SECONDS

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()


def _new_bar() -> rich.progress.Progress:
    from rich import console, progress

    return progress.Progress(
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )


def close_transfer(report: Report, rejects: str | None) -> Result:
    """Say what `migrate` or `convert` did."""
    parts = [f"{counted(report.read, 'record')} read"]
    if report.exploded:
        parts.append(f"{report.exploded:,} more by explode")
    parts.append(f"{report.written:,} written")
    if report.filtered:
        parts.append(f"{report.filtered:,} filtered")
    if report.rejected:
        parts.append(f"{report.rejected:,} rejected (see {redacted(rejects or '')})")
    if report.unknown_dropped:
        parts.append(f"{counted(report.unknown_dropped, 'unknown field')} dropped")
    say(f"{', '.join(parts)}; {pace(report)}")
    return Result(report.to_dict(), FINISHED_WITH_REJECTS if report.rejected else 0)


def pace(report: Report) -> str:
    size = report.bytes_read
    amount = f"{size / 1e6:,.1f} MB" if size >= 100_000 else counted(size, "byte")
    return f"{amount} in {report.seconds:.2f} s"
