"""phon compose"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any, Final

import click

from phon.cli import options
from phon.cli.console import Result, inert, say, show
from phon.cli.help import Command
from phon.compose import Model, export, load_jpipe
from phon.compose.jpipe.export import FORMATS
from phon.errors import UsageError
from phon.formats.base import STANDARD_STREAM
from phon.text.names import did_you_mean
from phon.text.wording import counted

_BY_EXTENSION: Final = {".dot": "dot", ".gv": "dot", ".svg": "svg", ".txt": "symbols"}


@click.command(
    "compose",
    cls=Command,
    examples={
        "Check every model of a file": "phon compose release.jd",
        "Draw one for Graphviz": "phon compose release.jd --model ready -o ready.dot",
    },
)
@click.argument("file", metavar="FILE.jd")
@click.option("--model", "name", metavar="NAME", help="The model to export.")
@click.option(
    "--format",
    type=click.Choice(list(FORMATS)),
    help="What to export it as.  [default: by the output's extension, else json]",
)
@options.output("Where the export goes.  [default: standard output]")
@options.code_page
@options.as_json
def command(
    file: str, name: str | None, format: str | None, output: str | None, as_json: bool
) -> Result:
    """Every model is checked. If there are several and none is named, they are listed."""
    from phon.storage.outputs import Outputs

    options.check_stdout_is_free(as_json, output)
    format = format or _BY_EXTENSION.get(os.path.splitext(output or "")[1].lower(), "json")
    models = load_jpipe(file)
    report: dict[str, Any] = {"models": [_summary(model) for model in models.values()]}
    chosen = list(models.values()) if name is None else [_named(models, name)]
    if len(chosen) > 1 and format != "symbols":
        if output is not None:
            raise UsageError(f"choose one of the models with --model: {', '.join(models)}")
        if not as_json:
            show("\n".join(f"{model.kind} {model.name}" for model in chosen))
        say(f"{counted(len(chosen), 'model')}, all valid; export one with --model")
        return Result(report)
    text = "\n\n".join(export(model, format) for model in chosen)
    if as_json and output is None:
        return Result({**report, "export": json.loads(text) if format == "json" else text})
    read = {file, *(model.location.file for model in models.values() if model.location)}
    with Outputs(read) as outputs:
        outputs.open(output or STANDARD_STREAM).write(f"{inert(text)}\n".encode())
    return Result(report)


def _named(models: Mapping[str, Model], name: str) -> Model:
    if name not in models:
        hint = did_you_mean(name, models) or f"; there are: {', '.join(models)}"
        raise UsageError(f"there is no model {name!r}{hint}")
    return models[name]


def _summary(model: Model) -> dict[str, Any]:
    counts = {"elements": len(model.elements), "relations": len(model.edges)}
    return {"name": model.name, "type": model.kind, **counts}
