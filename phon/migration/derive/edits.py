"""The edits that a pair of schemas calls for, before they are laid out as steps."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Final, NamedTuple, Protocol, TypeAlias

from phon.migration import steps as s
from phon.migration.derive.refusals import Refusals
from phon.schema import types as t
from phon.schema.definitions import Definitions
from phon.schema.paths import Path, Segment
from phon.schema.schema import Schema

HERE: Final = Path()


@dataclass(eq=False)
class Unit:
    """An entry of the unfolded schema. The paths of its edits start at its values."""

    key: str
    name: str
    """What the writer calls the type; empty if it has no name."""
    is_read: bool = True
    is_enum: bool = False
    edits: list[Edit] = field(default_factory=list)
    uses: int = 0
    has_path: bool = True
    """Whether a path can tell each of its uses from other values."""
    place: str | None = None
    """Where there is no entry: how the names of its vertices start."""


class Link(NamedTuple):
    path: Path
    unit: Unit


class Switch(NamedTuple):
    branches: list[tuple[str | None, list[Edit]]]
    is_exhaustive: bool


Edit: TypeAlias = s.Step | Link | Switch


class Site(NamedTuple):
    """Where a value is: below the unit that `edits` belongs to, and in the words of a finding."""

    path: Path | None
    edits: list[Edit]
    where: str

    def down(self, segment: Segment | None, words: str) -> Site:
        path = None if self.path is None or segment is None else self.path / segment
        return Site(path, self.edits, self.where + words)


class Role(NamedTuple):
    """What sets the payload of a variant apart from other uses of its type."""

    owner: Hashable = None
    tags: tuple[str | None, str | None] = (None, None)
    """The writer's and the reader's discriminator, where the union looks after it."""
    refusal: str | None = None


class Pairer(Protocol):
    """What the rules for one kind of type need of the whole pairing."""

    old: Schema
    wanted: Definitions
    exclusive: bool
    refusals: Refusals
    units: dict[Hashable, Unit]

    def cannot(self, site: Site, problem: str, old: t.Type, new: t.Type) -> None: ...

    def pair(
        self, written: t.Type, wanted: t.Type | None, site: Site, role: Role | None = None
    ) -> t.Type: ...
