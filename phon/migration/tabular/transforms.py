"""Field transforms and conditions on a Table or a Graph, before its mapping."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from phon.errors import MigrationError, PhonError, RestrictError
from phon.instance.graphs.graph import Graph
from phon.instance.python_input import json_lines
from phon.instance.tables.relation import Column, as_values
from phon.instance.tables.table import Table, assembled, relations_of, uncarried_of
from phon.instance.tables.validation import broken_keys
from phon.instance.tree import Tree
from phon.migration import steps as s
from phon.migration.tabular.graph_steps import with_edited_nodes
from phon.migration.tabular.row_steps import RowSteps, naming
from phon.migration.tabular.table_editor import edited
from phon.migration.tabular.table_mapping import Origins
from phon.schema.graph import SchemaGraph
from phon.schema.paths import Path


def transformed_graph(graph: Graph, steps: RowSteps) -> Graph:
    """The steps start at `@vertex`, which stands for each node's JSON object."""
    numbered = [(n, x.rebased(Path(None, (x.path.type_name or "",)))) for n, x in steps.numbered]
    return with_edited_nodes(graph, replace(steps, numbered=numbered))


def transformed_table(table: Table, steps: RowSteps) -> tuple[Table, Origins]:
    """The steps start at `@vertex`: the root's object of tables, each row, or each cell."""
    graph = table.graph
    origins: Origins = {(): {name: name for name in table.names}}
    origins |= {(name,): {column: column for column in table[name]} for name in table.names}
    for number, given in steps.numbered:
        way = _way_to(graph, given.path.type_name or "", origins)
        if way is None:
            continue
        step = given.rebased(Path(None, way))
        with naming(number, given):
            table = _applied(table, step, steps)
        _follow(step, table, origins)
    return table, origins


def _way_to(graph: SchemaGraph, vertex: str, origins: Origins) -> tuple[str, ...] | None:
    """The names that a vertex's table and column have by now, unless they are gone."""
    keys: list[str] = []
    while vertex != graph.root and len(keys) < 2:
        edges = [edge for edge in graph.edges_to(vertex) if edge.kind == "field"]
        if len(edges) != 1:
            raise MigrationError(
                f"{vertex!r} is not one table or column, so it takes no transforms"
            )
        vertex, keys = edges[0].source, [edges[0].name or "", *keys]
    way: tuple[str, ...] = ()
    for key in keys:
        names = [name for name, origin in origins.get(way, {}).items() if origin == key]
        if not names:
            return None
        way = (*way, names[0])
    return way


def _applied(table: Table, step: s.Step, steps: RowSteps) -> Table:
    keys = step.path.segments
    if len(keys) not in step.table_depths:
        return _row_by_row(table, step, steps)
    # As on a Tree, a transform passes over a field that is not there.
    holder = keys if isinstance(step, s.Keep | s.Filter) else keys[:-1]
    known = table[str(holder[0])] if holder and holder[0] in table.names else table.names
    if isinstance(step, s.Keep):
        step = replace(step, fields=tuple(key for key in step.fields if key in known))
    elif isinstance(step, s.Rename | s.Drop | s.Remap) and step.key not in known:
        return table
    try:
        return edited(table, replace(steps, numbered=[(0, step)]))
    except PhonError as error:
        error.message = error.message.removeprefix(f"step 1 ({step}): ")
        raise


def _row_by_row(table: Table, step: s.Step, steps: RowSteps) -> Table:
    """For a step that no editor of tables has. What it removes from a row becomes null."""
    name, *_ = step.path.segments or [None]
    if not isinstance(name, str) or name not in table.names:
        raise MigrationError("on tables, this transform must start at a table or a column")
    relation = relations_of(table)[name]
    reads = _columns(step.footprint(), relation.columns)
    rows = [dict(zip(reads, row, strict=True)) for row in relation.rows(reads)]
    if any(isinstance(value, bytes) for row in rows for value in row.values()):
        raise RestrictError("a transform cannot read a blob")
    lines = steps.function(step, name)(json_lines(rows).splitlines())
    results = Tree.from_json(b"\n".join(line or b"{}" for line in lines)).to_python()
    columns = dict(relation.columns)
    for key in dict.fromkeys([*reads, *(key for result in results for key in result)]):
        values = [result.get(key) for result in results]
        if key not in columns:
            columns[key] = Column(as_values(values))
        elif json_lines(values) != json_lines(row[key] for row in rows):
            columns[key] = Column(as_values(values), None, *columns[key][2:4])
    relations = {**relations_of(table), name: relation._replace(columns=columns)}
    result = assembled(relations, table.foreign_keys, uncarried_of(table))
    for broken in sorted(set(broken_keys(result)).difference(broken_keys(table))):
        message = f"{broken.message} (in row {(broken.record or 0) + 1})"
        raise RestrictError(message, code=broken.code, path=broken.path)
    return result


def _columns(paths: Sequence[Path], columns: Collection[str]) -> list[str]:
    keys = [path.segments[1] if len(path.segments) > 1 else None for path in paths]
    takes_all = not all(isinstance(key, str) for key in keys)
    return [column for column in columns if takes_all or column in keys]


def _follow(step: s.Step, table: Table, origins: Origins) -> None:
    """A table or column keeps its origin through a rename, and one that is made has none."""
    if isinstance(step, s.Rename):
        holder = tuple(map(str, step.path.segments[:-1]))
        if step.key in origins.get(holder, ()):
            origins[holder][step.to] = origins[holder].pop(step.key)
            if not holder:
                origins[step.to,] = origins.pop((step.key,))
    origins[()] = {name: origins[()][name] for name in table.names}
    for name in table.names:
        origins[name,] = {key: old for key, old in origins[name,].items() if key in table[name]}
