"""Checks a finished graph from its nodes and edges alone, sharing no code with the operators."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from phon.text.diagnostics import Diagnostic, Location, ProgramError
from phon.wire.faults import fault, listed

if TYPE_CHECKING:
    from phon.wire.graph import Graph


def check_linear(graph: Graph) -> None:
    """Every port is open or has one edge, and every edge joins two ports that agree."""
    if found := [Diagnostic("not-linear", message) for message in violations(graph)]:
        raise ProgramError(found)


def violations(graph: Graph) -> Iterator[str]:
    sides = (
        ("input", [*(edge.target for edge in graph.edges), *graph.inputs]),
        ("output", [*(edge.source for edge in graph.edges), *graph.outputs]),
    )
    for side, ends in sides:
        uses: Counter[tuple[object, ...]] = Counter(ends)
        for name, node in graph.nodes.items():
            for label, contract in node.inputs if side == "input" else node.outputs:
                if (count := uses.pop((name, label, contract), 0)) != 1:
                    yield f"the {side} {node.path(label)} is accounted for {count} times, not once"
        for stray in uses:
            yield f"there is no {side} {stray}"

    rank = {name: position for position, name in enumerate(graph.nodes)}
    for source, target in graph.edges:
        # An adapter names a port that several members of a family share by its whole path.
        agree = target.label in (source.label, str(source)) or source.label == str(target)
        if not agree or source.contract != target.contract:
            yield f"the edge from {source} to {target} joins ports that do not agree"
        if rank.get(source.node, -1) >= rank.get(target.node, len(rank)):
            yield f"the edge from {source} to {target} points backwards"


def check_connected(graph: Graph, place: Location | None) -> None:
    if not graph.nodes:
        raise fault("empty-graph", "the result has no nodes", place)
    neighbours: dict[str, list[str]] = {name: [] for name in graph.nodes}
    for source, target in graph.edges:
        neighbours[source.node].append(target.node)
        neighbours[target.node].append(source.node)
    islands = []
    for name, node in graph.nodes.items():
        if name in neighbours:
            islands.append(node)
            pending = [name]
            while pending:
                pending += neighbours.pop(pending.pop(), ())
    if len(islands) > 1:
        message = f"the result falls into {len(islands)} pieces, those of {listed(islands)}"
        notes = (
            f"open {side}: "
            + listed(f"{graph.nodes[end.node].path(end.label)}: {end.contract}" for end in ends)
            for side, ends in (("outputs", graph.outputs), ("inputs", graph.inputs))
        )
        hint = "=> joins equal labels and contracts; only * folds or unfolds a product"
        raise fault("disconnected", message, place, *notes, hint)
