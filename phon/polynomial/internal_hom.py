"""The schema whose records are the graph mappings from one schema to another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from phon.errors import UsageError
from phon.instance.graphs.graph import Graph
from phon.instance.tables.table import Table
from phon.instance.tree import Tree, compiled, graph_of
from phon.migration.plan.compiled import CompiledMigration
from phon.schema.graph import ITEM, VALUE, Edge, SchemaGraph, Vertex
from phon.text.arguments import expect
from phon.text.jsonvalue import json_text
from phon.text.names import Namer

if TYPE_CHECKING:
    from phon.schema.schema import Schema

Instance = TypeVar("Instance", Tree, Table, Graph)


def hom(source: Schema | SchemaGraph, target: Schema | SchemaGraph) -> SchemaGraph:
    """A record of it names vertices and edges of the two, as `CompiledMigration` takes them."""
    old, new = graph_of(source, "source"), graph_of(target, "target")
    choices = {
        "source vertex": old.vertex_numbers,
        "target vertex": new.vertex_numbers,
        "source edge": _edges(old),
        "target edge": _edges(new),
        "source hyper-edge": [hyper.name for hyper in old.hyper_edges],
        "target hyper-edge": [hyper.name for hyper in new.hyper_edges],
    }
    records = {
        "migration": {
            name: name
            for name in (
                *("dropped_vertices", "cut_edges", "vertex_remap", "edge_remap"),
                *("resolver", "hyper_resolver"),
            )
        },
        "resolution": {"parent": "target vertex", "child": "target vertex", "edge": "target edge"},
        "hyper-edge": {"from": "source hyper-edge", "to": "target hyper-edge", "labels": "labels"},
    }
    lists = {
        "dropped_vertices": "source vertex",
        "cut_edges": "source edge",
        "resolver": "resolution",
        "hyper_resolver": "hyper-edge",
    }
    maps = {
        "vertex_remap": ("source vertex", "target vertex"),
        "edge_remap": ("source edge", "target edge"),
        "labels": ("label", "label"),
    }
    return SchemaGraph(
        [
            *(Vertex(name, "object", closed=True) for name in records),
            *lists,
            *(Vertex(name, "object", keys=keys) for name, (keys, _) in maps.items()),
            *(_choice(name, names) for name, names in choices.items()),
            Vertex("label", "string"),
        ],
        [
            *(
                Edge(name, held, key, required=name != "migration")
                for name, fields in records.items()
                for key, held in fields.items()
            ),
            *(Edge(name, held, None, ITEM) for name, held in lists.items()),
            *(Edge(name, held, None, VALUE) for name, (_, held) in maps.items()),
        ],
    )


def _choice(name: str, names: Iterable[str]) -> Vertex:
    return Vertex(name, "literal", literals=tuple(map(json_text, names)))


def _edges(graph: SchemaGraph) -> dict[str, Edge]:
    namer = Namer()
    return {namer.take(str(edge)): edge for edge in graph.edges}


def curry(migration: CompiledMigration) -> Tree:
    """A graph mapping as the one record of a Tree of `hom(source, target)`."""
    if not compiled(migration).is_mapping:
        raise UsageError("only a single graph mapping is a record; for steps see Migration.to_dict")
    source, target = migration.source_graph, migration.target_graph
    old, new = ({edge: name for name, edge in _edges(g).items()} for g in (source, target))
    vertices, edges = migration.surviving_verts, migration.surviving_edges
    record = {
        "dropped_vertices": [
            name for name in source.vertex_numbers if vertices is not None and name not in vertices
        ],
        "cut_edges": [
            name for edge, name in old.items() if edges is not None and edge not in edges
        ],
        "vertex_remap": migration.vertex_remap,
        "edge_remap": {old[edge]: new[image] for edge, image in migration.edge_remap.items()},
        "resolver": [
            {"parent": parent, "child": child, "edge": new[edge]}
            for (parent, child), edge in migration.resolver.items()
        ],
        "hyper_resolver": [
            {"from": name, "to": image, "labels": labels}
            for name, (image, labels) in migration.hyper_resolver.items()
        ],
    }
    return Tree.from_python([{k: v for k, v in record.items() if v}], hom(source, target))


def evaluate(point: Tree, instance: Instance, target: Schema | SchemaGraph) -> Instance:
    """Restrict an instance along the mapping that is the one record of `point`."""
    expect("instance", instance, Tree | Table | Graph, "a Tree, a Table or a Graph")
    if len(expect("point", point, Tree, "a Tree")) != 1:
        raise UsageError("expected a Tree of one record, as `curry` makes")
    source = instance.graph
    record: Mapping[str, Any] = Tree.from_json(point.to_json(), hom(source, target)).to_python()[0]
    old, new = _edges(source), _edges(graph_of(target))
    migration = CompiledMigration(
        source,
        target,
        surviving_verts=set(source.vertex_numbers) - set(record.get("dropped_vertices", ())),
        surviving_edges=set(source.edges) - {old[name] for name in record.get("cut_edges", ())},
        vertex_remap=record.get("vertex_remap", {}),
        edge_remap={old[name]: new[image] for name, image in record.get("edge_remap", {}).items()},
        resolver={(r["parent"], r["child"]): new[r["edge"]] for r in record.get("resolver", ())},
        hyper_resolver={
            h["from"]: (h["to"], h["labels"]) for h in record.get("hyper_resolver", ())
        },
    )
    return instance.restrict(migration)
