"""Checks of the arguments of steps, which give each in its normal form."""

from __future__ import annotations

from collections.abc import Iterable

from phon.errors import MigrationError
from phon.expressions.terms import Expression
from phon.migration.model.constants import check_text
from phon.schema.paths import Path
from phon.text.paths import quote_key


def as_expression(argument: str, text: object) -> Expression:
    from phon.expressions.syntax import parse_expression

    return parse_expression(as_name(argument, text))


def as_path(argument: str, path: object) -> Path:
    parsed = path if isinstance(path, Path) else Path.parse(as_name(argument, path))
    for name in (parsed.type_name, *parsed.segments):
        if isinstance(name, str):
            check_text(name)
    return parsed


def as_key_path(argument: str, path: object) -> Path:
    parsed = as_path(argument, path)
    if not isinstance(parsed.last, str):
        shown = f"{parsed}{quoting_hint(parsed)}"
        raise MigrationError(f"{argument!r} needs a path that ends in a key, not {shown}")
    return parsed


def quoting_hint(path: Path) -> str:
    """For a path that starts at `@Name`, which may have been meant as a key."""
    if path.type_name is None:
        return ""
    meant = Path(None, (f"@{path.type_name}", *path.segments))
    return f" (a key that starts with @ is quoted: {meant})"


def as_name(argument: str, name: object) -> str:
    if not isinstance(name, str):
        raise MigrationError(f"{argument!r} must be a string, not {name!r}")
    return check_text(name)


def as_names(argument: str, names: object) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise MigrationError(f"{argument!r} must be a list of strings, not {names!r}")
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise MigrationError(f"{argument!r} names {quote_key(name)} twice")
        seen.add(check_text(name))
    return tuple(names)


def listed(names: Iterable[str]) -> str:
    return ", ".join(map(quote_key, names))
