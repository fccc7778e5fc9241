"""The arguments and options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from phon._typed import choices
from phon.cli.help import GENERAL, OUTPUT, READING, RUNNING, SCHEMAS, STEPS, WRITING, option
from phon.formats.base import STANDARD_STREAM, Layout
from phon.formats.registry import FORMAT_OPTIONS
from phon.text.files import falling_back_on

Command = TypeVar("Command", bound=Callable[..., Any])


def _all(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _collect(context: click.Context, flag: click.Parameter, value: object) -> None:
    if value is not None and value is not False:
        context.params.setdefault("format_options", {})[flag.name] = value


def _format_options(*, for_output: bool) -> Callable[[Command], Command]:
    """Flags that arrive together, as `format_options`."""
    return _all(
        *(
            option(
                WRITING if for_output else READING,
                f"--{name.replace('_', '-')}",
                metavar=each.metavar,
                type=each.metavar and each.type,
                is_flag=each.metavar is None,
                expose_value=False,
                callback=_collect,
                help=each.help,
            )
            for name, each in FORMAT_OPTIONS.items()
            if each.for_output == for_output
        )
    )


inputs = click.argument("inputs", metavar="IN...", nargs=-1, required=True)

as_json = option(
    GENERAL, "--json", "as_json", is_flag=True, help="Print the report as JSON on standard output."
)


def _fall_back_on(context: click.Context, _: click.Parameter, name: str | None) -> str | None:
    context.with_resource(falling_back_on(name))
    return name


code_page = option(
    GENERAL,
    "--encoding",
    metavar="NAME",
    expose_value=False,
    callback=_fall_back_on,
    help="The encoding, such as cp1252, of schemas, migrations and programs that are not Unicode.",
)

text = _all(
    option(
        READING,
        "--layout",
        type=click.Choice(choices(Layout)),
        help="How the records lie in JSON input.  [default: detected]",
    ),
    option(
        READING,
        "--records",
        metavar="PATH",
        help="Where the records lie in a JSON document, such as features[].",
    ),
    option(
        READING,
        "--encoding",
        metavar="NAME",
        callback=_fall_back_on,
        help="The text encoding, such as cp1252, of the input and of a schema or migration that "
        "is not Unicode.  [default: UTF-8, -16 or -32]",
    ),
    option(
        READING,
        "--allow-nan",
        is_flag=True,
        help="Read and write NaN and Infinity as Python's json does.",
    ),
    _format_options(for_output=False),
)

reading = _all(
    option(SCHEMAS, "--schema", metavar="FILE", help="Check the input against this schema."),
    option(
        SCHEMAS,
        "--unknown",
        type=click.Choice(["keep", "reject", "drop"]),
        help="What to do with fields that the schema lacks.  "
        "[default: keep, unless the schema forbids them]",
    ),
    text,
    option(
        RUNNING,
        "--threads",
        type=int,
        metavar="N",
        help="Use this many threads. The result is the same for any N.  [default: all cores]",
    ),
)


def _load_parameters(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> object:
    if not pairs:
        return None
    from phon.jobs.environment_files import load_parameter

    parameters = {}
    for name, equals, given in (pair.partition("=") for pair in pairs):
        if not name or not equals:
            raise click.BadParameter("expected NAME=TEXT or NAME=@FILE.")
        if name in parameters:
            raise click.BadParameter(f"{name} is given twice.")
        parameters[name] = load_parameter(name, given)
    return parameters


def _load_functions(_: click.Context, __: click.Parameter, sources: tuple[str, ...]) -> object:
    if not sources:
        return None
    from phon.jobs.environment_files import load_functions

    return {name: each for source in sources for name, each in load_functions(source).items()}


environment = _all(
    option(
        STEPS,
        "--param",
        "params",
        metavar="NAME=TEXT|@FILE",
        multiple=True,
        callback=_load_parameters,
        help="The value of param(NAME) in expressions: text, or a file of JSON or a CSV table.",
    ),
    option(
        STEPS,
        "--functions",
        metavar="FILE.py|MODULE",
        multiple=True,
        callback=_load_functions,
        help="Let expressions call the Python functions defined there.",
    ),
)

rules = option(
    SCHEMAS,
    "--rules",
    type=click.Choice(["phon", "json", "avro"]),
    help="The rules by which schemas are compared.  [default: those of the schemas' language]",
)

sync = option(OUTPUT, "--sync", is_flag=True, help="Wait until the output is on the disk.")

writing = _all(
    option(
        OUTPUT,
        "--rejects",
        metavar="FILE",
        help="Put bad records here and go on. Without it, the first one ends the run.",
    ),
    sync,
    _format_options(for_output=True),
)


def output(help: str, *, required: bool = False) -> Callable[[Command], Command]:
    return option(OUTPUT, "-o", "--output", metavar="FILE", required=required, help=help)


def check_stdout_is_free(as_json: bool, *outputs: str | None) -> None:
    if as_json and STANDARD_STREAM in outputs:
        raise click.UsageError("--json needs standard output, so records cannot go there too.")
