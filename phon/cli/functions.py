"""phon functions"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import click

from phon.cli import options
from phon.cli.console import Result, show
from phon.cli.help import Command
from phon.cli.reference import paragraph, plain
from phon.errors import UsageError
from phon.expressions.functions import FAMILIES, FUNCTIONS
from phon.expressions.functions.entry import Function
from phon.text.names import did_you_mean


class Entry(NamedTuple):
    """What this command and the manual say of a function."""

    name: str
    usage: str
    result: str
    is_method: bool
    examples: dict[str, str]
    """Expressions, with their values as Python spells them."""


class Family(NamedTuple):
    title: str
    notes: list[str]
    entries: list[Entry]


def families() -> Iterator[Family]:
    for module in FAMILIES:
        title, *notes = (module.__doc__ or "").strip().split("\n\n")
        own = (x for x in FUNCTIONS.values() if x.definition.__module__ == module.__name__)
        yield Family(title, notes, [*map(_entry_of, own)])


def _entry_of(function: Function) -> Entry:
    arguments = ""
    for each in function.parameters:
        name = ", " + "*" * each.repeats + each.name + "=" * each.is_keyword
        arguments += name if each.is_required or each.repeats else f"[{name}]"
    return Entry(
        function.name,
        f"{function.name}({arguments.replace(', ', '', 1)})",
        " ".join((function.definition.__doc__ or "").split()),
        function.method,
        {text: repr(value) for text, value in function.examples.items()},
    )


@click.command(
    "functions",
    cls=Command,
    examples={"List all functions": "phon functions", "See one at work": "phon functions re_sub"},
)
@click.argument("name", metavar="[NAME]", required=False)
@options.as_json
def command(name: str | None, as_json: bool) -> Result:
    """With a NAME, that function is shown with its examples."""
    if name is not None and name not in FUNCTIONS:
        advice = did_you_mean(name, FUNCTIONS) or "; `phon functions` lists them"
        raise UsageError(f"there is no function {name!r}{advice}")
    found = [(family, x) for family in families() for x in family.entries if name in (None, x.name)]
    if not as_json:
        show("\n".join(_in_full(*found[0]) if name else _overview()))
    listed = [{**x._asdict(), "result": plain(x.result), "family": f.title} for f, x in found]
    return Result({"functions": listed})


def _overview() -> Iterator[str]:
    for family in families():
        yield f"{family.title}:"
        for entry in family.entries:
            yield from (f"  {entry.usage}", paragraph(entry.result, 6))
        yield ""
    yield "`phon functions NAME` shows examples. --functions adds Python functions of your own."


def _in_full(family: Family, entry: Entry) -> Iterator[str]:
    yield from (entry.usage, paragraph(entry.result, 4))
    if entry.is_method:
        yield f"    It is also a method of its first argument: x.{entry.name}(...)"
    for note in family.notes:
        yield from ("", paragraph(note, 4))
    yield ""
    for text, value in entry.examples.items():
        yield from (f"    >>> {text}", f"    {value}")
