"""The steps of a migration. Each checks itself when it is built.

A step's attributes are the keys of its table in a migration file, but for `path`, which the file
gives under the step's `verb`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, Final, TypeAlias, get_args

from phon.errors import MigrationError
from phon.migration.constants import check_text, from_json, to_json
from phon.migration.paths import Each, Path
from phon.schema.pathtext import quote_key


@dataclass(frozen=True)
class _Step:
    verb: ClassVar[str]
    path: Path

    def __post_init__(self) -> None:
        self._set("path", _as_path(self.verb, self.path))
        self._check()

    def _check(self) -> None:
        """Refuse arguments that cannot work, and bring the others to their normal form."""

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return f"{self.verb} {self.path}"


@dataclass(frozen=True)
class _KeyStep(_Step):
    """A step that acts on one field."""

    def __post_init__(self) -> None:
        self._set("path", _as_key_path(self.verb, self.path))
        self._check()

    @property
    def key(self) -> str:
        return str(self.path.last)


@dataclass(frozen=True)
class Rename(_KeyStep):
    """Gives a field another name, in place."""

    verb = "rename"
    to: str

    def _check(self) -> None:
        _as_name("to", self.to)

    def __str__(self) -> str:
        return f"rename {self.path} to {quote_key(self.to)}"


@dataclass(frozen=True)
class Drop(_Step):
    """Removes a field with all below it. A path that ends in `[]` or `*` empties the container."""

    verb = "drop"

    def _check(self) -> None:
        if not self.path.segments:
            raise MigrationError(f"drop needs a path to something inside {self.path}")


@dataclass(frozen=True)
class Keep(_Step):
    """Drops all but the given fields of an object."""

    verb = "keep"
    fields: tuple[str, ...]

    def _check(self) -> None:
        self._set("fields", _as_names(self.fields))

    def __str__(self) -> str:
        return f"keep {_listed(self.fields) or 'nothing'} of {self.path}"


@dataclass(frozen=True)
class Flatten(_KeyStep):
    """Puts an object's fields in its place."""

    verb = "flatten"
    prefix: str = ""

    def _check(self) -> None:
        _as_name("prefix", self.prefix)

    def __str__(self) -> str:
        prefixed = f" with prefix {quote_key(self.prefix)}" if self.prefix else ""
        return f"flatten {self.path}{prefixed}"


@dataclass(frozen=True)
class Nest(_Step):
    """Gathers fields of an object in a new one, which stands where the first of them stood."""

    verb = "nest"
    fields: tuple[str, ...]
    into: str

    def _check(self) -> None:
        self._set("fields", _as_names(self.fields))
        _as_name("into", self.into)
        if not self.fields:
            raise MigrationError("nest needs at least one name in 'fields'")

    def __str__(self) -> str:
        return f"nest {_listed(self.fields)} into {self.path / self.into}"


@dataclass(frozen=True)
class Move(_KeyStep):
    """Makes a field the last one of another object in the same record or element."""

    verb = "move"
    to: Path

    def _check(self) -> None:
        self._set("to", _as_key_path("to", self.to))
        if _split_scope(self.to)[0] != self.scope:
            raise MigrationError(
                f"cannot move {self.path} to {self.to}: a field stays in its own record, element "
                "or map value, so both paths must be the same up to their last [], * or @Type"
            )
        if self.to_keys[: len(self.from_keys)] == self.from_keys:
            raise MigrationError(f"cannot move {self.path} onto or into itself ({self.to})")

    @property
    def scope(self) -> Path:
        """What both paths share up to their last `[]`, `*` or `@Type`."""
        return _split_scope(self.path)[0]

    @property
    def from_keys(self) -> tuple[str, ...]:
        """The way from `scope` to the field."""
        return _split_scope(self.path)[1]

    @property
    def to_keys(self) -> tuple[str, ...]:
        """The way from `scope` to the field's new place."""
        return _split_scope(self.to)[1]

    def __str__(self) -> str:
        return f"move {self.path} to {self.to}"


@dataclass(frozen=True)
class Add(_KeyStep):
    """Appends a field to each object that lacks it."""

    verb = "add"
    value: Any = field(compare=False)
    json: str = field(init=False, repr=False)
    """The value as compact JSON text."""

    def _check(self) -> None:
        self._set("json", to_json(self.value))
        self._set("value", from_json(self.json))

    def __str__(self) -> str:
        shown = self.json if len(self.json) <= 60 else f"{self.json[:57]}..."
        return f"add {self.path} = {shown if shown.isprintable() else ascii(shown)[1:-1]}"


Step: TypeAlias = Rename | Drop | Keep | Flatten | Nest | Move | Add
STEP_CLASSES: Final[dict[str, type[Step]]] = {kind.verb: kind for kind in get_args(Step)}


def _as_path(argument: str, path: object) -> Path:
    parsed = path if isinstance(path, Path) else Path.parse(_as_name(argument, path))
    for name in (parsed.type_name, *parsed.segments):
        if isinstance(name, str):
            check_text(name)
    return parsed


def _as_key_path(argument: str, path: object) -> Path:
    parsed = _as_path(argument, path)
    if not isinstance(parsed.last, str):
        hint = f' (a key that starts with @ is quoted: "{parsed}")'
        shown = f"{parsed}{hint if parsed.type_name and not parsed.segments else ''}"
        raise MigrationError(f"{argument!r} needs a path that ends in a key, not {shown}")
    return parsed


def _as_name(argument: str, name: object) -> str:
    if not isinstance(name, str):
        raise MigrationError(f"{argument!r} must be a string, not {name!r}")
    return check_text(name)


def _as_names(names: object) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise MigrationError(f"'fields' must be a list of strings, not {names!r}")
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise MigrationError(f"'fields' names {quote_key(name)} twice")
        seen.add(check_text(name))
    return tuple(names)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(quote_key, names))


def _split_scope(path: Path) -> tuple[Path, tuple[str, ...]]:
    fanning = (at + 1 for at, segment in enumerate(path.segments) if isinstance(segment, Each))
    cut = max(fanning, default=0)
    return Path(path.type_name, path.segments[:cut]), tuple(map(str, path.segments[cut:]))
