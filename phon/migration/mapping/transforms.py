"""The field transforms of a CompiledMigration that is built by hand.

Each acts on the fields of one object, whether the schema describes them or not. Expressions are
those of the steps: names are the object's fields, and `it` is the object.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from phon.errors import MigrationError
from phon.migration import steps as s
from phon.schema.paths import Path
from phon.text.paths import quote_key


@dataclass(frozen=True)
class RenameField:
    """Gives a field another name, in place."""

    key: str
    to: str


@dataclass(frozen=True)
class DropField:
    """Removes a field with all below it."""

    key: str


@dataclass(frozen=True)
class AddField:
    """Appends a field where its key is absent."""

    key: str
    value: Any = field(hash=False)


@dataclass(frozen=True)
class KeepFields:
    """Drops all other fields."""

    keys: Sequence[str] = field(hash=False)


@dataclass(frozen=True)
class ApplyExpr:
    """Replaces a field's value, where the field is present."""

    key: str
    expr: str
    inverse: str | None = None


@dataclass(frozen=True)
class ComputeField:
    """Replaces a field's value, or appends the field."""

    key: str
    expr: str
    inverse: str | None = None


@dataclass(frozen=True)
class PathTransform:
    """Applies a transform to the object that these keys lead to."""

    path: Sequence[str] = field(hash=False)
    transform: FieldTransform


@dataclass(frozen=True)
class CaseTransform:
    """Applies the transforms of the first pair whose condition is true, or is None."""

    branches: Sequence[tuple[str | None, Sequence[FieldTransform]]] = field(hash=False)


@dataclass(frozen=True)
class MapReferences:
    """Renames a string, or each string of a list. One that maps to None is removed."""

    key: str
    names: Mapping[str, str | None] = field(hash=False)


FieldTransform: TypeAlias = (
    RenameField
    | DropField
    | AddField
    | KeepFields
    | ApplyExpr
    | ComputeField
    | PathTransform
    | CaseTransform
    | MapReferences
)


def steps_of(
    transforms: Mapping[str, Iterable[FieldTransform]], conditions: Mapping[str, str]
) -> tuple[s.Step, ...]:
    """The same as steps, whose paths start at `@vertex`. Conditions come first."""
    steps: list[s.Step] = []
    vertex = ""
    try:
        for vertex, condition in conditions.items():
            steps.append(s.Filter(Path(vertex), condition))
        for vertex, listed in transforms.items():
            steps += (_step(transform, Path(vertex)) for transform in _listed(listed))
    except MigrationError as error:
        raise MigrationError(f"at {quote_key(vertex)}: {error.message}", code=error.code) from None
    return tuple(steps)


def _step(transform: FieldTransform, at: Path) -> s.Step:
    match transform:
        case RenameField(str(key), to):
            return s.Rename(at / key, to)
        case DropField(str(key)):
            return s.Drop(at / key)
        case AddField(str(key), value):
            return s.Add(at / key, value)
        case KeepFields([*keys]):
            return s.Keep(at, tuple(keys))
        case ComputeField(str(key), expr, inverse):
            return s.Compute(at / key, expr, inverse)
        case ApplyExpr(str(key), expr, inverse):
            return s.where_present(s.Compute(at / key, expr, inverse))
        case PathTransform([*keys], inner) if all(isinstance(key, str) for key in keys):
            return _step(inner, Path(at.type_name, (*at.segments, *keys)))
        case CaseTransform([*branches]):
            return s.Case(at, tuple(map(_branch, branches)))
        case MapReferences(str(key), {**names}):
            values = {old: new for old, new in names.items() if new is not None}
            return s.Remap(at / key, values, tuple(old for old in names if old not in values))
    raise MigrationError(f"{transform!r:.80} is not a well-formed field transform")


def _branch(branch: tuple[str | None, Sequence[FieldTransform]]) -> s.Branch:
    if len(_listed(branch)) != 2:
        raise MigrationError("a branch is a pair of a condition and a list of transforms")
    when, transforms = branch
    return s.Branch(when, tuple(_step(inner, Path()) for inner in _listed(transforms)))


def _listed(given: object) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple):
        raise MigrationError(f"expected a list, found {given!r:.80}")
    return tuple(given)
