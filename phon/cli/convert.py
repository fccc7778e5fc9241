"""phon convert"""

from __future__ import annotations

from typing import Any

import click

from phon.cli import options
from phon.cli.console import Result
from phon.cli.progress import close_transfer, progress_bar


@click.command("convert")
@options.inputs
@options.output("Where the records go.", required=True)
@options.reading
@click.option("--strict", is_flag=True, help="Enforce every keyword of the schema.")
@options.writing
@options.as_json
def command(inputs: tuple[str, ...], output: str, as_json: bool, **settings: Any) -> Result:
    """The extensions pick the formats; - is standard input or output."""
    from phon.jobs.migrate import convert

    options.check_stdout_is_free(as_json, output, settings["rejects"])
    with progress_bar() as progress:
        report = convert(inputs, output, progress=progress, **settings)
    return close_transfer(report, settings["rejects"])
