"""phon merge"""

from __future__ import annotations

import shlex
import tomllib
from typing import Any

import click

from phon.cli import options
from phon.cli.console import Result, say
from phon.cli.help import Command
from phon.compose.schemas.merging import merge
from phon.errors import UsageError
from phon.text.files import check_toml_keys, parse_json, read_text
from phon.text.wording import counted


@click.command(
    "merge",
    cls=Command,
    examples={
        "Merge two schemas": "phon merge v1.json v2.json -o merged",
        "Match two fields": "phon merge v1.json v3.json --same v1:mail email -o merged",
    },
)
@click.argument("sources", metavar="S1 S2...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    required=True,
    help="The folder for schema.json and each source's NAME.migration.json.",
)
@click.option(
    "--same",
    type=(str, str),
    multiple=True,
    metavar="[SOURCE:]PATH NAME",
    help="Match the field or @Type at PATH as if it were called NAME.",
)
@click.option(
    "--equivalences", "map_file", metavar="FILE", help="A JSON or TOML table of such pairs."
)
@click.option(
    "--conflicts",
    type=click.Choice(["error", "union"]),
    default="error",
    show_default=True,
    help="What becomes of a field whose types differ.",
)
@click.option(
    "--refine", metavar="PATH", help="Make S2 the type of this untyped (dynamic) field of S1."
)
@click.option(
    "--assemble",
    metavar="TAG",
    help="Keep the sources apart, and tell them by a new field of this name.",
)
@options.code_page
@options.as_json
def command(
    sources: tuple[str, ...],
    output: str,
    same: tuple[tuple[str, str], ...],
    map_file: str | None,
    as_json: bool,
    **settings: Any,
) -> Result:
    """Types and fields match by name. A field that only some sources have becomes optional."""
    equivalences = {} if map_file is None else _read_table(map_file)
    merged = merge(sources, equivalences=equivalences | dict(same), **settings)
    schema_file, *migration_files = merged.save(output)
    files = dict(zip(merged.migrations, migration_files, strict=True))
    say(f"wrote {schema_file}; to migrate the records of each source:")
    for name, file in files.items():
        arguments = shlex.join(["--schema", merged.files[name], "-m", file])
        steps = counted(len(merged.migrations[name].steps), "step")
        say(f"  phon migrate IN {arguments} -o OUT  # {steps}")
    return Result({"schema": schema_file, "migrations": files})


def _read_table(file: str) -> dict[str, Any]:
    text = read_text(file, UsageError)
    if file.lower().endswith(".json") or text.lstrip().startswith("{"):
        table = parse_json(text, file, UsageError)
    else:
        check_toml_keys(text, file, UsageError)
        try:
            table = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as fault:
            raise UsageError(f"not valid TOML: {fault}", file=file) from None
    if not isinstance(table, dict) or not all(isinstance(name, str) for name in table.values()):
        raise UsageError('expected quoted paths with names, as "b:user.mail" = "email"', file=file)
    return table
