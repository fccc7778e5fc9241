"""The schema whose records are the migrations from one schema to another."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

from phon.errors import UsageError
from phon.instance.graphs.graph import Graph
from phon.instance.tables.table import Table
from phon.instance.tree import Tree, compiled, graph_of
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.migration import Migration
from phon.migration.plan.compiled import CompiledMigration, of_passes
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.passes.mapping import MappingPass
from phon.migration.plan.passes.steps import StepsPass
from phon.polynomial.as_data import schema_data, schema_from, transform_data, transform_from
from phon.schema.graph import ITEM, VALUE, Edge, SchemaGraph, Vertex
from phon.schema.schema import Schema
from phon.text.arguments import expect
from phon.text.jsonvalue import json_text
from phon.text.names import Namer

Described: TypeAlias = Schema | SchemaGraph | None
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
                *("resolver", "hyper_resolver", "conditional_survival", "field_transforms"),
            )
        }
        | {"steps": "steps", "without_root": "migration", "then": "then"},
        "resolution": {"parent": "target vertex", "child": "target vertex", "edge": "target edge"},
        "hyper-edge": {"from": "source hyper-edge", "to": "target hyper-edge", "labels": "labels"},
    }
    lists = {
        "dropped_vertices": "source vertex",
        "cut_edges": "source edge",
        "resolver": "resolution",
        "hyper_resolver": "hyper-edge",
        **dict.fromkeys(("transforms", "steps", "then"), "any"),
    }
    maps = {
        "vertex_remap": ("source vertex", "target vertex"),
        "edge_remap": ("source edge", "target edge"),
        "labels": ("label", "label"),
        "conditional_survival": ("source vertex", "expression"),
        "field_transforms": ("source vertex", "transforms"),
    }
    return SchemaGraph(
        [
            *(Vertex(name, "object", closed=True) for name in records),
            *lists,
            *(Vertex(name, "object", keys=keys) for name, (keys, _) in maps.items()),
            *(_choice(name, names) for name, names in choices.items()),
            Vertex("label", "string"),
            Vertex("expression", "string"),
            Vertex("any"),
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
    """A migration as the one record of a Tree of `hom(source, target)`."""
    *earlier, last = compiled(migration).passes
    record = _record_of(last)
    if earlier:
        records = (_record_of(each) | {"target": schema_data(each.target)} for each in earlier)
        record = {"then": [*records, record]}
    return Tree.from_python([record], hom(graph_of(migration.source), graph_of(migration.target)))


def _record_of(one: Pass) -> dict[str, Any]:
    if isinstance(one, StepsPass):
        return {"steps": Migration(one.steps).to_dict()["steps"]}
    if not isinstance(one, MappingPass):
        raise UsageError(
            "a migration that was derived for a run is no record; see Migration.between"
        )
    record = _record_of_mapping(one.mapping) | {
        "conditional_survival": one.conditions,
        "field_transforms": {k: [*map(transform_data, v)] for k, v in one.transforms.items()},
    }
    record = {key: value for key, value in record.items() if value}
    if one.mapping.without_root is not None:
        record["without_root"] = _record_of_mapping(one.mapping.without_root)
    return record


def _record_of_mapping(mapping: GraphMapping) -> dict[str, Any]:
    source, target = mapping.source_graph, mapping.target_graph
    old, new = ({edge: name for name, edge in _edges(g).items()} for g in (source, target))
    vertices, edges = mapping.surviving_verts, mapping.surviving_edges
    record = {
        "dropped_vertices": [
            name for name in source.vertex_numbers if vertices is not None and name not in vertices
        ],
        "cut_edges": [
            name for edge, name in old.items() if edges is not None and edge not in edges
        ],
        "vertex_remap": mapping.vertex_remap,
        "edge_remap": {old[edge]: new[image] for edge, image in mapping.edge_remap.items()},
        "resolver": [
            {"parent": parent, "child": child, "edge": new[edge]}
            for (parent, child), edge in mapping.resolver.items()
        ],
        "hyper_resolver": [
            {"from": name, "to": image, "labels": labels}
            for name, (image, labels) in mapping.hyper_resolver.items()
        ],
    }
    return {key: value for key, value in record.items() if value}


def evaluate(point: Tree, instance: Instance, target: Schema | SchemaGraph | None) -> Instance:
    """Restrict an instance along the migration that is the one record of `point`."""
    expect("instance", instance, Tree | Table | Graph, "a Tree, a Table or a Graph")
    if len(expect("point", point, Tree, "a Tree")) != 1:
        raise UsageError("expected a Tree of one record, as `curry` makes")
    source = (instance.schema if isinstance(instance, Tree) else None) or instance.graph
    record = _checked(json.loads(point.to_json(), parse_float=Decimal), source, target)
    records: list[Any] = record.get("then") or [record]
    if "then" in record and (len(record) > 1 or not all(isinstance(x, dict) for x in records)):
        raise UsageError("`then` must stand alone, and be a list of migrations")
    ends = [source, *(schema_from(each.pop("target", None)) for each in records[:-1]), target]
    passes = [
        _pass_of(_checked(each, *pair), *pair)
        for each, pair in zip(records, pairwise(ends), strict=True)
    ]
    return instance.restrict(of_passes(passes))


def _checked(record: Any, source: Described, target: Described) -> dict[str, Any]:
    Tree.from_python([record], hom(graph_of(source), graph_of(target, "target")))
    return dict(record)


def _pass_of(record: Mapping[str, Any], source: Described, target: Described) -> Pass:
    if "then" in record:
        raise UsageError("`then` cannot stand inside another")
    if "steps" in record:
        if len(record) > 1:
            raise UsageError("`steps` must stand alone; put a mapping beside them in `then`")
        is_typed = isinstance(source, Schema) and isinstance(target, Schema)
        steps = Migration.from_dict(record).steps
        return StepsPass(steps, source if isinstance(source, Schema) and is_typed else None)
    old, new = graph_of(source), graph_of(target)
    transforms = record.get("field_transforms", {})
    return MappingPass(
        source or old,
        target or new,
        _mapping_of(record, old, new),
        {vertex: [*map(transform_from, listed)] for vertex, listed in transforms.items()},
        record.get("conditional_survival", {}),
    )


def _mapping_of(
    record: Mapping[str, Any], source: SchemaGraph, target: SchemaGraph
) -> GraphMapping:
    old, new = _edges(source), _edges(target)
    other = record.get("without_root")
    return GraphMapping(
        source,
        target,
        frozenset(source.vertex_numbers).difference(record.get("dropped_vertices", ())),
        frozenset(source.edges) - {old[name] for name in record.get("cut_edges", ())},
        record.get("vertex_remap", {}),
        {old[name]: new[image] for name, image in record.get("edge_remap", {}).items()},
        {(r["parent"], r["child"]): new[r["edge"]] for r in record.get("resolver", ())},
        {h["from"]: (h["to"], h["labels"]) for h in record.get("hyper_resolver", ())},
        None if other is None else _mapping_of(other, source, target),
    )
