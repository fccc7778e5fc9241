"""phon convert"""

from __future__ import annotations

from typing import Any

import click

from phon.cli import options
from phon.cli.console import Result
from phon.cli.help import SCHEMAS, Command, option
from phon.cli.progress import close_transfer, progress_bar


@click.command(
    "convert",
    cls=Command,
    examples={
        "Write JSON Lines as Parquet": "phon convert in.jsonl -o out.parquet",
        "Join a folder into one compressed file": "phon convert logs/ -o all.jsonl.zst",
        "Look at the records of any file": "phon convert in.csv -o -",
    },
)
@options.inputs
@options.output("Where the records go.", required=True)
@options.reading
@option(SCHEMAS, "--strict", is_flag=True, help="Enforce every keyword of the schema.")
@options.writing
@options.as_json
def command(inputs: tuple[str, ...], output: str, as_json: bool, **settings: Any) -> Result:
    """IN is a file, a folder, a glob or a URL, and - is standard input or output. The extensions
    pick the formats: .jsonl, .json, .csv, .parquet, .arrow, .phon and others.
    """
    from phon.jobs.migrate import convert

    options.check_stdout_is_free(as_json, output, settings["rejects"])
    with progress_bar() as progress:
        report = convert(inputs, output, progress=progress, **settings)
    return close_transfer(report, settings["rejects"])
