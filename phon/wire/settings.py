"""Values from outside a program that replace those of its `let`s."""

from __future__ import annotations

import os
from typing import Any

from phon.errors import UsageError
from phon.text.files import parse_json
from phon.wire.pure.terms import Literal, Term, term_of


class Typed(str):
    """Text from a command line: a string where it replaces a string, and JSON elsewhere."""


def overridden(name: str, default: Term, value: Any) -> Term:
    if not isinstance(value, Typed):
        return plain_term(value)
    if isinstance(default, Literal) and isinstance(default.value, str):
        return Literal(str(value))
    try:
        return term_of(parse_json(value, None, UsageError))
    except UsageError as error:
        raise UsageError(f"{name} is not a string, so it is set as JSON: {error.message}") from None


def plain_term(value: Any) -> Term:
    """The term for a Python value, in which paths become strings."""
    return term_of(_without_paths(value))


def _without_paths(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_paths(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_paths(item) for item in value]
    return os.fsdecode(value) if isinstance(value, os.PathLike) else value
