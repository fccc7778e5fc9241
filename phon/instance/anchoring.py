"""The graphs to which instances are anchored."""

from __future__ import annotations

from phon._typed import cached
from phon.instance.read_plan import ReadPlan, Spared
from phon.schema.graph import DYNAMIC_GRAPH, SchemaGraph
from phon.schema.schema import Schema
from phon.schema.values import Unknown
from phon.text.arguments import expect, expect_text


def graph_of(described_by: Schema | SchemaGraph | None, name: str = "schema") -> SchemaGraph:
    """`name` is the argument to blame for anything else."""
    if described_by is None:
        return DYNAMIC_GRAPH
    if isinstance(described_by, SchemaGraph):
        return described_by
    return expect(name, described_by, Schema, "a Schema (see load_schema) or a SchemaGraph").graph


def same_graph(one: SchemaGraph, other: SchemaGraph) -> bool:
    return one is other or one == other


@cached(16)
def full_plan(graph: SchemaGraph, unknown: Unknown = None) -> ReadPlan:
    """The plan that gives a node to everything that the graph describes."""
    return ReadPlan(graph, unknown=unknown)


def spared_keys(
    graph: SchemaGraph, schema: object, unknown: Unknown, *, is_own: bool = True
) -> Spared:
    """The keys without an edge that are not dropped, since the schema declares them.

    A closed object refuses those of its own schema. Another is one that records migrate to.
    """
    if expect_text("unknown", unknown, optional=True) != "drop" or not isinstance(schema, Schema):
        return {}
    from phon.schema.declared import declared_elsewhere

    return {
        name: dict.fromkeys(keys, not (is_own and graph.vertex(name).closed))
        for name, keys in declared_elsewhere(graph, schema, may_move=not is_own).items()
    }
