"""phon validate"""

from __future__ import annotations

from typing import Any

import click

from phon.cli import options
from phon.cli.console import CHECK_FAILED, Result, say
from phon.cli.help import Command
from phon.cli.progress import pace, progress_bar
from phon.errors import Violation
from phon.text.wording import counted


@click.command(
    "validate",
    cls=Command,
    examples={
        "Check every record against a schema": "phon validate in.jsonl --schema v1.json",
        "Check that all files of a folder are well-formed": "phon validate logs/",
    },
)
@options.inputs
@options.reading
@options.as_json
def command(inputs: tuple[str, ...], schema: str | None, as_json: bool, **settings: Any) -> Result:
    """Every fault of every record is listed. Without a schema, only the syntax is checked."""
    from phon.jobs.validate import validate_files

    listed: list[dict[str, Any]] = []
    count = 0

    def on_violation(violation: Violation) -> None:
        nonlocal count
        count += 1
        say(str(violation))
        if as_json:
            listed.append(violation._asdict())

    with progress_bar() as progress:
        report = validate_files(inputs, schema, on_violation, progress=progress, **settings)
    verdict = "all valid" if schema else "all well-formed (no schema was given)"
    if count:
        verdict = f"{report.rejected:,} invalid, {counted(count, 'violation')}"
    say(f"{counted(report.read, 'record')} read, {verdict}; {pace(report)}")
    return Result({**report.to_dict(), "violations": listed}, CHECK_FAILED if count else 0)
