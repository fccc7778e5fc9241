"""The steps of a command line: files after -m, and single steps after -s."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Final

import click

from phon.cli.help import STEPS, Command, option
from phon.errors import MigrationError, UsageError
from phon.migration.catalogue import VERBS
from phon.text.files import check_toml_keys, parse_json
from phon.text.wording import abridged

if TYPE_CHECKING:
    from phon.migration.migration import Migration
    from phon.migration.steps import Step

_JSON_OBJECT: Final = r'\{\s*"[^"]*"\s*:'
# Between triple quotes, the text itself may end with one or two.
_STRING: Final = r"""(?s)("{3}(?:[^\\]|\\.)*?"{3,5}|'{3}.*?'{3,5}|"(?:[^"\\]|\\.)*"|'[^']*')"""
_MODEL: Final = """write a step as -s 'rename = "mail", to = "email"', or name a file with -m"""

inline = option(
    STEPS,
    "-s",
    "--step",
    "steps",
    metavar="STEP",
    multiple=True,
    help=f"""One step, such as 'drop = "card"'. `phon steps` explains {", ".join(VERBS[:-1])} """
    f"and {VERBS[-1]}.",
)
files = option(
    STEPS,
    "-m",
    "--migration",
    "migrations",
    metavar="FILE",
    multiple=True,
    help="A file of steps in TOML, YAML or JSON. Repeat -s and -m freely: the steps run in the "
    "order given.",
)


class CommandWithSteps(Command):
    """Passes the options `inline` and `files` on as one list, `migrations`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # The values of two options do not tell how they alternated. Only the parser does.
        _, _, order = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)
        texts, paths = iter(ctx.params.pop("steps")), iter(ctx.params["migrations"])
        migrations: list[Migration | str] = []
        for name, run in groupby(x.name for x in order if x.name in ("steps", "migrations")):
            if name == "steps":
                migrations.append(_migration_of([next(texts) for _ in run]))
            else:
                migrations += (_file(next(paths)) for _ in run)
        ctx.params["migrations"] = migrations
        return rest


def _file(path: str) -> str:
    if re.match(r"[{\s]*\w+\s*=\s*[\"'\[]", path) and not os.path.exists(path):
        raise UsageError(f"-m takes a file; give a step as -s '{abridged(path)}'")
    return path


def _migration_of(texts: Sequence[str]) -> Migration:
    from phon.migration.migration import Migration

    return Migration(_steps_of(texts))


def _steps_of(texts: Sequence[str]) -> Iterator[Step]:
    from phon.migration.loading import build_step

    for text in texts:
        try:
            yield build_step(_table_of(text.strip().removesuffix(",")))
        except MigrationError as error:
            message = f"-s '{abridged(text)}': {error.message}"
            raise MigrationError(message, code=error.code) from None


def _table_of(text: str) -> object:
    """A TOML inline table, with its braces or without; or a JSON object, which can hold null."""
    import tomllib

    from phon.migration.model.constants import exact_number, from_json

    if re.match(_JSON_OBJECT, text):
        parse_json(text, None, MigrationError)  # It finds faults, but rounds numbers.
        return from_json(text)
    # An inline table takes no comments, line ends or last comma.
    line = re.sub(rf"{_STRING}|#[^\n]*|\r?\n", lambda found: found[1] or " ", text)
    line = line.strip().removesuffix(",")
    document = f"step = {line}" if line.startswith("{") else f"step = {{{line}}}"
    check_toml_keys(document, "", MigrationError)
    try:
        return tomllib.loads(document, parse_float=exact_number)["step"]
    except RecursionError:
        raise MigrationError("the step is nested too deeply", code="syntax") from None
    except MigrationError:
        raise
    except ValueError as fault:
        raise MigrationError(f"not valid TOML; {_advice(text, fault)}", code="syntax") from None


def _advice(text: str, fault: ValueError) -> str:
    if str(fault).startswith("Duplicate"):
        return "a key is given twice, but each step needs an -s of its own"
    if str(fault).startswith("Unescaped"):
        return "inside double quotes, write a backslash twice"
    if re.search(r"=\s*(null|None)\b", text):
        return """for a null, write the step as JSON: -s '{"add": "note", "value": null}'"""
    if re.search(r"=\s*(?!true\b|false\b)[^\s\d\"'\[{+-]", re.sub(_STRING, "0", text)):
        return f"text needs double quotes: {_MODEL}"
    return _MODEL
