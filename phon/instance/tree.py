"""The Tree: an immutable batch of records as arrays of nodes."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from phon._core import Batch, join_batches
from phon.errors import UsageError
from phon.instance.anchoring import full_plan, graph_of, same_graph, spared_keys
from phon.instance.batches import children_of, nodes_of, parents_of, read_json, write_json
from phon.instance.fans import Fan
from phon.instance.layout import Kind
from phon.instance.protocols import InstanceMigration, compiled
from phon.schema.graph import DYNAMIC_GRAPH, Edge, SchemaGraph
from phon.schema.schema import Schema
from phon.schema.values import Unknown
from phon.text.arguments import expect, expect_each, expect_text, is_iterable, wrong
from phon.text.wording import counted

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from phon.instance.graphs.graph import Graph
    from phon.instance.tables.table import Table

__all__ = ["Node", "Tree", "compiled", "full_plan", "graph_of", "same_graph"]

_NODES_PREVIEWED: Final = 10_000
_CHARACTERS_PREVIEWED: Final = 60


class Node(NamedTuple):
    """One node of a Tree, spelt out."""

    id: int
    anchor: str | None
    """None for an unknown field."""
    edge: Edge | None
    value: Any
    """As a Python value, with all below it."""
    discriminator: Any
    """The tag of a value of a union, or its `$type`; else None."""
    unknown_fields: dict[str, Any]


class Tree:
    """One or more records, as parallel read-only arrays with an entry for each node.

    Nodes stand in document order. `anchors` and `edges` number the vertices and edges of `graph`,
    with -1 for an unknown field; `parents` and `children` hold positions in the arrays. A value
    that no schema describes is one node.
    """

    shape_name: Final = "tree"

    def __init__(
        self, batch: Batch, described_by: Schema | SchemaGraph | None, fans: Iterable[Fan] = ()
    ) -> None:
        """Use `from_json`, `from_python`, `from_arrays` or `phon.read` instead."""
        self._batch = batch.freeze()
        self._described_by = DYNAMIC_GRAPH if described_by is None else described_by
        self._fans = tuple(fans)

    @classmethod
    def from_json(
        cls,
        data: str | bytes | bytearray | memoryview,
        schema: Schema | SchemaGraph | None = None,
        unknown: Unknown = None,
        *,
        allow_nan: bool = False,
    ) -> Tree:
        """Read JSON values, each starting on a new line. Every one is a record."""
        spared = spared_keys(graph := graph_of(schema), schema, unknown)
        return cls(read_json(data, graph, unknown, allow_nan=allow_nan, spared=spared), schema)

    @classmethod
    def from_python(
        cls, records: Iterable[Any], schema: Schema | SchemaGraph | None = None
    ) -> Tree:
        """Build from a list of records. An error's `line` is the record's number."""
        from phon.instance.python_input import json_lines

        if isinstance(records, Mapping | str | bytes) or not is_iterable(records):
            raise wrong("records", records, "a list of records")
        graph_of(schema)
        return cls.from_json(json_lines(records), schema)

    @classmethod
    def from_arrays(
        cls,
        schema: Schema | SchemaGraph,
        *,
        anchors: Sequence[int | str] | NDArray[Any],
        parents: Sequence[int] | NDArray[Any] | None = None,
        child_offsets: Sequence[int] | NDArray[Any] | None = None,
        children: Sequence[int] | NDArray[Any] | None = None,
        ids: Sequence[int] | NDArray[Any] | None = None,
        edges: Sequence[int | Edge | None] | NDArray[Any] | None = None,
        values: Mapping[int, Any] | Sequence[Any] | None = None,
        keys: Mapping[int, str] | None = None,
        fans: Iterable[Fan] = (),
    ) -> Tree:
        """Build from an entry for each node, in any order.

        `parents` holds positions, and -1 for a root; CSR children may stand beside or instead of
        it. An edge may be left out where only one leads from the parent to the node. `values`
        and `keys` go by position; a key is needed by a map's value, and by an unknown field,
        whose anchor is -1. Arrays that are no tree raise a ValidationError with every violation.
        """
        from phon.instance.from_arrays import assemble

        batch = assemble(
            graph_of(schema), anchors, parents, child_offsets, children, ids, edges, values, keys
        )
        return cls(batch, schema, expect_each("fans", fans, Fan, "a Fan"))

    @classmethod
    def from_arrow(cls, data: Any, schema: Schema | None = None) -> Tree:
        """A record for each row of an Arrow table, batch or stream."""
        from phon.instance.arrow.reading import batch_of

        return cls(*batch_of(data, schema))

    @classmethod
    def concat(cls, trees: Iterable[Tree]) -> Tree:
        """The records of trees of one schema. Each tree's ids move up past those before it."""
        trees = expect_each("trees", trees, Tree, "a Tree")
        if not trees or any(not same_graph(tree.graph, trees[0].graph) for tree in trees):
            raise UsageError("concat needs one or more trees, all of one schema")
        fans: list[Fan] = []
        ids_before = 0
        for tree in trees:
            fans += (fan.shifted(ids_before) for fan in tree.fans)
            ids_before += tree.batch.next_id
        return cls(join_batches(tree.batch for tree in trees), trees[0]._described_by, fans)

    @property
    def batch(self) -> Batch:
        """The nodes and their texts, as kernels take them."""
        return self._batch

    @property
    def schema(self) -> Schema | None:
        return None if isinstance(self._described_by, SchemaGraph) else self._described_by

    @property
    def graph(self) -> SchemaGraph:
        return graph_of(self._described_by)

    @property
    def fans(self) -> tuple[Fan, ...]:
        return self._fans

    @property
    def node_count(self) -> int:
        return self._batch.node_count

    @property
    def element_count(self) -> int:
        """The number of nodes."""
        return self.node_count

    def __len__(self) -> int:
        return self._batch.record_count

    @cached_property
    def nodes(self) -> NDArray[np.void]:
        """The one structured array of which `ids`, `anchors`, `edges` and `kinds` are columns."""
        return nodes_of(self._batch)

    @property
    def ids(self) -> NDArray[np.uint32]:
        """A node keeps its id through a migration."""
        return self.nodes["id"]

    @property
    def anchors(self) -> NDArray[np.int32]:
        return self.nodes["anchor"]

    @property
    def edges(self) -> NDArray[np.int32]:
        """The edge from each node's parent to it; -1 for a root."""
        return self.nodes["edge"]

    @property
    def kinds(self) -> NDArray[np.uint8]:
        """A `phon.Kind` for each node."""
        return self.nodes["kind"]

    @cached_property
    def parents(self) -> NDArray[np.int32]:
        return parents_of(self._batch)

    @property
    def child_offsets(self) -> NDArray[np.int32]:
        """Node i has the children `children[child_offsets[i]:child_offsets[i + 1]]`."""
        return self._csr[0]

    @property
    def children(self) -> NDArray[np.int32]:
        return self._csr[1]

    @cached_property
    def _csr(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        return children_of(self._batch)

    def node(self, index: int) -> Node:
        """The node at a position of the arrays."""
        index = range(self.node_count)[expect("index", index, Integral, "a whole number")]
        anchor, edge = int(self.anchors[index]), int(self.edges[index])
        value = self._batch.value_at(index)
        tag, unknown = None, {}
        if isinstance(value, dict):
            tag, unknown = value.get(self._tag_key(edge)), value
        if self.kinds[index] == Kind.OBJECT:
            members = self.children[self.child_offsets[index] : self.child_offsets[index + 1]]
            keys = (json.loads(self._batch.key_at(at)) for at in members if self.edges[at] < 0)
            unknown = {key: value[key] for key in keys}
        return Node(
            int(self.ids[index]),
            self.graph.vertices[anchor].name if anchor >= 0 else None,
            self.graph.edges[edge] if edge >= 0 else None,
            value,
            tag,
            unknown,
        )

    def _tag_key(self, edge: int) -> str:
        graph = self.graph
        unions = graph.anchors_of(graph.edges[edge].target if edge >= 0 else graph.root)
        return next(filter(None, (graph.vertex(name).discriminator for name in unions)), "$type")

    def restrict(self, migration: InstanceMigration) -> Tree:
        """The same as `migration.restrict(tree)`."""
        result: Tree = compiled(migration).restrict(self)
        return result

    def extend(self, migration: InstanceMigration) -> Tree:
        """The same as `migration.extend(tree)`."""
        result: Tree = compiled(migration).extend(self)
        return result

    def to_python(self) -> list[Any]:
        """The records, with the values that Python's json module gives."""
        return self._batch.to_python()

    def to_json(self, *, allow_nan: bool = False) -> bytes:
        """The records as JSON Lines."""
        return write_json(self._batch, allow_nan=allow_nan)

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` with a row for each record."""
        from phon.instance.arrow.building import table_of

        return table_of(self._batch, self.schema)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def to_tables(self, name: str = "records") -> Table:
        """A table `name` with a row for each record, and a child table for each list."""
        from phon.instance.tables.from_tree import tables_of

        expect_text("name", name)
        return tables_of(self.to_python(), name)

    def to_graph(self) -> Graph:
        """The same nodes, with an edge from each parent to each of its children."""
        from phon.instance.graphs.from_tree import graph_of_batch

        return graph_of_batch(self._batch, self.graph)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tree, (self._batch, self._described_by, self._fans)

    def __repr__(self) -> str:
        sizes = f"{counted(len(self), 'record')}, {self.node_count:,} nodes"
        if not len(self) or self.nodes["descendants"][0] > _NODES_PREVIEWED:
            return f"<Tree: {sizes}>"
        try:
            first = repr(self._batch.value_at(0))
        except (RecursionError, ValueError):
            return f"<Tree: {sizes}>"
        cut = len(first) > _CHARACTERS_PREVIEWED or len(self) > 1
        return f"<Tree: {sizes}: {first[:_CHARACTERS_PREVIEWED]}{' ...' * cut}>"
