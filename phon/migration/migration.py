"""A migration as its author writes it: a list of steps."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from phon.errors import MigrationError
from phon.migration.faults import blaming
from phon.migration.loading import Origin, load_steps, save_steps, steps_from_dict, steps_to_dict
from phon.migration.steps import STEP_CLASSES, Step

if TYPE_CHECKING:
    from phon.migration.compiler import CompiledSteps
    from phon.schema.schema import Schema


@dataclass(frozen=True, init=False, repr=False)
class Migration:
    """Steps that run in order, each on the result of those before it.

    A migration never changes: a method named after a step returns a longer one.

    >>> Migration().rename("legs[].km", to="distance").drop("notes")
    <Migration: rename legs[].km to distance; drop notes>
    """

    steps: tuple[Step, ...]
    _origin: Origin = field(compare=False)

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        object.__setattr__(self, "steps", tuple(steps))
        object.__setattr__(self, "_origin", Origin())
        if not all(isinstance(step, Step) for step in self.steps):
            raise MigrationError(
                "Migration() takes another migration's steps; use Migration.load for a file "
                'and Migration.from_dict({"steps": [...]}) for tables'
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Migration:
        """Read a TOML or JSON file."""
        steps, origin = load_steps(path)
        return cls(steps)._from(origin)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Migration:
        """Build from what a migration file holds: `{"steps": [{"drop": "a"}, ...]}`."""
        return cls(steps_from_dict(document))

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`. A number that a float would change is a Decimal."""
        return steps_to_dict(self.steps)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .toml or .json file."""
        save_steps(self.steps, path)

    def compile(self, schema: Schema | None = None) -> CompiledSteps:
        """Check the steps against the schema, if there is one, and fuse them into one plan."""
        from phon.migration.compiler import compile_steps

        with self._origin.locating():
            return compile_steps(self.steps, schema)

    def rename(self, path: str, to: str) -> Migration:
        """Give a field another name, in place."""
        return self._with("rename", path, to)

    def drop(self, path: str) -> Migration:
        """Remove a field with all below it. A path that ends in `[]` or `*` empties its parent."""
        return self._with("drop", path)

    def keep(self, path: str, fields: Sequence[str]) -> Migration:
        """Drop all but these fields of the object at `path`."""
        return self._with("keep", path, fields)

    def flatten(self, path: str, prefix: str = "") -> Migration:
        """Put an object's fields in its place, with `prefix` before their names."""
        return self._with("flatten", path, prefix)

    def nest(self, path: str, fields: Sequence[str], into: str) -> Migration:
        """Gather these fields of the object at `path` in a new object named `into`."""
        return self._with("nest", path, fields, into)

    def move(self, path: str, to: str) -> Migration:
        """Move a field to another object of the same record or element, making missing parents."""
        return self._with("move", path, to)

    def add(self, path: str, value: Any) -> Migration:
        """Append a field with this JSON value wherever the key is absent."""
        return self._with("add", path, value)

    def _with(self, verb: str, *arguments: Any) -> Migration:
        with blaming(len(self.steps)):
            step = STEP_CLASSES[verb](*arguments)
        return type(self)((*self.steps, step))._from(self._origin)

    def _from(self, origin: Origin) -> Migration:
        object.__setattr__(self, "_origin", origin)
        return self

    def __repr__(self) -> str:
        return f"<Migration: {'; '.join(map(str, self.steps)) or 'no steps'}>"
