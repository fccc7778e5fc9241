"""A migration as its author writes it: a list of steps."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Final

from phon.errors import MigrationError
from phon.expressions.environment import Environment, Functions, Params
from phon.expressions.faults import blaming
from phon.migration.loading import (
    Origin,
    build_branches,
    build_step,
    load_steps,
    save_steps,
    steps_from_dict,
    steps_to_dict,
)
from phon.migration.steps import Step, step_class
from phon.schema.graph import SchemaGraph
from phon.schema.origin import Rules
from phon.schema.schema import Schema
from phon.text.arguments import PATH, expect, is_iterable, wrong

if TYPE_CHECKING:
    from phon.migration.model.loss import Coercion
    from phon.migration.plan.compiled import CompiledMigration

_SCHEMA: Final = "a Schema (see load_schema)"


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
        if not is_iterable(steps):
            raise wrong("steps", steps, "the steps of another migration")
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
        steps, origin = load_steps(expect("path", path, PATH, "a path"))
        return cls(steps)._from(origin)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Migration:
        """Build from what a migration file holds: `{"steps": [{"drop": "a"}, ...]}`."""
        return cls(steps_from_dict(document))

    @classmethod
    def between(cls, old: Schema, new: Schema, *, rules: Rules | None = None) -> Migration:
        """The migration that the compatibility rules derive from two schemas."""
        from phon.migration.derive.derivation import derive

        return cls(
            derive(expect("old", old, Schema, _SCHEMA), expect("new", new, Schema, _SCHEMA), rules)
        )

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`. A number that a float would change is a Decimal."""
        return steps_to_dict(self.steps)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .toml or .json file."""
        save_steps(self.steps, expect("path", path, PATH, "a path"))

    def compile(
        self,
        schema: Schema | None = None,
        *,
        params: Params | None = None,
        functions: Functions | None = None,
    ) -> CompiledMigration:
        """Check the steps against the schema, if there is one, and fuse them into one plan.

        `params` has the values of `param(name)`, and `functions` what else expressions may call.
        """
        from phon.migration.plan.compiled import of_passes
        from phon.migration.plan.passes.steps import StepsPass

        expect("schema", schema, Schema | SchemaGraph | None, _SCHEMA)
        steps = bound(self, Environment.of(params, functions)).steps
        with self._origin.locating():
            return of_passes([StepsPass(steps, schema)])

    def then(self, other: Migration) -> Migration:
        """The steps of this migration, then those of the other."""
        expect("other", other, Migration, "a Migration")
        return type(self)((*self.steps, *other.steps))._from(self._origin)

    def inverse(
        self,
        schema: Schema | None = None,
        *,
        params: Params | None = None,
        functions: Functions | None = None,
    ) -> Migration:
        """The migration that leads back, if this one loses nothing."""
        from phon.migration.plan.inversion import inverse_steps

        steps = self.compile(schema, params=params, functions=functions).steps
        with self._origin.locating():
            return Migration(inverse_steps(steps, schema))

    def coercion(self, schema: Schema | None = None) -> Coercion:
        """How much of its input the result still tells: iso, retraction, projection or opaque."""
        return self.compile(schema).coercion

    def rename(self, path: str, to: str | None = None, *, expr: str | None = None) -> Migration:
        """Give a field another name, in place: `to`, or what `expr` computes from the field."""
        if expr is None:
            return self._with("rename", path, to)
        return self._with_table(rename=path, expr=expr, **{} if to is None else {"to": to})

    def drop(self, path: str | Sequence[str]) -> Migration:
        """Remove a field, or several. A path that ends in `[]` or `*` empties its parent."""
        return self._with("drop", path)

    def keep(self, path: str, fields: Sequence[str]) -> Migration:
        """Drop all but these fields of the object at `path`."""
        return self._with("keep", path, fields)

    def flatten(
        self, path: str, prefix: str = "", *, deep: bool = False, separator: str | None = None
    ) -> Migration:
        """Put an object's fields in its place, with `prefix` before their names.

        With `deep`, the objects inside go too, and `separator` (a dot) joins the keys on the way.
        """
        joining = {} if separator is None else {"separator": separator}
        return self._with_table(flatten=path, prefix=prefix, deep=deep, **joining)

    def nest(self, path: str, fields: Sequence[str], into: str) -> Migration:
        """Gather these fields of the object at `path` in a new object named `into`."""
        return self._with("nest", path, fields, into)

    def move(self, path: str, to: str) -> Migration:
        """Move a field to another object of the same record or element, making missing parents."""
        return self._with("move", path, to)

    def add(self, path: str, value: Any) -> Migration:
        """Append a field with this JSON value wherever the key is absent."""
        return self._with("add", path, value)

    def compute(self, path: str, expr: str, inverse: str | None = None) -> Migration:
        """Set a value to that of an expression. `inverse` must give the old value back."""
        return self._with("compute", path, expr, inverse)

    def cast(self, path: str, to: str) -> Migration:
        """Convert a scalar to a primitive type exactly, or fail the record."""
        return self._with("cast", path, to)

    def remap(
        self, path: str, values: Mapping[str, str] | None = None, remove: Sequence[str] = ()
    ) -> Migration:
        """Replace or remove a string, or each string of a list."""
        return self._with("remap", path, {} if values is None else values, remove)

    def filter(self, path: str, where: str) -> Migration:
        """Keep a value, or on `$` the record, only where the condition is true."""
        return self._with("filter", path, where)

    def explode(self, path: str) -> Migration:
        """Make a record for each element of a list, with the element in the list's place."""
        return self._with("explode", path)

    def case(self, path: str, branches: Sequence[Mapping[str, Any]]) -> Migration:
        """Run the first branch that is true: `{"when": "v == 1", "steps": Migration()...}`.

        A branch's steps are a Migration or a list of tables, with paths that start at `path`.
        """
        with blaming(len(self.steps)):
            listed = isinstance(branches, list | tuple)
            built = build_branches([*map(_with_tables, branches)] if listed else branches)
        return self._with("case", path, built)

    def _with(self, verb: str, path: Any, *arguments: Any) -> Migration:
        with blaming(len(self.steps)):
            return self._with_step(step_class(verb, {verb: path})(path, *arguments))

    def _with_table(self, **table: Any) -> Migration:
        with blaming(len(self.steps)):
            return self._with_step(build_step(table))

    def _with_step(self, step: Step) -> Migration:
        # Checking all the earlier steps again would make a long chain quadratic.
        longer = copy(self)
        object.__setattr__(longer, "steps", (*self.steps, step))
        return longer

    def _from(self, origin: Origin) -> Migration:
        object.__setattr__(self, "_origin", origin)
        return self

    def __repr__(self) -> str:
        return f"<Migration: {'; '.join(map(str, self.steps)) or 'no steps'}>"


def bound(migration: Migration, environment: Environment) -> Migration:
    """The migration with these parameters and Python functions for its expressions."""
    if not (environment.parameters or environment.functions):
        return migration
    steps = []
    with migration._origin.locating():
        for index, step in enumerate(migration.steps):
            with blaming(index, step):
                steps.append(step.bound(environment))
    return Migration(steps)._from(migration._origin)


def _with_tables(branch: object) -> object:
    if isinstance(branch, Mapping) and isinstance(steps := branch.get("steps"), Migration):
        return {**branch, **steps.to_dict()}
    return branch
