"""The static graph, and the three operators that build it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from phon.text.arguments import expect_each
from phon.text.diagnostics import Diagnostic, Location
from phon.wire.adapters import fan
from phon.wire.drawing import dot_text
from phon.wire.faults import fault, listed
from phon.wire.model import Call, Contract, Edge, Endpoint, Node
from phon.wire.printing import program_text
from phon.wire.wiring import CONNECT, FAN, OVERLAY, Step, steps_of


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Nodes, one-to-one edges between their ports, and the ports that are still open.

    `Graph()` is the empty graph. The nodes are in an order in which every edge points forward.
    """

    nodes: Mapping[str, Node] = field(default_factory=lambda: MappingProxyType({}))
    edges: tuple[Edge, ...] = ()
    inputs: tuple[Endpoint, ...] = ()
    outputs: tuple[Endpoint, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    _steps: tuple[Step, ...] = ()

    def overlay(self, *others: Graph) -> Graph:
        """`self <> other`: side by side."""
        return self._combined(OVERLAY, others)

    def connect(self, *others: Graph) -> Graph:
        """`self => other`: an edge wherever an output and an input agree in label and contract."""
        return self._combined(CONNECT, others)

    def fan(self, *others: Graph) -> Graph:
        """`self * other`: through an adapter that gathers or scatters one product."""
        return self._combined(FAN, others)

    def _combined(self, operator: str, others: tuple[Graph, ...]) -> Graph:
        assembly = Assembly(self)
        for other in expect_each("others", others, Graph, "a Graph"):
            assembly.add(operator, other)
        return assembly.finish()

    def to_source(self) -> str:
        """A Wire program that elaborates to this graph, with its adapters written out."""
        return program_text(self)

    def to_dot(self) -> str:
        return dot_text(self)

    def to_dict(self) -> dict[str, Any]:
        """The graph as JSON data, with an edge for each pair of ports."""
        return {
            "nodes": [_node_data(node) for node in self.nodes.values()],
            "edges": [
                {"from": str(source), "to": str(target), "contract": source.contract.name}
                for source, target in self.edges
            ],
            "inputs": list(map(str, self.inputs)),
            "outputs": list(map(str, self.outputs)),
            "warnings": [warning.to_dict() for warning in self.warnings],
        }

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Graph)
            and (self.nodes, self.inputs, self.outputs)
            == (other.nodes, other.inputs, other.outputs)
            and set(self.edges) == set(other.edges)
        )

    def __repr__(self) -> str:
        return f"<Graph of {len(self.nodes)} nodes and {len(self.edges)} edges>"


class Assembly:
    """A graph that grows to the right. Each step costs no more than the size of its operand."""

    def __init__(self, start: Graph | None = None) -> None:
        start = start or Graph()
        self._nodes = dict(start.nodes)
        self._edges = list(start.edges)
        self._inputs = list(start.inputs)
        self._warnings = list(start.warnings)
        self._steps = list(steps_of(start))
        self._outputs: dict[Endpoint, None] = {}
        self._offers: dict[tuple[str, Contract], list[Endpoint]] = {}
        self._expose(start.outputs)

    def put(self, node: Node) -> Assembly:
        """Overlay one node."""
        self._admit({node.name: node}, OVERLAY, node.place)
        self._inputs += [Endpoint(node.name, *port) for port in node.inputs]
        self._expose(tuple(Endpoint(node.name, *port) for port in node.outputs))
        self._steps.append(Step(OVERLAY, node))
        return self

    def add(self, operator: str, right: Graph, place: Location | None = None) -> None:
        self._admit(right.nodes, operator, place)
        adapter = None
        if operator == OVERLAY:
            self._inputs += right.inputs
        elif operator == CONNECT:
            self._connect(right, place)
        else:
            adapter = self._fan(right, place)
        self._edges += right.edges
        self._warnings += right.warnings
        self._expose(right.outputs)
        self._steps.append(Step(operator, right, adapter))

    def finish(self) -> Graph:
        """The graph. The assembly must not be used after this."""
        return Graph(
            MappingProxyType(self._nodes),
            tuple(self._edges),
            tuple(self._inputs),
            tuple(self._outputs),
            tuple(self._warnings),
            tuple(self._steps),
        )

    def _admit(self, nodes: Mapping[str, Node], operator: str, place: Location | None) -> None:
        if shared := [node for name, node in nodes.items() if name in self._nodes]:
            message = f"both sides of {operator} hold {listed(shared)}; a node is used only once"
            raise fault("shared-node", message, place)
        self._nodes.update(nodes)

    def _expose(self, outputs: tuple[Endpoint, ...]) -> None:
        for output in outputs:
            self._outputs[output] = None
            self._offers.setdefault(output[1:], []).append(output)

    def _connect(self, right: Graph, place: Location | None) -> None:
        takers: dict[tuple[str, Contract], list[Endpoint]] = {}
        for target in right.inputs:
            if target[1:] in self._offers:
                takers.setdefault(target[1:], []).append(target)
            else:
                self._inputs.append(target)
        for key, targets in takers.items():
            sources = self._offers.pop(key)
            if len(targets) > 1:
                message = (
                    f"the output {self._paths(sources[:1])} matches several inputs: "
                    f"{self._paths(targets)}; => never copies, so scatter with * or add a node"
                )
                raise fault("fan-out", message, place)
            if len(sources) > 1:
                message = (
                    f"the input {self._paths(targets)} matches several outputs: "
                    f"{self._paths(sources)}; => never merges, so gather with * or add a node"
                )
                raise fault("fan-in", message, place)
            del self._outputs[sources[0]]
            self._edges.append(Edge(sources[0], targets[0]))

    def _fan(self, right: Graph, place: Location | None) -> Node:
        adapter, edges = fan(list(self._outputs), right.inputs, self._nodes, place)
        for name in right.nodes:  # They go after the adapter, which feeds them.
            del self._nodes[name]
        self._admit({adapter.name: adapter}, FAN, place)
        self._nodes.update(right.nodes)
        self._edges += edges
        self._outputs, self._offers = {}, {}
        if len(edges) == 1:
            message = (
                "* over an empty fan generates a degenerate adapter; "
                "consider whether the empty case was intended"
            )
            self._warnings.append(Diagnostic("empty-fan", message, place))
        return adapter

    def _paths(self, ends: list[Endpoint]) -> str:
        return listed(self._nodes[end.node].path(end.label) for end in ends)


def _node_data(node: Node) -> dict[str, Any]:
    return {
        "name": node.name,
        "source_name": node.source_name,
        "executor": node.body.executor if isinstance(node.body, Call) else None,
        "adapter": node.adapts,
        "inputs": {port.label: port.contract.name for port in node.inputs},
        "outputs": {port.label: port.contract.name for port in node.outputs},
    }
