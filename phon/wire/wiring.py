"""How a graph is put together, as those who only read one see it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final, NamedTuple, Protocol

from phon.wire.model import Edge, Endpoint, Node

OVERLAY: Final = "<>"
CONNECT: Final = "=>"
FAN: Final = "*"


class Step(NamedTuple):
    """One operator applied to what was built before it."""

    operator: str
    operand: Wiring | Node
    adapter: Node | None = None


class Wiring(Protocol):
    @property
    def nodes(self) -> Mapping[str, Node]: ...
    @property
    def edges(self) -> tuple[Edge, ...]: ...
    @property
    def inputs(self) -> tuple[Endpoint, ...]: ...
    @property
    def outputs(self) -> tuple[Endpoint, ...]: ...
    @property
    def _steps(self) -> tuple[Step, ...]: ...


def steps_of(graph: Wiring) -> tuple[Step, ...]:
    """How the graph is built from the empty one."""
    return graph._steps
