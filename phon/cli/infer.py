"""phon infer"""

from __future__ import annotations

import json
from typing import Any

import click

from phon.cli import options
from phon.cli.console import Result, inert, say
from phon.cli.help import Command
from phon.cli.progress import pace, progress_bar
from phon.schema.importers.inference import OVERRIDES
from phon.text.wording import counted


@click.command(
    "infer",
    cls=Command,
    examples={
        "Save the schema of a file": "phon infer in.jsonl -o schema.json",
        "Take the keys of one object as data": "phon infer in.jsonl --treat stock map",
    },
)
@options.inputs
@options.output("Where the schema goes.  [default: standard output]")
@click.option(
    "--treat",
    type=(str, click.Choice(OVERRIDES)),
    multiple=True,
    metavar="PATH KIND",
    help=f"Take the values at PATH as one of: {', '.join(OVERRIDES)}.",
)
@options.text
@options.as_json
def command(
    inputs: tuple[str, ...],
    output: str | None,
    treat: tuple[tuple[str, str], ...],
    as_json: bool,
    **settings: Any,
) -> Result:
    """The schema does not depend on the order of the records, and strings stay strings."""
    from phon.jobs.infer import infer_files
    from phon.run.inputs import find_inputs
    from phon.storage.outputs import Outputs

    options.check_stdout_is_free(as_json, output)
    found = find_inputs(inputs)
    with Outputs(entry.location for entry in found) as outputs:
        file = None if as_json and output is None else outputs.open(output or "-")
        with progress_bar() as progress:
            schema, report = infer_files(
                found, overrides=dict(treat), progress=progress, **settings
            )
        document = schema.to_dict()
        if file is not None:
            file.write(f"{inert(json.dumps(document, indent=2, ensure_ascii=False))}\n".encode())
    say(f"{counted(report.read, 'record')} read; {pace(report)}")
    return Result({**report.to_dict(), "schema": document})
