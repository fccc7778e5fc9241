"""Trees to and from Apache Arrow. pyarrow is imported only when one of these is called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from phon.instance.tree import Tree
    from phon.schema.schema import Schema


def to_arrow(tree: Tree) -> Any:
    """A `pyarrow.Table` with a row for each record."""
    from phon.instance.arrow.building import table_of

    return table_of(tree)


def from_arrow(data: Any, schema: Schema | None = None) -> Tree:
    """The rows of anything that has `__arrow_c_stream__`, checked against `schema` if given."""
    from phon.instance.arrow.reading import tree_of

    return tree_of(data, schema)


def export_stream(tree: Tree, requested_schema: object | None = None) -> object:
    """The capsule of Arrow's PyCapsule interface."""
    return to_arrow(tree).__arrow_c_stream__(requested_schema)
