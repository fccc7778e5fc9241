"""phon migrate"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Final

import click

from phon.cli import given_steps, options
from phon.cli.console import Result, say, show
from phon.cli.help import OUTPUT, PREVIEW, READING, RUNNING, SCHEMAS, option
from phon.cli.progress import close_transfer, progress_bar
from phon.errors import RestrictError

if TYPE_CHECKING:
    from phon.migration.migration import Migration

_NOT_FOR_READING: Final = ("rejects", "undo", "sync", "client", "shape")


@click.command(
    "migrate",
    cls=given_steps.CommandWithSteps,
    examples={
        "Rename one field and drop another": (
            """phon migrate in.jsonl -s 'rename = "mail", to = "email"' """
            """-s 'drop = "card"' -o out.jsonl"""
        ),
        "See what a file of steps would do": "phon migrate in.jsonl -m steps.toml --dry-run",
        "Set bad records aside, and keep a way back": (
            "phon migrate in.jsonl -m steps.toml -o out.jsonl --rejects bad.jsonl --undo out.undo"
        ),
        "Migrate a folder into Parquet files": "phon migrate logs/ -m steps.toml -o logs.parquet/",
        "Let phon work out the steps from two schemas": (
            "phon migrate in.jsonl --schema v1.json --to v2.json -o out.jsonl"
        ),
    },
)
@click.argument("inputs", metavar="IN...", nargs=-1)
@given_steps.inline
@given_steps.files
@options.reading
@options.output("Where the records go. Not needed with --explain or --dry-run.")
@option(
    SCHEMAS,
    "--to",
    metavar="FILE",
    help="Add the steps that lead to this schema, and check each result against it.",
)
@option(
    OUTPUT, "--undo", metavar="FILE", help="Keep here what `phon undo` needs to restore the input."
)
@option(
    PREVIEW,
    "--explain",
    is_flag=True,
    help="Print the steps, what each can lose, and the change to the schema.",
)
@option(
    PREVIEW, "--dry-run", is_flag=True, help="Show what happens to a few records; write nothing."
)
@options.environment
@option(
    SCHEMAS,
    "--strict",
    is_flag=True,
    help="Fail if a step or a name in it matches nothing, and enforce every keyword of the schema.",
)
@options.rules
@options.writing
@option(
    READING,
    "--shape",
    type=click.Choice(["tree", "table", "graph"]),
    help="Whether the input is records, a database or a graph.  [default: detected]",
)
@option(
    RUNNING,
    "--scheduler",
    "client",
    metavar="ADDRESS",
    help="Run on this Dask cluster; local starts one.",
)
@options.as_json
def command(
    inputs: tuple[str, ...],
    migrations: list[Migration | str],
    output: str | None,
    explain: bool,
    dry_run: bool,
    as_json: bool,
    **settings: Any,
) -> Result:
    """IN is a file, a folder, a glob or a URL, and - is standard input or output. The extensions
    pick the formats: .jsonl, .json, .csv, .parquet, .arrow, .phon and others.
    The output appears whole or not at all.
    """
    from phon.jobs.migrate import migrate, preview

    if not migrations and settings["to"] is None:
        raise click.UsageError("Give steps with -s or -m, or a schema to arrive at with --to.")
    if output is None and not (explain or dry_run):
        raise click.UsageError("Say where the records go with -o FILE, or print them with -o -.")
    outputs = output, settings["rejects"], settings["undo"]
    options.check_stdout_is_free(as_json, *outputs)
    shown = {}
    if explain or dry_run:
        reading = {name: value for name, value in settings.items() if name not in _NOT_FOR_READING}
        shown = preview(inputs, migrations, explain, dry_run, settings["shape"], **reading)
        for text in shown.values():
            (say if as_json or "-" in outputs else show)(text.rstrip("\n"))
    if output is None or dry_run:
        return Result(shown)
    try:
        with progress_bar() as progress:
            report = migrate(inputs, output, migrations, progress=progress, **settings)
    except RestrictError as error:
        if error.line is not None and settings["rejects"] is None:
            error.add_note("note: --rejects FILE sets such records aside, and goes on")
        raise
    result = close_transfer(report, settings["rejects"])
    return result._replace(report={**result.report, **shown})
