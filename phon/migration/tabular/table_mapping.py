"""Tables along a graph mapping."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

from phon.errors import NoEdgeError, RestrictError
from phon.instance.tables.relation import ForeignKey, Relation, moved_key
from phon.instance.tables.table import REFERENCE, Table, assembled, relations_of, uncarried_of
from phon.migration.tabular.images import Images
from phon.migration.tabular.uniting import Union
from phon.schema.graph import Edge, SchemaGraph

Origins: TypeAlias = dict[tuple[str, ...], dict[str, str]]
"""The names in the graph of the tables, under (), and of each one's columns, after transforms."""


class _Names:
    """The new name of each table and column that survives."""

    def __init__(
        self, table: Table, images: Images, origins: Origins | None, keep_all: bool
    ) -> None:
        self._table, self._keep_all = table, keep_all
        self._images, self._origins = images, origins
        self.target_tables = _fields(images.target, images.target.root)
        edges = self._edges((), images.source.root)
        self.tables = self._new_names(table.names, edges, "tables", may_meet=keep_all)
        self.columns = {}
        for name in self.tables:
            is_mapped = name in edges and images.edge(edges[name])
            fields = self._edges((name,), edges[name].target) if is_mapped else {}
            self.columns[name] = self._new_names(table[name], fields, f"columns of {name!r}")

    def _edges(self, way: tuple[str, ...], vertex: str) -> Mapping[str, Edge]:
        edges = _fields(self._images.source, vertex)
        if self._origins is None:
            return edges
        kept = {name: edges[old] for name, old in self._origins[way].items() if old in edges}
        return {name: edge for name, edge in kept.items() if not self._lacks_place(edge)}

    def _lacks_place(self, edge: Edge) -> bool:
        """Only an edge that transforms edit may lack one. It then counts as unknown."""
        try:
            self._images.edge(edge)
        except NoEdgeError:
            return True
        return False

    def _new_names(
        self, names: Iterable[str], edges: Mapping[str, Edge], what: str, may_meet: bool = False
    ) -> dict[str, str]:
        images = {name: self._images.edge(edges[name]) for name in names if name in edges}
        mapped = {
            name: name if image.name == edges[name].name else image.name or ""
            for name, image in images.items()
            if image
        }
        # What the graph does not describe is carried, like an unknown field.
        kept = [name for name in names if name in mapped or name not in edges or self._keep_all]
        new_names = {name: mapped.get(name, name) for name in kept}
        counts = Counter(new_names.values())
        for name, new in new_names.items():
            if counts[new] > 1 and not (may_meet and name in mapped):
                hint = "; extend unites them" * (what == "tables" and name in mapped)
                raise RestrictError(f"two {what} land on the name {new!r}{hint}", code="collision")
        return new_names

    def relations(self) -> dict[str, Relation]:
        """By their old names."""
        relations = relations_of(self._table)
        return {name: relations[name].renamed(self.columns[name]) for name in self.tables}

    def foreign_keys(self) -> Iterator[tuple[ForeignKey, ForeignKey]]:
        """Each that keeps its columns and has a place in the target, before and after."""
        for key in self._table.foreign_keys:
            new = moved_key(key, self.tables, self.columns)
            if new and (self._keep_all or self._has_place(new)):
                yield key, new

    def _has_place(self, key: ForeignKey) -> bool:
        if not self.target_tables.keys() >= {key.table, key.parent}:
            return True
        target = self._images.target
        child, parent = (self.target_tables[name].target for name in (key.table, key.parent))
        if len(key.columns) > 1:
            return any(hyper.parent == child for hyper in target.hyper_edges)
        return any(edge.kind == REFERENCE for edge in target.edges_between(child, parent))


def _fields(graph: SchemaGraph, vertex: str) -> Mapping[str, Edge]:
    edges = graph.edges_from(vertex)
    return {edge.name or "": edge for edge in edges if edge.is_field and edge.kind != REFERENCE}


def pulled(table: Table, images: Images, origins: Origins | None) -> Table:
    names = _Names(table, images, origins, keep_all=False)
    relations = {names.tables[old]: relation for old, relation in names.relations().items()}
    keys = (new for _, new in names.foreign_keys())
    return assembled(relations, keys, uncarried_of(table), images.target)


def pushed(table: Table, images: Images, origins: Origins | None) -> Table:
    names, target = _Names(table, images, origins, keep_all=True), images.target
    columns = {n: list(_fields(target, edge.target)) for n, edge in names.target_tables.items()}
    columns |= {name: [] for name in names.tables.values() if name not in columns}
    union = Union(names.relations(), names.tables, columns)
    keys = union.foreign_keys(names.foreign_keys())
    return assembled(union.tables, keys, uncarried_of(table), target)
