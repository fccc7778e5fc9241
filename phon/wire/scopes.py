"""What the names of a program stand for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Final, NamedTuple, TypeAlias

from lark import Token

from phon.text.diagnostics import Location
from phon.text.names import did_you_mean
from phon.wire.faults import fault
from phon.wire.graph import Graph
from phon.wire.model import Contract, Node
from phon.wire.parsing import Syntax, Text, name_of
from phon.wire.pure.builtins import BUILTINS
from phon.wire.pure.terms import Builtin, Term

_ticks: Final = count()


class AlreadyReportedError(Exception):
    """A name was used whose declaration has a fault."""


class Value(NamedTuple):
    term: Term


class Label(NamedTuple):
    label: str


class Executor(NamedTuple):
    name: str
    config: Term


class Family(NamedTuple):
    """A family that is bound with `[]`."""

    name: str
    graph: Graph


class Broken(NamedTuple):
    """Its declaration has a fault."""


Meaning: TypeAlias = Value | Label | Executor | Family | Graph | Node | Contract | Broken
_DESCRIPTIONS: Final = {
    Value: "a value",
    Label: "a port label",
    Executor: "an executor",
    Family: "a graph",
    Graph: "a graph",
    Node: "a node",
    Contract: "a contract",
}


def described(meaning: Meaning) -> str:
    return _DESCRIPTIONS[type(meaning)]


class Template(NamedTuple):
    """A kind or a form."""

    name: str
    parameters: dict[str, str]
    """The class of each."""
    body: list[Syntax]
    scope: Scope


@dataclass
class Scope:
    """The names of the file, or of one application of a kind or form."""

    text: Text
    outer: Scope | None = None
    prefix: str = ""
    """Goes before the name of each node that is declared here."""
    _opened: int = field(default_factory=lambda: next(_ticks))
    _names: dict[str, tuple[Meaning, Location, int]] = field(default_factory=dict)

    def inner(self, prefix: str = "") -> Scope:
        """A scope that sees the names bound so far, and no later ones."""
        return Scope(self.text, self, prefix)

    def bind(self, name: str, meaning: Meaning, place: Location) -> None:
        if name in self._names:
            first = f"it was first bound at {self._names[name][1]}"
            raise fault("repeated-name", f"the name {name} is bound twice", place, first)
        self._names[name] = meaning, place, next(_ticks)

    def mark_broken(self, token: Token) -> None:
        self._names[name_of(token)] = Broken(), self.text.place(token), 0

    def find(self, name: str, before: float = float("inf")) -> Meaning | None:
        if name in self._names and self._names[name][2] < before:
            meaning = self._names[name][0]
            if isinstance(meaning, Broken):
                raise AlreadyReportedError
            return meaning
        return None if self.outer is None else self.outer.find(name, self._opened)

    def names(self) -> Iterator[str]:
        yield from self._names
        if self.outer is not None:
            yield from self.outer.names()

    def value(self, token: Token) -> Term:
        """What a name means in CorePure."""
        name = name_of(token)
        meaning = self.find(name)
        if isinstance(meaning, Value):
            return meaning.term
        if meaning is not None:
            message = f"{name} is {described(meaning)}, which an expression cannot use"
            raise fault("not-a-value", message, self.text.place(token))
        if name in BUILTINS:
            return Builtin(name)
        if token == "make":
            message = "make must be bound by a let, which names its nodes: let w = make(N, K);"
            raise fault("make-unbound", message, self.text.place(token))
        message = f"{name} is not declared{did_you_mean(name, [*BUILTINS, *self.names()])}"
        raise fault("unknown-name", message, self.text.place(token))
