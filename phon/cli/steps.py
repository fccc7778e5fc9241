"""phon steps"""

from __future__ import annotations

import shlex
from collections.abc import Iterator

import click

from phon.cli import options
from phon.cli.console import Result, show
from phon.cli.help import Command
from phon.cli.reference import paragraph
from phon.errors import UsageError
from phon.migration.catalogue import FORMS, PATHS, Form, advice_on_verb


@click.command(
    "steps",
    cls=Command,
    examples={"List all steps": "phon steps", "See one at work": "phon steps flatten"},
)
@click.argument("name", metavar="[NAME]", required=False)
@options.as_json
def command(name: str | None, as_json: bool) -> Result:
    """With a NAME, that step is shown with an example."""
    forms = [form for form in FORMS if name in (None, form.verb)]
    if name is not None and not forms:
        raise UsageError(f"there is no step {name!r}{advice_on_verb(name)}")
    if not as_json:
        show("\n\n".join(map(_with_example, forms)) if name else "\n".join(_overview()))
    return Result({"steps": [{"name": form.verb, **form._asdict()} for form in forms]})


def _overview() -> Iterator[str]:
    for form in FORMS:
        yield from (form.usage, paragraph(form.effect, 4))
    yield "\nA PATH says where a step acts:"
    yield from (paragraph(meaning, 12, f"  {path}") for path, meaning in PATHS.items())
    yield ""
    yield paragraph(
        "Paths, names and expressions go in double quotes. An EXPR is written as in Python, with "
        "fields as its variables. `phon functions` lists what it can call, and `phon steps NAME` "
        "shows an example."
    )


def _with_example(form: Form) -> str:
    example = (
        f"$ echo {shlex.quote(form.before)} |",
        f"    phon migrate - -o - -s {shlex.quote(form.example)}",
        *form.after.splitlines(),
    )
    return "\n".join([form.usage, paragraph(form.effect, 4), "", *(f"    {x}" for x in example)])
