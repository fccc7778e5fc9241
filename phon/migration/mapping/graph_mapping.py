"""A mapping from one schema graph to another, as data."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from phon.errors import MigrationError
from phon.instance.fans import Fan
from phon.schema.graph import Edge, SchemaGraph
from phon.text.paths import quote_key

HyperResolver: TypeAlias = Mapping[str, tuple[str, Mapping[str, str]]]


@dataclass(frozen=True, eq=False)
class GraphMapping:
    """The fields mean what the keywords of `CompiledMigration` do."""

    source_graph: SchemaGraph
    target_graph: SchemaGraph
    surviving_verts: frozenset[str] | None = None
    surviving_edges: frozenset[Edge] | None = None
    vertex_remap: Mapping[str, str] = field(default_factory=dict)
    edge_remap: Mapping[Edge, Edge] = field(default_factory=dict)
    resolver: Mapping[tuple[str, str], Edge] = field(default_factory=dict)
    hyper_resolver: HyperResolver = field(default_factory=dict)
    without_root: GraphMapping | None = None
    """For a Graph, where this mapping rests on taking one root to the other."""

    def image(self, vertex: str | None) -> str | None:
        """The target's vertex for a source vertex, if that survives."""
        survivors = self.surviving_verts
        if vertex is None or (survivors is not None and vertex not in survivors):
            return None
        image = self.vertex_remap.get(vertex, vertex)
        return image if image in self.target_graph.vertex_numbers else None

    def fans(self, fans: Iterable[Fan], survivors: Container[int]) -> Iterator[Fan]:
        """What is left of the fans, given the ids of the surviving nodes."""
        for fan in fans:
            name, labels = self.hyper_resolver.get(fan.hyper_edge, (fan.hyper_edge, {}))
            kept = {labels.get(k, k): id for k, id in fan.children.items() if id in survivors}
            if kept and fan.parent in survivors:
                yield Fan(name, fan.parent, kept)

    def check_names(self, edited: Iterable[str]) -> None:
        """Refuse a name that its graph lacks, also among the `edited` vertices of the source."""
        source, target = self.source_graph, self.target_graph
        hyper_edges = [{hyper.name for hyper in graph.hyper_edges} for graph in (source, target)]
        named: list[tuple[str, Iterable[Any], Any]] = [
            (
                "source has no vertex",
                [*(self.surviving_verts or ()), *self.vertex_remap, *edited],
                source.vertex_numbers,
            ),
            (
                "source has no edge",
                [*(self.surviving_edges or ()), *self.edge_remap],
                source.edge_numbers,
            ),
            ("source has no hyper-edge", self.hyper_resolver, hyper_edges[0]),
            (
                "target has no vertex",
                [*self.vertex_remap.values(), *(end for pair in self.resolver for end in pair)],
                target.vertex_numbers,
            ),
            (
                "target has no edge",
                [*self.edge_remap.values(), *self.resolver.values()],
                target.edge_numbers,
            ),
            (
                "target has no hyper-edge",
                [new for new, _ in self.hyper_resolver.values()],
                hyper_edges[1],
            ),
        ]
        for problem, given, known in named:
            for name in given:
                if name not in known:
                    raise MigrationError(f"the {problem} {str(name)!r}")
        for hyper in source.hyper_edges:
            labels = self.hyper_resolver.get(hyper.name, ("", {}))[1]
            if len({labels.get(label, label) for label, _ in hyper.slots}) < len(hyper.slots):
                raise MigrationError(f"two labels of hyper-edge {hyper.name!r} land on one name")

    def changes(self) -> list[str]:
        """A line for each thing that the mapping does."""
        graph = self.source_graph
        vertices, edges = self.surviving_verts, self.surviving_edges
        dropped = [
            v.name for v in graph.vertices if vertices is not None and v.name not in vertices
        ]
        cut = [
            edge
            for edge in graph.edges
            if edges is not None
            and edge not in edges
            and edge not in self.edge_remap
            and {edge.source, edge.target}.isdisjoint(dropped)
        ]
        return [
            *(f"drop vertex {quote_key(name)}" for name in dropped),
            *(f"cut edge {edge}" for edge in cut),
            *(
                f"vertex {quote_key(old)} becomes {quote_key(new)}"
                for old, new in self.vertex_remap.items()
                if old != new
            ),
            *(f"edge {old} becomes {new}" for old, new in self.edge_remap.items() if old != new),
            *(
                f"a contracted arc from {quote_key(parent)} to {quote_key(child)} takes {edge}"
                for (parent, child), edge in self.resolver.items()
            ),
            *(
                f"hyper-edge {quote_key(old)} becomes {quote_key(new)}"
                for old, (new, _) in self.hyper_resolver.items()
            ),
        ]
