"""phon wire"""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from phon.cli import options
from phon.cli.console import FINISHED_WITH_REJECTS, Result, say, show
from phon.cli.help import RUNNING, SCHEMAS, Group, option
from phon.cli.progress import pace, progress_bar
from phon.errors import PhonError, PhonWarning
from phon.formats.base import STANDARD_STREAM
from phon.run.report import Report
from phon.text.wording import counted

if TYPE_CHECKING:
    from phon.wire import Graph


def _pairs(_: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in pair for pair in given):
        raise click.BadParameter(f"expected {flag.metavar}.")
    return dict(pair.split("=", 1) for pair in given)


def _program(command: Callable[..., Result]) -> Callable[..., Result]:
    for decorator in (
        options.as_json,
        options.code_page,
        click.option(
            "--max-make",
            type=click.IntRange(min=0),
            metavar="N",
            help="The most nodes that make and forms may generate.  "
            "[default: the limit make_nodes]",
        ),
        click.option(
            "--set",
            "settings",
            metavar="NAME=VALUE",
            multiple=True,
            callback=_pairs,
            help="Replace the value of a top-level let: as text if that is a string, else as JSON.",
        ),
        click.argument("file", metavar="FILE.wire"),
    ):
        command = decorator(command)
    return command


_schemas = option(
    SCHEMAS,
    "--schema",
    "schemas",
    metavar="CONTRACT=FILE",
    multiple=True,
    callback=_pairs,
    help="Give the records at ports of this contract a schema.",
)


def _load(
    schemas: dict[str, str], file: str, settings: dict[str, str], max_make: int | None
) -> Graph:
    from phon.wire import load
    from phon.wire.settings import Typed

    typed = {name: Typed(text) for name, text in settings.items()}
    graph = load(file, typed, max_make=max_make, schemas=schemas)
    for warning in graph.warnings:
        warnings.warn(str(warning), PhonWarning, stacklevel=1)
    return graph


@click.group(
    "wire",
    cls=Group,
    examples={"Check a pipeline": "phon wire check flow.wire", "Run it": "phon wire run flow.wire"},
)
def command() -> None:
    """A pipeline is a graph of stages in which every batch is consumed exactly once."""


@command.command(
    "check",
    examples={
        "Check the wiring": "phon wire check flow.wire",
        "Check the steps against a schema too": "phon wire check flow.wire --schema Order=v1.json",
    },
)
@_program
@_schemas
@options.environment
@click.option(
    "--print", "prints", is_flag=True, help="Print the program with every node written out."
)
def check(
    schemas: dict[str, str],
    params: Any,
    functions: Any,
    prints: bool,
    as_json: bool,
    **program: Any,
) -> Result:
    """Check the wiring, and with --schema the migrations too."""
    from phon import wire

    report = wire.Graph().to_dict()
    try:
        graph = _load(schemas, **program)
        report = graph.to_dict()
        if schemas:
            wire.check(graph, schemas, params=params, functions=functions)
    except PhonError as error:
        say(f"error: {error}")
        errors = [each.to_dict() for each in getattr(error, "diagnostics", [error])]
        return Result({**report, "errors": errors, "error": error.to_dict()}, error.exit_status)
    if prints and as_json:
        report["source"] = graph.to_source()
    elif prints:
        show(graph.to_source().removesuffix("\n"))
    parts = [counted(len(graph.nodes), "node"), counted(len(graph.edges), "edge")]
    sides = (graph.inputs, "open input"), (graph.outputs, "open output")
    say(", ".join([*parts, *(counted(len(ends), noun) for ends, noun in sides if ends)]))
    return Result({**report, "errors": []})


@command.command(
    "run",
    examples={
        "Run a pipeline": "phon wire run flow.wire",
        "Change its `let input`": "phon wire run flow.wire --set input=logs/a.jsonl",
    },
)
@_program
@_schemas
@options.environment
@option(
    RUNNING,
    "--threads",
    type=int,
    metavar="N",
    help="Threads, or local workers.  [default: all cores]",
)
@option(
    RUNNING, "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster; local starts one."
)
@option(
    SCHEMAS,
    "--strict",
    is_flag=True,
    help="Enforce every keyword of the schemas, and fail if a step or a name matches nothing.",
)
@options.sync
def run(
    schemas: dict[str, str],
    params: Any,
    functions: Any,
    threads: int | None,
    scheduler: str | None,
    strict: bool,
    sync: bool,
    as_json: bool,
    **program: Any,
) -> Result:
    """Run a pipeline, and print the values at its open outputs."""
    from phon.wire.execution.running import prepare

    graph = _load(schemas, **program)
    prepared = prepare(graph, schemas, params=params, functions=functions, strict=strict)
    outputs = [file.path for file in prepared.plan.files.values()]
    options.check_stdout_is_free(as_json, *outputs)
    with progress_bar() as progress:
        report = prepared.run(threads=threads, client=scheduler, sync=sync, progress=progress)
    values = {name: _as_json(value) for name, value in report.values.items()}
    for name, value in () if as_json else values.items():
        (say if STANDARD_STREAM in outputs else show)(
            f"{name} = {json.dumps(value, ensure_ascii=False)}"
        )
    if prepared.plan.reads:
        counts = report.to_dict()
        parts = [f"{counted(report.read, 'record')} read"]
        parts += [f"{report.exploded:,} more by explode"] * bool(report.exploded)
        parts.append(f"{report.written:,} written")
        parts += [f"{counts[k]:,} {k}" for k in ("filtered", "rejected", "discarded") if counts[k]]
        took = pace(Report(bytes_read=report.bytes_read, seconds=report.seconds))
        say(f"{', '.join(parts)}; {took}")
    found = {**report.to_dict(), "values": values}
    return Result(found, FINISHED_WITH_REJECTS if report.rejected else 0)


def _as_json(value: Any) -> Any:
    """A Python executor may give any object."""
    try:
        return json.loads(json.dumps(value, default=repr, allow_nan=False))
    except (TypeError, ValueError):
        return f"<{type(value).__name__}>"


@command.command(
    "draw", examples={"Draw a pipeline for Graphviz": "phon wire draw flow.wire -o flow.dot"}
)
@_program
@_schemas
@click.option(
    "--format",
    type=click.Choice(["dot", "svg"]),
    help="What to draw it as.  [default: by the output's extension, else dot]",
)
@options.output("Where the drawing goes.  [default: standard output]")
def draw(
    schemas: dict[str, str], format: str | None, output: str | None, as_json: bool, **program: Any
) -> Result:
    """Draw the nodes of a pipeline, and how they are joined."""
    from phon.schema.importers.loading import split_root
    from phon.storage.outputs import Outputs
    from phon.text.dot import render

    options.check_stdout_is_free(as_json, output)
    drawing = _load(schemas, **program).to_dot()
    if format == "svg" or (format is None and (output or "").lower().endswith(".svg")):
        drawing = render(drawing, "svg")
    if as_json and output is None:
        return Result({"drawing": drawing})
    with Outputs([program["file"], *(split_root(path)[0] for path in schemas.values())]) as outputs:
        outputs.open(output or STANDARD_STREAM).write(drawing.encode())
    return Result({})
