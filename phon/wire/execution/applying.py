"""A Python executor as a stage of a plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from phon.instance.tree import Tree
from phon.wire.execution.registry import Executor, called
from phon.wire.execution.values import by_port, conformed, streams_in, with_streams_as
from phon.wire.faults import NodeError, at_node
from phon.wire.model import Contract, Port
from phon.wire.pure.builtins import kind_of


class ExecutorCall(NamedTuple):
    """Takes a Tree for each stream in the argument, and gives one for each stream at the ports."""

    node: str
    executor: Executor
    config: Mapping[str, Any]
    argument: Any
    ports: tuple[Port, ...]

    def run(self, trees: Sequence[Tree]) -> list[Tree]:
        made: list[Tree] = []

        def keep(value: Any, contract: Contract, path: str) -> None:
            if not isinstance(value, Tree):
                raise NodeError(f"the output {path} must be a Tree, not {kind_of(value)}")
            made.append(value)

        tree_of = dict(zip(streams_in(self.argument), trees, strict=True))
        try:
            result = called(self.executor, with_streams_as(self.argument, tree_of.get), self.config)
            for port, value in zip(self.ports, by_port(result, self.ports), strict=True):
                conformed(value, port.contract, port.label, keep)
        except NodeError as error:
            raise at_node(self.node, error) from error.__cause__
        return made
