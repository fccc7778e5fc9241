"""phon undo"""

from __future__ import annotations

import click

from phon.cli import options
from phon.cli.console import Result, say
from phon.cli.help import Command
from phon.cli.progress import pace
from phon.text.wording import counted


@click.command(
    "undo",
    cls=Command,
    examples={
        "Get the input back": "phon undo out.jsonl --undo out.undo -o restored.jsonl",
    },
)
@click.argument("migrated", metavar="OUT")
@click.option("--undo", metavar="FILE", required=True, help="The undo file that came with OUT.")
@options.output("Where the restored input goes.", required=True)
@options.sync
@options.as_json
def command(migrated: str, undo: str, output: str, sync: bool, as_json: bool) -> Result:
    """Filtered and rejected records come back too. OUT must be just as it was written."""
    from phon.jobs import undo as undoing

    options.check_stdout_is_free(as_json, output)
    report = undoing.undo(migrated, undo, output, sync=sync)
    say(f"{counted(report.written, 'record')} restored; {pace(report)}")
    return Result(report.to_dict())
