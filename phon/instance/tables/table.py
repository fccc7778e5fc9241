"""The Table: named tables of columns, joined by foreign keys."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Final

from numpy.typing import NDArray

from phon.errors import UsageError
from phon.instance.pairs import Indexes, equal_pairs
from phon.instance.protocols import InstanceMigration, compiled
from phon.instance.tables.relation import (
    Column,
    ForeignKey,
    Relation,
    as_key,
    as_values,
    numbered_ends,
)
from phon.schema.graph import Edge, HyperEdge, SchemaGraph, Vertex
from phon.text.arguments import expect, expect_each, expect_mapping, expect_text
from phon.text.names import Namer, did_you_mean
from phon.text.paths import quote_key

REFERENCE: Final = "reference"
"""The kind of the edge of a foreign key."""
PrimaryKeys = Mapping[str, str | Sequence[str]]


class Table:
    """An immutable set of named tables. `table[name]` maps one's column names to arrays.

    A column of integers, floats or booleans alone has that dtype. Any other holds Python objects,
    with None for null.
    """

    shape_name: Final = "table"

    def __init__(
        self,
        tables: Mapping[str, Mapping[str, Any]],
        *,
        primary_keys: PrimaryKeys | None = None,
        foreign_keys: Iterable[ForeignKey] = (),
    ) -> None:
        """A column is a list or a numpy array. An array is not copied, so leave it unchanged."""
        relations = {name: _relation(name, columns) for name, columns in _named(tables, "tables")}
        self._relations = relations
        self._foreign_keys = expect_each("foreign_keys", foreign_keys, ForeignKey, "a ForeignKey")
        self._uncarried: tuple[str, ...] = ()
        keyed = {} if primary_keys is None else expect_mapping("primary_keys", primary_keys)
        for name, given in keyed.items():
            key = as_key(f"primary_keys[{name!r}]", given)
            self._check_columns(name, key)
            relations[name] = relations[name]._replace(primary_key=key)
        for foreign in self._foreign_keys:
            self._check_key(foreign)

    def _check_key(self, key: ForeignKey) -> None:
        self._check_columns(key.table, key.columns)
        self._check_columns(key.parent, key.parent_columns)

    def _check_columns(self, table: str, names: Iterable[str]) -> None:
        if table not in self._relations:
            raise UsageError(f"there is no table {table!r}{did_you_mean(table, self._relations)}")
        known = self._relations[table].columns
        for name in names:
            if name not in known:
                raise UsageError(f"{table!r} has no column {name!r}{did_you_mean(name, known)}")

    @classmethod
    def from_arrow(
        cls,
        tables: Mapping[str, Any],
        *,
        primary_keys: PrimaryKeys | None = None,
        foreign_keys: Iterable[ForeignKey] = (),
    ) -> Table:
        """From whatever `pyarrow.table` takes, for each name."""
        from phon.instance.tables.arrow import columns_of

        given = {name: columns_of(name, data) for name, data in _named(tables, "tables")}
        values = {name: {k: c.values for k, c in each.items()} for name, each in given.items()}
        table = cls(values, primary_keys=primary_keys, foreign_keys=foreign_keys)
        for name, columns in given.items():
            table._relations[name] = table._relations[name]._replace(columns=columns)
        return table

    def to_arrow(self) -> dict[str, Any]:
        """A `pyarrow.Table` for each name."""
        from phon.instance.tables.arrow import to_arrow

        return {name: to_arrow(name, relation) for name, relation in self._relations.items()}

    def to_python(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of each table."""
        return {
            name: [dict(zip(each.columns, row, strict=True)) for row in each.rows(each.columns)]
            for name, each in self._relations.items()
        }

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._relations)

    def __getitem__(self, name: str) -> dict[str, NDArray[Any]]:
        self._check_columns(expect_text("name", name), ())
        return {key: column.values for key, column in self._relations[name].columns.items()}

    @property
    def primary_keys(self) -> dict[str, tuple[str, ...]]:
        return {
            name: each.primary_key for name, each in self._relations.items() if each.primary_key
        }

    @property
    def foreign_keys(self) -> tuple[ForeignKey, ...]:
        return self._foreign_keys

    def pairs(self, key: ForeignKey) -> tuple[Indexes, Indexes]:
        """The indexes of the rows that refer to a row, and of the rows that they refer to."""
        self._check_key(expect("key", key, ForeignKey, "a ForeignKey"))
        return equal_pairs(*numbered_ends(key, self._relations))

    @property
    def element_count(self) -> int:
        """The number of tables."""
        return len(self._relations)

    @cached_property
    def graph(self) -> SchemaGraph:
        """A vertex for each table, below a root `$`, and one for each `table.column`.

        A foreign key is an edge between two tables, or a hyper-edge if it has several columns.
        """
        vertices, edges, hyper_edges = [Vertex("$", "object")], [], []
        for name, relation in self._relations.items():
            vertices.append(Vertex(_vertex(name), "object"))
            edges.append(Edge("$", _vertex(name), name))
            for column in relation.columns:
                vertices.append(Vertex(_vertex(name, column)))
                edges.append(Edge(_vertex(name), _vertex(name, column), column))
        namer = Namer(edge.name or "" for edge in edges)
        for key in self._foreign_keys:
            label, table = namer.take(str(key)), _vertex(key.table)
            if len(key.columns) == 1:
                edges.append(Edge(table, _vertex(key.parent), label, REFERENCE))
            else:
                ends = (_vertex(key.parent, column) for column in key.parent_columns)
                hyper_edges.append(HyperEdge(label, table, zip(key.columns, ends, strict=True)))
        return SchemaGraph(vertices, edges, hyper_edges, root="$")

    def restrict(self, migration: InstanceMigration) -> Table:
        """The tables and columns that survive, under their new names. No column is copied."""
        return compiled(migration).run_tabular(self, extending=False)

    def extend(self, migration: InstanceMigration) -> Table:
        """Every table of the target, uniting those that meet there, with nulls in the gaps.

        Nothing is removed: a table or column without an image keeps its name.
        """
        return compiled(migration).run_tabular(self, extending=True)

    def __repr__(self) -> str:
        sizes = (f"{name!r} {r.length:,} x {len(r.columns)}" for name, r in self._relations.items())
        return f"<Table: {', '.join(sizes) or 'no tables'}>"


