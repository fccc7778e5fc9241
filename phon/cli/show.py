"""phon show"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from phon.cli import options
from phon.cli.console import CHECK_FAILED, Result, show
from phon.cli.help import Command
from phon.errors import UsageError
from phon.text.jsonvalue import json_text
from phon.text.paths import quote_key
from phon.text.wording import counted

if TYPE_CHECKING:
    from phon.formats.base import Summary
    from phon.migration.steps import Step


@click.command(
    "show",
    cls=Command,
    examples={
        "Count the records of a file, and see their fields": "phon show in.jsonl",
        "Describe them as a JSON Schema": "phon show in.jsonl --format json-schema",
        "List the steps of a migration": "phon show steps.toml",
    },
)
@click.argument("file", metavar="FILE")
@click.option(
    "--format",
    type=click.Choice(["text", "json-schema", "dot", "svg"]),
    default="text",
    show_default=True,
    help="Export the file's schema, or draw it or a migration.",
)
@click.option("--root", metavar="NAME", help="Show this named type of a schema.")
@options.text
@options.as_json
def command(file: str, format: str, as_json: bool, **settings: Any) -> Result:
    """A data file is read to its end. Where it carries no schema, one is inferred."""
    from phon.jobs.show import summarise_file

    summary = summarise_file(file, **settings)
    report = _report(summary)
    if format == "text":
        text = "" if as_json else "\n".join(_lines(summary))
    elif format == "json-schema" and summary.schema is not None:
        report["json_schema"] = summary.schema.to_json_schema()
        text = json.dumps(report["json_schema"], indent=2, ensure_ascii=False)
    elif format != "json-schema" and (summary.schema, summary.steps) != (None, None):
        text = report[format] = _drawing(summary, format)
    else:
        message = f"this file ({summary.facts['format']}) has no schema to show as {format}"
        raise UsageError(message, file=file)
    if not as_json:
        show(text.rstrip("\n"))
    return Result(report, CHECK_FAILED if summary.facts.get("damage") else 0)


def _report(summary: Summary) -> dict[str, Any]:
    report = dict(summary.facts)
    if summary.schema is not None:
        report["schema"] = summary.schema.to_dict()
    if summary.steps is not None:
        report["steps"] = [str(step) for step in summary.steps]
    return report


def _drawing(summary: Summary, format: str) -> str:
    from phon.jobs.drawings import migration_dot, schema_dot
    from phon.text.dot import render

    dot = schema_dot(summary.schema) if summary.schema else migration_dot(summary.steps or ())
    return dot if format == "dot" else render(dot, format)


def _lines(summary: Summary) -> Iterator[str]:
    from phon.schema.outline import outline

    for name, fact in summary.facts.items():
        if name == "tables":
            for table in fact:
                yield from _table_lines(**table)
        elif name == "damage":
            yield from (f"damage: {json_text(fault)}" for fault in fact)
        elif name == "value":
            yield f"value: {json_text(fact)}"
        elif fact is not None:
            yield f"{name.replace('_', ' ')}: {f'{fact:,}' if isinstance(fact, int) else fact}"
    if summary.schema is not None:
        yield from ("", *outline(summary.schema))
    if summary.steps is not None:
        yield from ("", *_step_lines(summary.steps))


def _step_lines(steps: Sequence[Step]) -> Iterator[str]:
    from phon.migration.plan.explain import branch_lines

    width = len(str(len(steps)))
    for number, step in enumerate(steps, 1):
        yield f"{number:>{width}}. {step}"
        yield from branch_lines(step, " " * (width + 2))


def _table_lines(
    name: str,
    rows: int,
    columns: dict[str, str],
    primary_key: list[str],
    foreign_keys: list[dict[str, Any]],
) -> Iterator[str]:
    def listed(names: list[str]) -> str:
        return f"({', '.join(map(quote_key, names))})"

    yield f"\n{quote_key(name)}: {counted(rows, 'row')}"
    for column, declared in columns.items():
        yield f"  {quote_key(column)} {' '.join(declared.split())}".rstrip()
    if primary_key:
        yield f"  primary key {listed(primary_key)}"
    for key in foreign_keys:
        yield f"  {listed(key['columns'])} -> {quote_key(key['table'])} {listed(key['to'])}"
