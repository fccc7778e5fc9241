"""Every exception that phon raises for a fault in data, schemas, steps or usage."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple


class PhonWarning(UserWarning):
    """Something the user should know about a run that still succeeds."""


class PhonError(ValueError):
    """The base of all errors. Its attributes say where the fault is, as far as that is known."""

    exit_status: ClassVar[int] = 1
    default_code: ClassVar[str] = "error"

    def __init__(
        self,
        message: str,
        *,
        code: str | None = None,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        block: int | None = None,
        offset: int | None = None,
        path: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.default_code
        self.file = file
        self.line = line
        self.column = column
        self.block = block
        self.offset = offset
        self.path = path

    def _position(self) -> dict[str, int]:
        named = {"line": self.line, "column": self.column, "block": self.block}
        return {name: number for name, number in named.items() if number is not None}

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        place += [f"{name} {number}" for name, number in self._position().items()]
        if self.offset is not None and self.line is None:
            place.append(f"byte {self.offset}")
        return ": ".join(part for part in (", ".join(place), self.path, self.message) if part)

    def to_dict(self) -> dict[str, Any]:
        """The error as JSON data, without the attributes that are unknown."""
        known = {"file": self.file, **self._position(), "offset": self.offset, "path": self.path}
        return {
            "code": self.code,
            "message": self.message,
            **{name: value for name, value in known.items() if value is not None},
        }


class UsageError(PhonError):
    """Arguments that cannot work, such as a missing input or an unknown extension."""

    exit_status = 2
    default_code = "usage"


class SchemaError(PhonError):
    """A schema that is malformed or cannot be loaded."""

    exit_status = 2
    default_code = "schema"


class MigrationError(PhonError):
    """A migration that is malformed or does not fit its schema."""

    exit_status = 2
    default_code = "migration"


class OutputError(PhonError):
    """The output could not be written. An earlier file of that name is as it was."""

    default_code = "output"


class DecodeError(PhonError):
    """Input that is not well-formed, or does not fit its schema."""

    default_code = "decode"


class WriterOnlyVariantError(DecodeError):
    """A value of a variant that the reader's schema lacks."""

    default_code = "writer-only-variant"


class IncompatibleError(PhonError):
    """A reader's schema that cannot read a writer's."""

    default_code = "incompatible"


class EncodeError(PhonError):
    """A value that the output format or the schema cannot hold."""

    default_code = "encode"


class RestrictError(PhonError):
    """A migration that cannot be applied to an instance."""

    default_code = "restrict"


class RootPrunedError(RestrictError):
    """The root of a record does not survive."""

    default_code = "root-pruned"


class NoEdgeError(RestrictError):
    """The target has no edge for an arc between two surviving nodes."""

    default_code = "no-edge"


class AmbiguousEdgeError(RestrictError):
    """The target has several edges for a contracted arc, and the resolver picks none."""

    default_code = "ambiguous-edge"


class OperatorError(PhonError):
    """A call of a composition operator that cannot work."""

    exit_status = 2
    default_code = "execution-error"


class Conflict(NamedTuple):
    """A place to which the sources of a merge give types of different kinds."""

    origins: tuple[tuple[str, str, str], ...]
    """For each kind: the source, the place in it, and its type there."""

    def __str__(self) -> str:
        return ", but ".join(f"{place} is {type} in {name}" for name, place, type in self.origins)


class MergeConflictError(PhonError):
    """Schemas that disagree about types. `conflicts` lists every such place."""

    default_code = "type-conflict"

    def __init__(self, message: str, conflicts: Sequence[Conflict] = ()) -> None:
        super().__init__(message)
        self.conflicts = tuple(conflicts)

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *(f"  {conflict}" for conflict in self.conflicts)])

    def to_dict(self) -> dict[str, Any]:
        keys = ("source", "place", "type")
        conflicts = [
            [dict(zip(keys, origin, strict=True)) for origin in conflict.origins]
            for conflict in self.conflicts
        ]
        return {**super().to_dict(), "conflicts": conflicts}


class Violation(NamedTuple):
    """One way in which an instance breaks its schema."""

    code: str
    """An axiom, "I1" to "I7", or a rule for values such as "type" or "missing"."""
    path: str
    message: str
    record: int | None = None
    """The record's index, from 0."""
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        return str(PhonError(self.message, file=self.file, line=self.line, path=self.path))


class ValidationError(PhonError):
    """An instance that cannot be built. `violations` lists everything wrong with it."""

    default_code = "invalid"

    def __init__(self, message: str, violations: Sequence[Violation] = ()) -> None:
        super().__init__(message)
        self.violations = tuple(violations)

    def __str__(self) -> str:
        found = (f"  {violation.code}: {violation}" for violation in self.violations)
        return "\n".join([super().__str__(), *found])
