"""What graphs are made of: contracts, ports, nodes and edges."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from phon.schema.schema import Schema
from phon.text.arguments import expect, expect_count, expect_mapping, expect_text
from phon.text.diagnostics import Location
from phon.wire.faults import fault
from phon.wire.pure.terms import Term, static_fields


@dataclass
class Contract:
    """The type of a port: a scalar, a record of `fields`, or `size` values of the `element`.

    Contracts compare by name, never by structure.
    """

    name: str
    fields: Mapping[str, Contract] | None = field(default=None, compare=False, repr=False)
    element: Contract | None = field(default=None, kw_only=True, repr=False)
    size: int | None = field(default=None, kw_only=True, repr=False)
    _schema: Schema | None = field(default=None, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        expect_text("name", self.name)
        expect("element", self.element, Contract | None, "a Contract")
        expect_count("size", self.size, optional=True)
        if self.fields is not None:
            expect_mapping("fields", self.fields, Contract, "a Contract")

    def __hash__(self) -> int:
        return hash(self.name)

    def __getitem__(self, size: int) -> Contract:
        """The indexed product `[self; size]`."""
        if self.element is not None:
            raise fault("nested-product", f"{self} cannot be the element of a product", None)
        if type(size) is not int or size < 0:
            message = f"a product's size must be a whole number from 0 up, not {size!r}"
            raise fault("product-size", message, None)
        return Contract(f"[{self.name}; {size}]", element=self, size=size)

    # Without this, Python would take the contract for an endless sequence.
    __iter__ = None

    @property
    def is_product(self) -> bool:
        return self.fields is not None or self.element is not None

    def __str__(self) -> str:
        return self.name


def bound_contract(name: str, schema: Schema | None) -> Contract:
    contract = Contract(name)
    contract._schema = schema
    return contract


def schema_of(contract: Contract) -> Schema | None:
    """The schema that a scalar contract was bound to when its program was loaded."""
    return None if contract.is_product else contract._schema


class Port(NamedTuple):
    label: str
    contract: Contract

    def __str__(self) -> str:
        return f"{self.label}: {self.contract}"


@dataclass(frozen=True, slots=True)
class Pure:
    """A body with an expression for each output."""

    values: tuple[Term, ...]
    where: Term | None = None


@dataclass(frozen=True, slots=True)
class Call:
    """A body that hands one argument to an executor."""

    executor: str
    config: Term
    argument: Term
    where: Term | None = None


class Member(NamedTuple):
    """A node's place in an indexed family."""

    family: str
    position: int
    size: int


@dataclass(frozen=True, slots=True)
class Node:
    name: str
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    body: Pure | Call
    place: Location | None = field(default=None, compare=False)
    member: Member | None = field(default=None, compare=False)
    adapts: str | None = field(default=None, compare=False)
    """For a node that `*` inserted: "gather" or "scatter"."""

    def __post_init__(self) -> None:
        for side, ports in (("input", self.inputs), ("output", self.outputs)):
            if len(ports) > 1 and (label := repeated(port.label for port in ports)):
                message = f"{self} has two {side}s labelled {label}"
                raise fault(f"repeated-{side}", message, self.place)
        if self.body.where is not None:
            opened = static_fields(self.body.where) or ()
            for port in self.inputs:
                if port.label in opened:
                    message = f"the where clause of {self} hides its input {port.label}"
                    raise fault("where-hides-input", message, self.place)

    @property
    def source_name(self) -> str:
        return self.name if self.member is None else f"{self.member.family}[{self.member.position}]"

    def __str__(self) -> str:
        return self.name if self.member is None else f"{self.source_name} ({self.name})"

    def path(self, label: str) -> str:
        """A port as the source names it, with the lowered name beside it where that differs."""
        lowered = f"{self.name}.{label}"
        return lowered if self.member is None else f"{self.source_name}.{label} ({lowered})"


class Endpoint(NamedTuple):
    """One port of one node."""

    node: str
    label: str
    contract: Contract

    def __str__(self) -> str:
        return f"{self.node}.{self.label}"


class Edge(NamedTuple):
    source: Endpoint
    target: Endpoint


def repeated(names: Iterable[str]) -> str | None:
    """The first name that occurs a second time."""
    seen = set()
    for name in names:
        if name in seen:
            return name
        seen.add(name)
    return None
