"""Errors that point at one step of a migration."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from phon.errors import MigrationError
from phon.text.names import did_you_mean
from phon.text.paths import quote_key
from phon.text.wording import first_few

_MOST_LISTED = 12


class StepError(MigrationError):
    """A fault in the step at `index`, which whoever knows the file can turn into a line."""

    index: int


@contextmanager
def blaming(index: int, step: object = None, *, noun: str = "step") -> Iterator[None]:
    """Make a MigrationError raised inside name the step."""
    try:
        yield
    except MigrationError as cause:
        label = f"{noun} {index + 1}" if step is None else f"{noun} {index + 1} ({step})"
        error = StepError(f"{label}: {cause.message}", code=cause.code)
        error.index = index
        raise error from None


def suggest(wrong: str, known: Iterable[str]) -> str:
    """The end of a message about a wrong name: the likeliest right one, else the choice."""
    names = list(dict.fromkeys(known))
    if nearest := did_you_mean(wrong, names):
        return nearest
    listed = first_few([*map(quote_key, names)], _MOST_LISTED)
    return f"; the choice is {listed}" if names else ""
