"""phon check"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Final

import click

from phon.cli import given_steps, options
from phon.cli.console import CHECK_FAILED, Result, say, show
from phon.cli.help import SCHEMAS, option
from phon.text.jsonvalue import json_text
from phon.text.wording import counted, with_roles

if TYPE_CHECKING:
    from phon.jobs.check import Check
    from phon.schema.rules.finding import Finding

_LONGEST_EXAMPLE: Final = 2000
_MEANINGS: Final = {
    "bidirectional": "each reads the other's data",
    "backward": "the new schema reads old data, but old readers cannot read new data",
    "forward": "old readers read new data, but the new schema cannot read old data",
    "incompatible": "neither reads the other's data",
}


@click.command(
    "check",
    cls=given_steps.CommandWithSteps,
    examples={
        "Ask whether v2 takes every record that v1 does": "phon check v1.json v2.json",
        "Compare a schema with its last committed version": "phon check git:HEAD:v2.json v2.json",
        "Check that steps lead from one schema to another": (
            """phon check v1.json v3.json -s 'rename = "mail", to = "email"'"""
        ),
    },
)
@click.argument("olds", metavar="OLD...", nargs=-1, required=True)
@click.argument("new", metavar="NEW")
@click.option(
    "--require",
    type=click.Choice(["backward", "forward", "bidirectional"]),
    default="backward",
    show_default=True,
    help="Backward: NEW reads old data. Forward: each OLD reads new data. Bidirectional: both.",
)
@click.option("--waive", metavar="PATH", multiple=True, help="Accept a break at this one path.")
@given_steps.inline
@given_steps.files
@option(SCHEMAS, "--root", metavar="NAME", help="Compare this named type of each file.")
@options.environment
@options.rules
@click.option("--strict", is_flag=True, help="Let warnings fail the check too.")
@options.code_page
@options.as_json
def command(olds: tuple[str, ...], new: str, as_json: bool, **settings: Any) -> Result:
    """NEW is compared with every OLD. Each is a schema file, or a data file that carries one.

    git:REV:PATH is a file as it was at a revision. With steps, the question is whether they lead
    from each OLD to NEW. The exit status is 0 if the check passes, and 1 if it fails.
    """
    from phon.jobs.check import check_files

    check = check_files(olds, new, **settings)
    (say if as_json else show)("\n".join(_lines(check, has_steps=bool(settings["migrations"]))))
    return Result(check.to_dict(), CHECK_FAILED if check.failures else 0)


def _lines(check: Check, has_steps: bool) -> Iterator[str]:
    result = check.result
    labelled = [
        *(("error" if check.is_required(found) else "note", found) for found in result.findings),
        *(
            ("error" if check.strict else "warning", risk)
            for risk in result.risks
            if check.is_required(risk)
        ),
    ]
    for label, found in labelled:
        place = f"{found.path} ({found.direction}, against {check.olds[found.version]})"
        yield f"{'waived' if found.waived else label}: {place}: {_plain_reason(found, has_steps)}"
        if label != "note" and not found.waived:
            if found.example is not None:
                yield f"  example: {_abridged(found.example)}"
            yield f"  fix: {found.fix}"
    for old, draft in check.drafts.items():
        yield f"\ndraft steps from {old}, to edit and pass with -m:\n\n{draft.rstrip()}\n"
    yield f"{result.direction}: {_MEANINGS[result.direction]}"
    failures = len(check.failures)
    outcome = f"fails, with {counted(failures, 'error')}" if failures else "passes"
    yield f"the {check.required} check {outcome}"


def _plain_reason(found: Finding, has_steps: bool) -> str:
    if found.direction == "forward":
        return with_roles(found.reason, writer="new", reader="old")
    return with_roles(found.reason, writer="migrated" if has_steps else "old", reader="new")


def _abridged(example: Any) -> str:
    """--json has it whole."""
    text = re.sub(
        r"(.)\1{40,}", lambda run: f"{run[1] * 3}...({len(run[0]):,} of them)", json_text(example)
    )
    return text[:_LONGEST_EXAMPLE] + "..." * (len(text) > _LONGEST_EXAMPLE)