def assembled(
    relations: Mapping[str, Relation],
    foreign_keys: Iterable[ForeignKey],
    uncarried: Iterable[str] = (),
    graph: SchemaGraph | None = None,
) -> Table:
    """A Table of parts known to be right. `uncarried` names what its database had besides."""
    table = Table({})
    table._relations, table._foreign_keys = dict(relations), tuple(dict.fromkeys(foreign_keys))
    table._uncarried = tuple(uncarried)
    if graph is not None:
        table.graph = graph
    return table


def relations_of(table: Table) -> Mapping[str, Relation]:
    return table._relations


def uncarried_of(table: Table) -> tuple[str, ...]:
    return table._uncarried


def _vertex(*names: str) -> str:
    return ".".join(map(quote_key, names))


def _named(given: Mapping[str, Any], what: str) -> Iterable[tuple[str, Any]]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise UsageError(f"{what} must be given as a mapping from their names")
    return given.items()


def _relation(table: str, given: Mapping[str, Any]) -> Relation:
    columns = {}
    for name, values in _named(given, f"the columns of {table!r}"):
        try:
            columns[name] = Column(as_values(values))
        except UsageError as error:
            error.path = _vertex(table, name)
            raise
    lengths = {len(column.values) for column in columns.values()}
    if len(lengths) > 1:
        raise UsageError(f"the columns of {table!r} have {min(lengths)} to {max(lengths)} rows")
    return Relation(columns, max(lengths, default=0))
