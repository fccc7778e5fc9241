"""The subcommands. Each is `command` in the module of its name, and returns a `Result`."""

from __future__ import annotations

from importlib import import_module
from inspect import cleandoc
from typing import Final

import click

import phon
from phon.cli.help import GENERAL, Group, option

# The summaries are here so that `phon --help` imports none of the modules.
COMMANDS: Final = {
    "migrate": "Change the records of files, step by step.",
    "undo": "Restore the input of a migration from its output.",
    "convert": "Copy records into another format, checking them.",
    "infer": "Work out a schema from every record of files.",
    "check": "Tell whether schema versions can read each other's data.",
    "validate": "List everything in files that breaks a schema.",
    "show": "Print a schema as a tree, or what any other file holds.",
    "steps": "List the steps that a migration can have.",
    "functions": "List the functions that expressions can call.",
    "merge": "Merge schemas, and write the migration for each.",
    "compose": "Check the models of a jPipe file, and export one.",
    "wire": "Check, run or draw a pipeline.",
}
_WITHOUT_LIMITS: Final = ("steps", "functions")


def _set_limits(context: click.Context, _: click.Parameter, settings: tuple[str, ...]) -> None:
    before = phon.set_limits(**dict(setting.partition("=")[::2] for setting in settings))
    if settings:
        context.call_on_close(lambda: phon.set_limits(**before._asdict()))


_limit_option = option(
    GENERAL,
    "--limit",
    metavar="NAME=N",
    multiple=True,
    expose_value=False,
    callback=_set_limits,
    help="Change a limit, such as record_bytes=1G.",
)


class _LazyGroup(Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            from phon.text.names import did_you_mean

            ctx.fail(f"There is no command {cmd_name!r}{did_you_mean(cmd_name, COMMANDS) or '.'}")
        command: click.Command = import_module(f"phon.cli.{cmd_name}").command
        if not (command.help or "").startswith(COMMANDS[cmd_name]):
            command.help = f"{COMMANDS[cmd_name]}\n\n{cleandoc(command.help or '')}"
            for leaf in getattr(command, "commands", {"": command}).values():
                if cmd_name not in _WITHOUT_LIMITS:
                    _limit_option(leaf)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    examples={
        "See what a file holds": "phon show in.jsonl",
        "Drop a field": """phon migrate in.jsonl -s 'drop = "card"' -o out.jsonl""",
        "Read about a command": "phon migrate --help",
    },
)
@click.version_option(phon.__version__, message="phon %(version)s")
def commands() -> None:
    """Move large batches of nested records from one schema version to the next."""
