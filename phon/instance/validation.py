"""Checking a Tree against a schema: the structural axioms, then the values.

I3 (a root exists), I4 (it reaches every node) and I6 (parents and children agree) cannot fail in
a Tree's layout, so `Tree.from_arrays` checks them on the way in.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phon.errors import Violation
from phon.instance.checking import Checker, Checks
from phon.instance.graphs.graph import Graph
from phon.instance.graphs.validation import validate_graph
from phon.instance.json_faults import shortened_path
from phon.instance.layout import Kind
from phon.instance.tables.table import Table
from phon.instance.tables.validation import validate_table
from phon.instance.tree import Tree, graph_of, same_graph
from phon.schema.graph import DYNAMIC_GRAPH, SchemaGraph
from phon.schema.schema import Schema
from phon.text.jsonvalue import json_text


def validate_instance(
    instance: Tree | Table | Graph, schema: Schema | SchemaGraph | None
) -> list[Violation]:
    if isinstance(instance, Tree):
        return validate_tree(instance, schema)
    graph = instance.graph if schema is None else graph_of(schema)
    if isinstance(instance, Table):
        return validate_table(instance, graph)
    return validate_graph(instance, graph)


def validate_tree(tree: Tree, schema: Schema | SchemaGraph | None = None) -> list[Violation]:
    """Every violation, record by record. Vertices and edges are matched by name.

    The anchors of a tree that has no schema, or another Schema than the one given, say nothing
    about this one, so only its values are checked.
    """
    graph = tree.graph if schema is None else graph_of(schema)
    is_anchored = same_graph(tree.graph, graph) or (
        tree.schema is None and tree.graph != DYNAMIC_GRAPH
    )
    found = list(_values(tree, graph, tree.schema if schema is None else schema))
    if is_anchored:
        # I5 says the same as these, by anchor.
        found = [violation for violation in found if violation.code != "missing"]
        found += [*_anchors(tree, graph), *_arcs(tree, graph), *_required_edges(tree, graph)]
        found += _fans(tree, graph)
    return sorted(found, key=lambda violation: (violation.record or 0, violation.code))


def _at_nodes(tree: Tree, code: str, where: NDArray[np.bool_], message: str) -> Iterator[Violation]:
    for index in np.flatnonzero(where).tolist():
        record, parts = tree.batch.locate(index)
        yield Violation(code, shortened_path(parts), message, record)


def _anchors(tree: Tree, graph: SchemaGraph) -> Iterator[Violation]:
    for number in np.unique(tree.anchors[tree.anchors >= 0]).tolist():
        name = tree.graph.vertices[number].name
        if name not in graph.vertex_numbers:
            yield from _at_nodes(tree, "I1", tree.anchors == number, f"no vertex is named {name!r}")
        elif name not in graph.anchors_of(graph.root):
            misplaced = (tree.anchors == number) & (tree.parents < 0)
            yield from _at_nodes(tree, "I3", misplaced, f"the root is {name!r}, not {graph.root!r}")


def _arcs(tree: Tree, graph: SchemaGraph) -> Iterator[Violation]:
    own = tree.graph
    arcs = np.stack([tree.anchors[tree.parents], tree.edges, tree.anchors], axis=1)
    distinct, which = np.unique(arcs, axis=0, return_inverse=True)
    for number, (parent, edge_number, child) in enumerate(distinct.tolist()):
        if edge_number < 0:
            continue
        edge = own.edges[edge_number]
        ends = [own.vertices[anchor].name if anchor >= 0 else "" for anchor in (parent, child)]
        if ends[0] not in graph.vertex_numbers or not any(
            (other.source, other.name, other.kind) == (edge.source, edge.name, edge.kind)
            for other in graph.edges_between(*ends)
        ):
            message = f"no edge {edge} leads from {ends[0]!r} to {ends[1]!r}"
            yield from _at_nodes(tree, "I2", which.ravel() == number, message)


def _required_edges(tree: Tree, graph: SchemaGraph) -> Iterator[Violation]:
    own = tree.graph
    objects = np.where(tree.kinds == Kind.OBJECT, tree.anchors, -1)
    object_counts = np.bincount(objects + 1, minlength=len(own.vertices) + 1)[1:]
    uses = np.bincount(tree.edges + 1, minlength=len(own.edges) + 1)[1:]
    numbers = {(edge.source, edge.name): at for at, edge in enumerate(own.edges) if edge.is_field}
    misplaced = (tree.edges >= 0) & (
        np.array([*(own.vertex_numbers[edge.source] for edge in own.edges), -1])[tree.edges]
        != tree.anchors[tree.parents]
    )
    np.subtract.at(uses, tree.edges[misplaced], 1)
    for edge in graph.edges:
        anchor = own.vertex_numbers.get(edge.source)
        if anchor is None or not (edge.required and edge.is_field):
            continue
        number = numbers.get((edge.source, edge.name))
        if object_counts[anchor] > (0 if number is None else uses[number]):
            lacking = objects == anchor
            lacking[tree.parents[tree.edges == number]] = False
            message = f"the required field {json_text(edge.name)} is missing"
            yield from _at_nodes(tree, "I5", lacking, message)


def _fans(tree: Tree, graph: SchemaGraph) -> Iterator[Violation]:
    ids = set(tree.ids.tolist()) if tree.fans else set()
    labels = {hyper.name: dict(hyper.slots) for hyper in graph.hyper_edges}
    for number, fan in enumerate(tree.fans):
        nodes = (fan.parent, *fan.children.values())
        faults = [f"no node has the id {node}" for node in nodes if node not in ids]
        if fan.hyper_edge not in labels:
            faults.append(f"no hyper-edge is named {fan.hyper_edge!r}")
        else:
            strange = (label for label in fan.children if label not in labels[fan.hyper_edge])
            faults += (f"{fan.hyper_edge!r} has no label {label!r}" for label in strange)
        yield from (Violation("I7", f"fan {number}", fault) for fault in faults)


def _values(tree: Tree, graph: SchemaGraph, schema: object) -> Iterator[Violation]:
    """The reader finds the bad records quickly; the plain check then lists their faults."""
    checks = Checks(schema if isinstance(schema, Schema) else graph)
    faults = Checker(checks).faults(tree.batch)
    lines = tree.to_json().split(b"\n") if faults else []
    for record, error in faults:
        try:
            violations = checks.violations(lines[record])
        except (ValueError, RecursionError, ArithmeticError):
            violations = []
        for violation in violations or [Violation(error.code, error.path or "$", error.message)]:
            yield violation._replace(record=record)
