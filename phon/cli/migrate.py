"""phon migrate"""

from __future__ import annotations

from typing import Any

import click

from phon.cli import options
from phon.cli.console import Result, say, show
from phon.cli.progress import close_transfer, progress_bar


@click.command("migrate")
@click.argument("inputs", metavar="IN...", nargs=-1)
@click.option(
    "-m",
    "--migration",
    "migrations",
    metavar="FILE",
    required=True,
    multiple=True,
    help="The steps, as TOML or JSON.",
)
@options.output("Where the records go. Not needed with --explain.")
@click.option("--explain", is_flag=True, help="Print the plan and the change to the schema.")
@options.reading
@options.writing
@click.option(
    "--undo", metavar="FILE", help="Keep here what `phon undo` needs to restore the input."
)
@options.as_json
def command(
    inputs: tuple[str, ...],
    migrations: tuple[str, ...],
    output: str | None,
    explain: bool,
    schema: str | None,
    as_json: bool,
    **settings: Any,
) -> Result:
    """The extensions pick the formats; - is standard input or output."""
    from phon.batch.migrating import compile_migration, migrate
    from phon.batch.outputs import refuse_overwriting

    if len(migrations) > 1:
        raise click.UsageError("Give one migration file.")
    if output is None and not explain:
        raise click.UsageError("Missing option '-o' / '--output'.")
    outputs = output, settings["rejects"], settings["undo"]
    options.check_stdout_is_free(as_json, *outputs)
    refuse_overwriting([*migrations, schema], outputs)
    compiled = compile_migration(migrations[0], schema)
    explained = {}
    if explain:
        plan = explained["plan"] = compiled.explain()
        (say if as_json or "-" in outputs else show)(plan.rstrip("\n"))
    if output is None:
        return Result(explained)
    with progress_bar() as progress:
        report = migrate(inputs, output, compiled, progress=progress, **settings)
    result = close_transfer(report, settings["rejects"])
    return result._replace(report={**result.report, **explained})
