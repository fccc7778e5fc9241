"""What commands print. Users' text is shown inert, so that it cannot steer a terminal."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Final, NamedTuple

CHECK_FAILED: Final = 1
FINISHED_WITH_REJECTS: Final = 3


class Result(NamedTuple):
    """How a command ended."""

    report: Mapping[str, Any]
    """What `--json` prints."""
    status: int = 0


def inert(text: str) -> str:
    """The text with control and invisible characters as JSON escapes, so that JSON stays equal."""
    if text.isprintable():
        return text
    import json

    return "".join(
        char if char.isprintable() or char == "\n" else json.dumps(char)[1:-1] for char in text
    )


def say(text: str) -> None:
    """Print a message on standard error. A run does not fail for want of a listener."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(inert(text), file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Print a command's product on standard output, in UTF-8 as all of phon's outputs are."""
    from phon.storage.outputs import Outputs

    with Outputs() as outputs:
        outputs.open("-").write(f"{inert(text)}\n".encode())
