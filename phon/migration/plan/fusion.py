"""Folding drops and renames into the graph mapping, where a table lookup does their work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from phon.migration import steps as s
from phon.migration.mapping.rules import Action, ArcRule, Rules, VertexRule
from phon.migration.model.graph_paths import anchors_below, edges_taken
from phon.migration.model.path_trie import PathTrie
from phon.schema.graph import VALUE, Edge, SchemaGraph
from phon.schema.paths import Each, Path, Segment
from phon.text.jsonvalue import json_text


@dataclass
class Fusion:
    cut: set[Edge] = field(default_factory=set)
    renamed: dict[Edge, Edge] = field(default_factory=dict)
    step_of: dict[Edge, int] = field(default_factory=dict)

    def applied_to(self, graph: SchemaGraph) -> SchemaGraph:
        if not self.step_of:
            return graph
        edges = [self.renamed.get(edge, edge) for edge in graph.edges if edge not in self.cut]
        return SchemaGraph(graph.vertices, edges, graph.hyper_edges, graph.root)

    def rules(self, graph: SchemaGraph, no_step: int) -> Rules:
        """The mapping to `applied_to(graph)`, which needs none of a hand-built one's checks."""
        arcs, kept = [], 0
        for edge in graph.edges:
            step = self.step_of.get(edge)
            if step is None:
                arcs.append(ArcRule(kept, Action.CARRY, no_step))
            elif edge in self.cut:
                arcs.append(ArcRule(-1, Action.CUT, step))
                continue
            else:
                name = json_text(self.renamed[edge].name).encode()
                arcs.append(ArcRule(kept, Action.REKEY, step, name))
            kept += 1
        gaining = {edge.source for edge in self.renamed}
        numbers = graph.vertex_numbers.items()
        return Rules(
            [VertexRule(at, False, False, name in gaining) for name, at in numbers], arcs, []
        )


def fuse(steps: Sequence[s.Step], graph: SchemaGraph, *, lenient: bool) -> Fusion:
    """Fuse each drop or rename that no earlier step affects and that the graph expresses exactly.

    A `lenient` graph allows any value at any vertex.
    """
    fusion = Fusion()
    footprints = [step.footprint() for step in steps]
    # Named types are found by the source's edges, which a mapping would number anew.
    if any(path.type_name is not None for paths in footprints for path in paths):
        return fusion
    earlier, filtered = PathTrie(), PathTrie()
    for number, (step, paths) in enumerate(zip(steps, footprints, strict=True)):
        # A rename can fail, which it must not do in a value that a filter has removed.
        tries = (earlier, filtered) if isinstance(step, s.Rename) else (earlier,)
        is_independent = not any(trie.overlaps(path.segments) for trie in tries for path in paths)
        for path in paths:
            earlier.add(path.segments)
        for path in step.filtered_paths():
            filtered.add(path.segments)
        if step.multiplies:  # An empty list filters the record.
            filtered.add(())
        if not (is_independent and isinstance(step, s.Drop | s.Rename)) or step.path.is_deep:
            continue
        edges = _edges_of(graph, step.path, lenient)
        if isinstance(step, s.Drop):
            fusion.cut.update(edges)
        elif all(_is_free(graph, edge, step.to) for edge in edges):
            fusion.renamed.update({edge: replace(edge, name=step.to) for edge in edges})
        else:
            continue
        fusion.step_of.update(dict.fromkeys(edges, number))
    return fusion


def _is_free(graph: SchemaGraph, edge: Edge, name: str) -> bool:
    """Whether only an unknown field, which the mapping looks out for, could have the name."""
    return not edges_taken(graph, [edge.source], name)


def _edges_of(graph: SchemaGraph, path: Path, lenient: bool) -> set[Edge]:
    """The edges whose nodes are exactly those that the path finds, or none."""
    edges: set[Edge] = set()
    level = set(graph.anchors_of(graph.root))
    roots = level
    for segment in path.segments:
        # A vertex that is also reached another way would take the change along to there.
        shared = level is not roots and not level.isdisjoint(roots)
        if shared or any(not edges.issuperset(graph.edges_to(name)) for name in level):
            return set()
        ways = [_ways(graph, name, segment, lenient) for name in level]
        if any(way is None for way in ways):
            return set()
        edges = {edge for way in ways for edge in way or ()}
        level = anchors_below(graph, edges)
    return edges if isinstance(path.last, str) else set()


def _ways(graph: SchemaGraph, name: str, segment: Segment, lenient: bool) -> list[Edge] | None:
    """The edges by which the segment leaves a vertex; None if it may leave without one."""
    kind = graph.vertex(name).kind
    if kind not in (("list", "tuple") if segment is Each.ITEM else ("object",)):
        return None if lenient or kind == "any" else []
    edges = edges_taken(graph, [name], segment)
    if isinstance(segment, str):
        return [edge for edge in edges if edge.is_field] or None
    return edges if segment is Each.ITEM or any(edge.kind == VALUE for edge in edges) else None
