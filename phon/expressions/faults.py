"""Errors that point at one step of a migration, and the wording of failed evaluations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Final

from phon._native.expr.bindings import FAULTS
from phon.errors import MigrationError
from phon.text.names import did_you_mean
from phon.text.paths import quote_key
from phon.text.wording import first_few

_MOST_LISTED = 12
_WORDING: Final = {
    "WRONG_TYPE": ("type", "{source} cannot be applied to {all}"),
    "WRONG_VALUE": ("value", "{source} has no result for {all}"),
    "DIVISION_BY_ZERO": ("division-by-zero", "{source} divides by zero"),
    "NUMBER_TOO_LARGE": ("overflow", "{source} exceeds the range of 128-bit integers or of floats"),
    "TOO_MANY_DIGITS": ("overflow", "{source} needs a decimal of more than 38 digits"),
    "NO_SUCH_INDEX": ("index", "{source} finds nothing at index {last}"),
    "RESULT_TOO_LARGE": ("too-large", "{source} needs more than 256 MiB"),
    "FINER_THAN_UNIT": (
        "inexact",
        "{source} would lose the fraction of {first}; name a finer unit",
    ),
    "NO_JSON_NUMBER": (
        "not-finite",
        "the result is infinite or not a number, which JSON cannot hold",
    ),
    "INEXACT_CAST": ("cast", "{all} has no exact value of that type"),
    "NOT_INVERTED": ("inverse", "the inverse gives {first}, but the value was {last}"),
    "TOO_MUCH_WORK": ("too-long", "{source} takes more than 268 million steps"),
    "NOT_ITERABLE": ("type", "{source} needs a list, an object or a string, not {all}"),
    "WRONG_LENGTH": ("value", "{source} finds too many or too few values in {all}"),
    "WRONG_KEY": ("type", "{source} gives {first} as a key, which must be a string or an integer"),
    "RAISED": ("raised", "{source} {text}"),
    "REFUSED": ("fail", "{text}"),
}
VALUE_FAULTS: Final = {number: _WORDING[name] for name, number in FAULTS.items()}
"""The code and the message for each way in which an evaluation fails."""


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
