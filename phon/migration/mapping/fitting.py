"""What the two graphs alone tell of a mapping's results."""

from __future__ import annotations

from dataclasses import replace
from typing import Final

from phon.errors import RestrictError
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.mapping.rules import Action, Rules
from phon.schema.graph import VALUE, Edge, SchemaGraph, Vertex, reachable

MISFIT: Final = "the result does not fit the target: "


def misfit(reason: str, path: str) -> RestrictError:
    return RestrictError(MISFIT + reason, code="misfit", path=path)


def takes_anything(graph: SchemaGraph) -> bool:
    return graph.vertex(graph.root).kind == "any"


def results_fit(mapping: GraphMapping, rules: Rules) -> bool:
    """Whether every valid record is sure to give a valid one. False may be too careful."""
    source, target = mapping.source_graph, mapping.target_graph
    if rules.resolutions or mapping.image(source.root) != target.root:
        return False
    images = {
        edge: target.edges[rule.edge]
        for edge, rule in zip(source.edges, rules.arcs, strict=True)
        if rule.edge >= 0 and rule.action is not Action.CUT and mapping.image(edge.target)
    }

    def children(name: str) -> list[str]:
        return [edge.target for edge in source.edges_from(name) if edge in images]

    return all(
        _fits(mapping, source.vertex(name), images) for name in reachable([source.root], children)
    )


def _fits(mapping: GraphMapping, old: Vertex, images: dict[Edge, Edge]) -> bool:
    source, target = mapping.source_graph, mapping.target_graph
    new = target.vertex(mapping.image(old.name) or target.root)
    if old.kind == "union" or new.kind == "union":
        return False
    if old.kind not in ("object", "list", "tuple") or new.kind == "any":
        return new.kind == "any" or _values_of(old) == _values_of(new)
    if old.kind != new.kind or old.kind == "tuple" or new.count or new.unique or new.keys:
        return False
    if new.constraints:
        return False
    kept = {images[edge]: edge for edge in source.edges_from(old.name) if edge in images}
    # An unknown field passes as it is, even under a name that the target declares.
    has_unknown = not old.closed and all(x.kind != VALUE for x in source.edges_from(old.name))
    for edge in target.edges_from(new.name):
        former = kept.get(edge)
        is_constrained = target.vertex(edge.target).kind != "any"
        if edge.required and not (former and former.required):
            return False
        if former and (former.kind != edge.kind or former.nullable > edge.nullable):
            return False
        is_open_to_any = not former or (former.name != edge.name and not former.required)
        if is_constrained and is_open_to_any and (has_unknown or old.kind == "list"):
            return False
    is_map = any(edge.kind == VALUE for edge in kept)
    return not (new.closed and has_unknown) and not (
        is_map and len(target.edges_from(new.name)) > 1
    )


def _values_of(vertex: Vertex) -> Vertex:
    return replace(vertex, name="", type_name=None)


def is_onto(mapping: GraphMapping, rules: Rules) -> bool:
    """Whether a mapping that loses nothing is sure to reach every value of its target."""
    source, target = mapping.source_graph, mapping.target_graph
    images = {mapping.image(vertex.name): vertex for vertex in source.vertices}
    formers = dict(zip((rule.edge for rule in rules.arcs), source.edges, strict=True))
    return all(
        each.name in images and _form_of(images[each.name]) == _form_of(each)
        for each in target.vertices
    ) and all(
        number in formers and _demands_of(formers[number]) == _demands_of(edge)
        for number, edge in enumerate(target.edges)
    )


def _form_of(vertex: Vertex) -> object:
    tags = [case.tag or case.name for case in vertex.alternatives]
    names = {"keys": vertex.keys and "keys", "when_untagged": None, "when_unknown": None}
    return replace(_values_of(vertex), alternatives=(), **names), tags, len(vertex.cases)  # type: ignore[arg-type]


def _demands_of(edge: Edge) -> tuple[bool, ...]:
    return edge.is_field, edge.required, edge.nullable


def loss_of(mapping: GraphMapping, rules: Rules) -> str:
    """What cannot be told from the result for a Tree, if anything."""
    survivors = mapping.surviving_verts
    if survivors is not None and len(survivors) < len(mapping.source_graph.vertices):
        return "the nodes that it drops"
    if any(rule.action is Action.CUT for rule in rules.arcs):
        return "the arcs that it cuts"
    images = [rule.edge for rule in rules.arcs if rule.edge >= 0]
    if len(set(images)) < len(images) or any(e.kind == VALUE for e in mapping.edge_remap):
        return "which of the edges that it merges a node had"
    old_hypers = [hyper.name for hyper in mapping.source_graph.hyper_edges]
    if len({mapping.hyper_resolver.get(name, (name,))[0] for name in old_hypers}) < len(old_hypers):
        return "which of the hyper-edges that it merges a fan had"
    return ""


def loss_without_root(mapping: GraphMapping) -> str:
    """What is lost besides in a Graph, whose nodes need not hang from anything."""
    images = [*map(mapping.image, mapping.source_graph.vertex_numbers)]
    if None in images:
        return "the nodes that it drops"
    if len(set(images)) < len(images):
        return "which of the vertices that it merges a node of a Graph had"
    kept, edges = mapping.surviving_edges, mapping.source_graph.edges
    if kept is not None and any(x not in kept and x not in mapping.edge_remap for x in edges):
        return "the arcs that it cuts"
    return ""
