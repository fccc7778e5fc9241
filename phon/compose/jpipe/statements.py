"""What a jPipe file says, before any name is looked up."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from phon.compose.model import Element
from phon.text.diagnostics import Location


class Name(NamedTuple):
    text: str
    location: Location


class Relation(NamedTuple):
    supporter: Name
    supported: Name


class Load(NamedTuple):
    path: Name
    namespace: str | None


class Definition(NamedTuple):
    kind: str
    name: Name
    parent: Name | None
    elements: tuple[Element, ...]
    relations: tuple[Relation, ...]


class OperatorCall(NamedTuple):
    kind: str
    name: Name
    operator: Name
    sources: tuple[Name, ...]
    arguments: dict[str, str]


Statement: TypeAlias = Load | Definition | OperatorCall


class Scoped(NamedTuple):
    """A model's statement, and the namespace under which its file was loaded."""

    prefix: str
    """Empty, or such as `outer:inner:`."""
    statement: Definition | OperatorCall

    @property
    def name(self) -> str:
        return self.prefix + self.statement.name.text

    @property
    def needs(self) -> tuple[Name, ...]:
        """The models that it is built from, as it writes them."""
        if isinstance(self.statement, OperatorCall):
            return self.statement.sources
        return (self.statement.parent,) if self.statement.parent else ()
