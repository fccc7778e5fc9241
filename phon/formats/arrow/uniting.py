"""One set of columns for the parts of a dataset, matched by name."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Final

from phon.errors import IncompatibleError
from phon.formats.arrow.source import ArrowSource
from phon.formats.base import ReadOptions
from phon.instance.arrow.library import pa
from phon.instance.arrow.lineage import with_fields
from phon.instance.arrow.reading import arrow_faults
from phon.instance.arrow.schemas import SCHEMA_KEY, phon_schema
from phon.storage.datasets import partition_texts
from phon.text.paths import quote_key

_BITS_EXACT_IN_DOUBLE: Final = 32


class _ConflictError(Exception):
    """Its arguments are a path, and the two types there."""


def unite(parts: Sequence[tuple[Any, str]]) -> Any:
    """`parts` has each distinct Arrow schema, with the first file that has it.

    A column that some files lack becomes nullable, and types widen where no value can change.
    """
    fields = list(parts[0][0])
    for at, (columns, name) in enumerate(parts[1:], 1):
        try:
            fields = _fields(fields, list(columns), "$")
        except _ConflictError as conflict:
            raise _worded(conflict, parts[:at], columns, name) from None
    # What other tools note there describes the first file's columns, and now perhaps not all.
    metadata = {k: v for k, v in (parts[0][0].metadata or {}).items() if k != SCHEMA_KEY}
    return pa.schema(fields, metadata or None)


def _worded(
    conflict: _ConflictError, earlier: Sequence[tuple[Any, str]], columns: Any, name: str
) -> IncompatibleError:
    other = f"{earlier[0][1]} and those after it"
    for theirs, file in earlier:
        try:
            _fields(list(theirs), list(columns), "$")
        except _ConflictError as direct:
            conflict, other = direct, file
            break
    path, first, second = conflict.args
    return IncompatibleError(
        f"it is {second} here, but {first} in {other}; cast it in one of the files first, or give "
        "a --schema that takes both",
        code="type-conflict",
        file=name,
        path=path,
    )


def _fields(first: list[Any], second: list[Any], path: str) -> list[Any]:
    ours, theirs = ({field.name: field for field in each} for each in (first, second))
    return [
        _field(ours[name], theirs[name], f"{path}.{quote_key(name)}")
        if name in ours and name in theirs
        else field.with_nullable(True)
        for name, field in (ours | theirs).items()
    ]


def _field(a: Any, b: Any, path: str) -> Any:
    return a.with_type(_type(a.type, b.type, path)).with_nullable(a.nullable or b.nullable)


def _type(a: Any, b: Any, path: str) -> Any:
    is_a = pa.types
    if a == b or is_a.is_null(b):
        return a
    if is_a.is_null(a):
        return b
    if is_a.is_dictionary(a) or is_a.is_dictionary(b):
        a, b = (each.value_type if is_a.is_dictionary(each) else each for each in (a, b))
        return _type(a, b, path)
    if is_a.is_struct(a) and is_a.is_struct(b):
        return pa.struct(_fields(list(a), list(b), path))
    if is_a.is_map(a) and is_a.is_map(b):
        keys = _field(a.key_field, b.key_field, f"{path}.*")
        return pa.map_(keys, _field(a.item_field, b.item_field, f"{path}.*"))
    if all(is_a.is_list(each) or is_a.is_large_list(each) for each in (a, b)):
        element = _field(a.value_field, b.value_field, f"{path}[]")
        return pa.list_(element) if is_a.is_list(a) and is_a.is_list(b) else pa.large_list(element)
    return _scalar(a, b, path)


def _scalar(a: Any, b: Any, path: str) -> Any:
    """pyarrow would also make floats of wide integers and decimals, and bytes of text."""
    is_a = pa.types
    try:
        schemas = [pa.schema([("value", each)]) for each in (a, b)]
        both = pa.unify_schemas(schemas, promote_options="permissive")[0].type
    except pa.ArrowException:
        raise _ConflictError(path, a, b) from None

    def is_exact(type: Any) -> bool:
        if is_a.is_floating(both) and not is_a.is_floating(type):
            return bool(is_a.is_integer(type) and type.bit_width <= _BITS_EXACT_IN_DOUBLE)
        is_text = is_a.is_string(type) or is_a.is_large_string(type)
        return not (is_text and (is_a.is_binary(both) or is_a.is_large_binary(both)))

    if is_exact(a) and is_exact(b):
        return pa.float64() if is_a.is_floating(both) else both
    raise _ConflictError(path, a, b)


def with_united_columns(source: ArrowSource, options: ReadOptions) -> ArrowSource:
    is_as_stored = options.columns is None and not options.partitions
    return source if is_as_stored else _UnitedSource(source, options)


def _partition_fields(partitions: Iterable[Mapping[str, str | int | None]]) -> list[Any]:
    found = list(partitions)
    values = {
        key: [each.get(key) for each in found] for key in {k: 0 for each in found for k in each}
    }
    return [
        pa.field(key, pa.int64() if int in map(type, each) else pa.string(), None in each)
        for key, each in values.items()
    ]


def _in_microseconds(field: Any) -> Any:
    type = field.type
    if isinstance(type, pa.StructType | pa.ListType | pa.MapType):
        inner = [_in_microseconds(type.field(at)) for at in range(type.num_fields)]
        return field.with_type(with_fields(type, inner))
    return field.with_type(pa.timestamp("us")) if type == pa.timestamp("ns") else field


class _UnitedSource(ArrowSource):
    """A part, as if it had the columns of the whole dataset."""

    what = "part"

    def __init__(self, inner: ArrowSource, options: ReadOptions) -> None:
        self._inner, self._options = inner, options
        self._columns = inner.columns() if options.columns is None else options.columns
        self.name, self.location, self.position = inner.name, inner.location, 0
        self.size, self.chunk_bytes = inner.size, inner.chunk_bytes
        self._values = (options.partitions or {}).get(self.name, {})
        for field in _partition_fields((options.partitions or {}).values()):
            self._columns = self._columns.append(field)
        is_extended = options.partitions and options.schema_is_own
        self.schema = (is_extended and options.schema) or phon_schema(self._columns)

    def _open(self) -> Any:
        return self._columns

    @property
    def stored(self) -> ArrowSource:
        return self._inner

    def codec(self) -> str | None:
        return self._inner.codec()

    def columns(self, *, microseconds: bool = False) -> Any:
        if not microseconds:
            return self._columns
        return pa.schema(map(_in_microseconds, self._columns), self._columns.metadata)

    def needs_microseconds(self) -> bool:
        return self._inner.has_far_times

    def batches(self, *, microseconds: bool) -> Iterator[Any]:
        columns = self.columns(microseconds=microseconds)
        # Times that the united unit cannot hold then fail their cast, and do not wrap.
        for batch in self._inner.batches(microseconds=self._inner.has_far_times):
            self.position, own = self._inner.position, set(batch.schema.names)
            with arrow_faults(self._inner.what, self.name):
                batch.validate(full=True)
                arrays = [
                    batch[field.name].cast(field.type)
                    if field.name in own
                    else self._filled(field, len(batch))
                    for field in columns
                ]
            yield pa.RecordBatch.from_arrays(arrays, schema=columns)

    def _filled(self, field: Any, count: int) -> Any:
        """Some writers keep a partition's column in their files, and others only in the path."""
        value = self._values.get(field.name, partition_texts(self.name).get(field.name))
        if value is None:
            return pa.nulls(count, field.type)
        return pa.repeat(pa.scalar(value).cast(field.type), count)

    def close(self) -> None:
        self._inner.close()
