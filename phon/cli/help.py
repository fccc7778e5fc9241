"""Help that groups a command's options, and ends with examples."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Final

import click

# The headings of the options, in the order of the help.
STEPS: Final = "Steps"
OWN: Final = "Options"
OUTPUT: Final = "Output"
PREVIEW: Final = "Before you run"
SCHEMAS: Final = "Schemas"
READING: Final = "Reading files"
WRITING: Final = "Writing files"
RUNNING: Final = "Running"
GENERAL: Final = "General"
_SECTIONS: Final = (STEPS, OWN, OUTPUT, PREVIEW, SCHEMAS, READING, WRITING, RUNNING, GENERAL)
_WIDTH: Final = 24  # Of the flags, so that all sections line up.


class _Option(click.Option):
    def __init__(self, *arguments: Any, section: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.section = section


def option(section: str, *names: str, **settings: Any) -> Callable[[Any], Any]:
    """A `click.option` that is listed under this heading, not among the command's own."""
    return click.option(*names, cls=_Option, section=section, **settings)


class Command(click.Command):
    """`examples` has what each one does, and its command line. The tests run them."""

    def __init__(self, *arguments: Any, examples: Mapping[str, str], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.examples = examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in _SECTIONS}
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and (row := each.get_help_record(ctx)):
                sections[getattr(each, "section", GENERAL if each.is_eager else OWN)].append(row)
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl([(x.ljust(_WIDTH), text) for x, text in rows], _WIDTH)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_epilog(ctx, formatter)
        with formatter.section("Examples"):
            for purpose, line in self.examples.items():
                formatter.write_text(f"{purpose}:")
                formatter.write(f"    {line}\n")  # Never wrapped, so that it can be pasted.


class Group(Command, click.Group):
    command_class = Command

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        super().format_options(ctx, formatter)
