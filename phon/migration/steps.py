"""The steps of a migration. Each checks itself when it is built.

A step's attributes are the keys of its table in a migration file, but for `path`, which the file
gives under the step's `verb`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Final, TypeAlias, get_args

from phon.errors import MigrationError
from phon.expressions.faults import suggest
from phon.migration.model.constants import check_text, from_json, to_json
from phon.schema.paths import Each, Path
from phon.text.paths import quote_key
from phon.text.wording import printable

if TYPE_CHECKING:
    from phon.expressions.terms import Expression

MAX_CASE_DEPTH: Final = 16
CAST_TYPES: Final = (
    *(f"{sign}{bits}" for sign in "iu" for bits in (8, 16, 32, 64, 128)),
    *("f32", "f64", "bool", "string", "char", "bytes", "datetime", "uuid"),
)
_CAST_SYNONYMS: Final = {"int": "i64", "float": "f64", "str": "string"}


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
        _check_inside(self)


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
        return f"add {self.path} = {abridged(self.json)}"


@dataclass(frozen=True)
class Compute(_Step):
    """Replaces a value by that of an expression, or appends the field if it is absent."""

    verb = "compute"
    expr: str
    inverse: str | None = None
    """Gives the old value back from the result. Each record is checked for that."""
    expression: Expression = field(init=False, repr=False, compare=False)
    inverse_expression: Expression | None = field(init=False, repr=False, compare=False)

    def _check(self) -> None:
        _check_inside(self)
        self._set("expression", _as_expression("expr", self.expr))
        inverse = None if self.inverse is None else _as_expression("inverse", self.inverse)
        self._set("inverse_expression", inverse)

    @property
    def scope(self) -> Path:
        """Where the expression is evaluated: at a field's parent, or at each element or value."""
        return self.path.parent if isinstance(self.path.last, str) else self.path

    def __str__(self) -> str:
        return f"compute {self.path} = {abridged(self.expr)}"


@dataclass(frozen=True)
class Cast(_Step):
    """Converts a scalar to a primitive type, exactly or not at all. Null stays null."""

    verb = "cast"
    to: str

    def _check(self) -> None:
        _check_inside(self)
        self._set("to", _CAST_SYNONYMS.get(_as_name("to", self.to), self.to))
        if self.to not in CAST_TYPES:
            raise MigrationError(f"cannot cast to {self.to!r}{suggest(self.to, CAST_TYPES)}")

    def __str__(self) -> str:
        return f"cast {self.path} to {self.to}"


@dataclass(frozen=True)
class Remap(_Step):
    """Replaces or removes a string, or each string of a list."""

    verb = "remap"
    values: Mapping[str, str] = field(default_factory=dict, hash=False)
    remove: tuple[str, ...] = ()

    def _check(self) -> None:
        _check_inside(self)
        pairs = self.values.items() if isinstance(self.values, Mapping) else [(None, None)]
        if not all(isinstance(old, str) and isinstance(new, str) for old, new in pairs):
            raise MigrationError("'values' must be a table of strings, such as { old = \"new\" }")
        self._set("values", {check_text(k): check_text(v) for k, v in self.values.items()})
        self._set("remove", _as_names(self.remove, "remove"))
        if not self.values and not self.remove:
            raise MigrationError("remap needs 'values' or 'remove'")
        for text in self.remove:
            if text in self.values:
                raise MigrationError(f"{text!r} is in both 'values' and 'remove'")


@dataclass(frozen=True)
class Filter(_Step):
    """Keeps a value, or on `$` the record, only where a condition is true."""

    verb = "filter"
    where: str
    condition: Expression = field(init=False, repr=False, compare=False)

    def _check(self) -> None:
        self._set("condition", _as_expression("where", self.where))

    def __str__(self) -> str:
        return f"filter {self.path} where {abridged(self.where)}"


@dataclass(frozen=True)
class Branch:
    """Steps whose paths start at the value of a case. Without `when`, the branch for all else."""

    when: str | None = None
    steps: tuple[Step, ...] = ()
    condition: Expression | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        condition = None if self.when is None else _as_expression("when", self.when)
        object.__setattr__(self, "condition", condition)
        object.__setattr__(self, "steps", tuple(self.steps))
        for step in self.steps:
            if step.path.type_name is not None:
                raise MigrationError(
                    f"paths in a branch are relative, so {step.path} cannot be one"
                )


@dataclass(frozen=True)
class Case(_Step):
    """Runs the steps of the first branch whose condition is true."""

    verb = "case"
    branches: tuple[Branch, ...]
    depth: int = field(init=False, repr=False, compare=False)

    def _check(self) -> None:
        self._set("branches", tuple(self.branches))
        if not self.branches:
            raise MigrationError("case needs at least one branch")
        if any(branch.when is None for branch in self.branches[:-1]):
            raise MigrationError("only the last branch may be without 'when'")
        inner = [step.depth for step in self.inner_steps if isinstance(step, Case)]
        self._set("depth", 1 + max(inner, default=0))
        if self.depth > MAX_CASE_DEPTH:
            raise MigrationError(f"cases may be nested at most {MAX_CASE_DEPTH} deep")

    @property
    def inner_steps(self) -> list[Step]:
        return [step for branch in self.branches for step in branch.steps]


ValueStep: TypeAlias = Compute | Cast | Remap | Filter | Case
Step: TypeAlias = Rename | Drop | Keep | Flatten | Nest | Move | Add | ValueStep
STEP_CLASSES: Final[dict[str, type[Step]]] = {kind.verb: kind for kind in get_args(Step)}


def without_removals(steps: Iterable[Step]) -> Iterator[Step]:
    """The steps, less all that only takes something away."""
    for step in steps:
        if isinstance(step, Case):
            kept = (replace(b, steps=tuple(without_removals(b.steps))) for b in step.branches)
            yield replace(step, branches=tuple(kept))
        elif isinstance(step, Remap):
            yield from [replace(step, remove=())] if step.values else []
        elif not isinstance(step, Drop | Keep | Filter):
            yield step


def abridged(text: str) -> str:
    """Text as one short line that is safe to print."""
    text = " ".join(line.strip() for line in text.strip().split("\n"))
    return printable(text if len(text) <= 60 else f"{text[:57]}...")


def _check_inside(step: _Step) -> None:
    if not step.path.segments:
        raise MigrationError(f"{step.verb} needs a path to something inside {step.path}")


def _as_expression(argument: str, text: object) -> Expression:
    from phon.expressions.syntax import parse_expression

    return parse_expression(_as_name(argument, text))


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


def _as_names(names: object, argument: str = "fields") -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise MigrationError(f"{argument!r} must be a list of strings, not {names!r}")
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise MigrationError(f"{argument!r} names {quote_key(name)} twice")
        seen.add(check_text(name))
    return tuple(names)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(quote_key, names))


def _split_scope(path: Path) -> tuple[Path, tuple[str, ...]]:
    fanning = (at + 1 for at, segment in enumerate(path.segments) if isinstance(segment, Each))
    cut = max(fanning, default=0)
    return Path(path.type_name, path.segments[:cut]), tuple(map(str, path.segments[cut:]))
