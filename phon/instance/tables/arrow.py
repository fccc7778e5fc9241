"""Tables from Arrow and to it."""

from __future__ import annotations

from typing import Any

from phon.errors import EncodeError, UsageError
from phon.instance.arrow.library import pa
from phon.instance.tables.relation import Column, Relation, as_values


def columns_of(name: str, data: Any) -> dict[str, Column]:
    table = _as_table(name, data)
    return {
        field.name: Column(
            as_values(_values(table[field.name])),
            not_null=not field.nullable,
            arrow_type=field.type,
        )
        for field in table.schema
    }


def _as_table(name: str, data: Any) -> Any:
    try:
        table = pa.table(data)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise UsageError(f"{name!r} is not an Arrow table: {error}") from None
    if len(set(table.column_names)) < table.num_columns:
        raise UsageError(f"{name!r} has two columns of one name")
    return table


def _values(column: Any) -> Any:
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    if is_number and not column.null_count:
        return column.to_numpy()
    # Python's own times have no nanoseconds.
    return list(column) if "[ns" in str(column.type) else column.to_pylist()


def to_arrow(name: str, relation: Relation) -> Any:
    arrays = [_array(f"{name}.{key}", column) for key, column in relation.columns.items()]
    fields = [
        pa.field(key, array.type, nullable=not column.not_null)
        for (key, column), array in zip(relation.columns.items(), arrays, strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _array(path: str, column: Column) -> Any:
    values: Any = column.values
    if values.dtype.kind not in "biuf":
        values = values.tolist()
        classes = {type(value) for value in values if value is not None}
        if len(classes) > 1 and classes != {int, float}:
            mixed = " and ".join(sorted(each.__name__ for each in classes))
            raise EncodeError(f"a column of Arrow cannot mix {mixed}; cast it first", path=path)
    try:
        return pa.array(values, column.arrow_type)
    except (pa.ArrowException, OverflowError, UnicodeError) as error:
        raise EncodeError(f"Arrow cannot hold this column: {error}", path=path) from None
