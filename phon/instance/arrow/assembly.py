"""Puts a result together from the input's own arrays and those that steps have made."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from phon.errors import EncodeError
from phon.instance.arrow.library import pa
from phon.instance.arrow.lineage import Fate, Lineage, Place


def assemble(root: Lineage, source: Any, rows: Any, made: Any) -> list[Any]:
    """The result's columns. `rows` has the source's row for each of theirs, unless they are the
    same, and `made` is a record batch of `made_fields`."""
    scope = _Scope(source.to_struct_array(), (), rows)
    return _children(root, scope, None if made is None else made.to_struct_array())


class _Scope(NamedTuple):
    """The records, or the elements of a list."""

    array: Any
    place: Place
    rows: Any

    def whole(self, column: Lineage) -> Any:
        assert column.origin is not None
        array = self.array
        for depth in range(len(self.place), len(column.origin)):
            child = array.field(column.origin[depth])
            if array.null_count and column.origin[:depth] in column.hoisted:
                (child,) = pa.StructArray.from_arrays([child], [""], mask=array.is_null()).flatten()
            array = child
        return array

    def taken(self, array: Any) -> Any:
        return array if self.rows is None else take(array, self.rows)


def _children(parent: Lineage, scope: _Scope, made: Any) -> list[Any]:
    arrays, count = [], 0
    for child in parent.children:
        has_made = made is not None and child.has_made
        arrays.append(_column(child, scope, made.field(count) if has_made else None))
        count += has_made
    return arrays


def _column(column: Lineage, scope: _Scope, made: Any) -> Any:
    if column.fate is Fate.MADE:
        return made
    whole, type = scope.whole(column), column.field.type
    if column.fate is Fate.KEPT:
        return scope.taken(whole)
    has_nulls = column.field.nullable and whole.null_count
    nulls = scope.taken(whole.is_null()) if has_nulls else None
    if pa.types.is_struct(type):
        children = _children(column, scope, made)
        return pa.StructArray.from_arrays(children, fields=list(type), mask=nulls)
    assert column.origin is not None
    elements = _Scope(whole.values, (*column.origin, 0), None)
    if made is None:
        return scope.taken(with_values(whole, type, _column(column.children[0], elements, None)))
    # The made list lacks whatever the source holds behind its nulls, so the offsets are its own.
    edges = made.offsets.to_numpy()
    starts = whole.offsets.to_numpy()[:-1]
    starts = starts if scope.rows is None else starts[scope.rows]
    rows = np.repeat(starts - edges[:-1], np.diff(edges)) + np.arange(edges[0], edges[-1])
    if np.array_equal(rows, np.arange(len(elements.array))):
        rows = None
    values = made.values.slice(edges[0], edges[-1] - edges[0])
    values = _column(column.children[0], elements._replace(rows=rows), values)
    return list_array(type, edges - edges[0], values, nulls)


def with_values(lists: Any, type: Any, values: Any) -> Any:
    """Lists or maps with the nulls and offsets that these have."""
    buffers = lists.buffers()[:2]
    return pa.Array.from_buffers(type, len(lists), buffers, -1, lists.offset, [values])


def list_array(type: Any, edges: Any, values: Any, nulls: Any) -> Any:
    offsets = np.ascontiguousarray(edges, np.int64 if pa.types.is_large_list(type) else np.int32)
    valid = None if nulls is None else pa.array(~nulls.to_numpy(zero_copy_only=False)).buffers()[1]
    buffers = [valid, pa.py_buffer(offsets)]
    return pa.Array.from_buffers(type, len(edges) - 1, buffers, children=[values])


def take(array: Any, rows: Any) -> Any:
    """Rows of any type, as an array that holds nothing of the others, dictionaries aside."""
    if array.type == pa.string_view() or array.type == pa.binary_view():
        plain = pa.large_string() if array.type == pa.string_view() else pa.large_binary()
        return array.cast(plain).take(rows).cast(array.type)
    try:
        return array.take(rows)
    except pa.ArrowNotImplementedError:
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        return pa.concat_arrays([array.slice(run[0] if len(run) else 0, len(run)) for run in runs])


def conformed(array: Any, field: Any) -> Any:
    """An array of the builder's with the type of the field, which holds the same values."""
    type = field.type
    if array.type == type and (field.nullable or not array.null_count):
        return array
    nulls = array.is_null() if field.nullable and array.null_count else None
    if pa.types.is_struct(type):
        # Of a map's entries, only the values may be wanted.
        children = map(conformed, array.flatten()[-type.num_fields :], type)
        return pa.StructArray.from_arrays(list(children), fields=list(type), mask=nulls)
    if isinstance(type, pa.ListType | pa.LargeListType | pa.MapType):
        values = conformed(array.values, type.field(0))
        return list_array(type, array.offsets.to_numpy(), values, nulls)
    if pa.types.is_dictionary(type):
        return array.cast(type.value_type).dictionary_encode().cast(type)
    if isinstance(type, pa.UuidType):
        return pa.ExtensionArray.from_storage(type, _uuids(array, field.name))
    return array.cast(type)


def _uuids(texts: Any, name: str) -> Any:
    try:
        values = [text and bytes.fromhex(text.replace("-", "")) for text in texts.to_pylist()]
        return pa.array(values, pa.binary(16))
    except ValueError:
        raise EncodeError("a value is no UUID", code="type", path=name) from None
