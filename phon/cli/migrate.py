"""phon migrate"""

from __future__ import annotations

from typing import Any, Final

import click

from phon.cli import options
from phon.cli.console import Result, say, show
from phon.cli.progress import close_transfer, progress_bar

_NOT_FOR_READING: Final = ("rejects", "undo", "sync", "client", "shape")


@click.command("migrate")
@click.argument("inputs", metavar="IN...", nargs=-1)
@click.option(
    "-m",
    "--migration",
    "migrations",
    metavar="FILE",
    multiple=True,
    help="The steps, as TOML or JSON. Several files run in turn, in one pass.",
)
@options.output("Where the records go. Not needed with --explain or --dry-run.")
@click.option("--to", metavar="FILE", help="Arrive at this schema, by the compatibility rules.")
@click.option("--undo", metavar="FILE", help="Keep here what it takes to restore the input.")
@click.option("--explain", is_flag=True, help="Print the plan and the change to the schema.")
@click.option("--dry-run", is_flag=True, help="Show what happens to a few records; write nothing.")
@options.environment
@click.option(
    "--strict",
    is_flag=True,
    help="Fail if a step or a name in it matches nothing, and enforce every keyword of the schema.",
)
@options.rules
@options.reading
@options.writing
@click.option(
    "--shape",
    type=click.Choice(["tree", "table", "graph"]),
    help="Whether the input is records, a database or a graph.  [default: detected]",
)
@click.option(
    "--scheduler", "client", metavar="ADDRESS", help="Run on this Dask cluster; local starts one."
)
@options.as_json
def command(
    inputs: tuple[str, ...],
    migrations: tuple[str, ...],
    output: str | None,
    explain: bool,
    dry_run: bool,
    as_json: bool,
    **settings: Any,
) -> Result:
    """The extensions pick the formats; - is standard input or output."""
    from phon.jobs.migrate import migrate, preview

    if not migrations and settings["to"] is None:
        raise click.UsageError("Missing option '-m' / '--migration', or '--to'.")
    if output is None and not (explain or dry_run):
        raise click.UsageError("Missing option '-o' / '--output'.")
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
    with progress_bar() as progress:
        report = migrate(inputs, output, migrations, progress=progress, **settings)
    result = close_transfer(report, settings["rejects"])
    return result._replace(report={**result.report, **shown})
