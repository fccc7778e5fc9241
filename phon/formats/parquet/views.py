"""The string and binary views of Polars, which pyarrow cannot write in a struct or a dictionary."""

from __future__ import annotations

from typing import Any, Final

from phon.formats.arrow.writers import BatchWriter, writing_faults
from phon.formats.parquet.library import pa
from phon.instance.arrow.lineage import with_new_types

_PLAIN: Final = {pa.string_view().id: pa.large_string(), pa.binary_view().id: pa.large_binary()}


def without_views(columns: Any) -> Any:
    """With types that Parquet stores alike. A column that is itself a view stays one."""

    def plain(_: int, type: Any) -> Any:
        if pa.types.is_dictionary(type) and type.value_type.id in _PLAIN:
            return pa.dictionary(type.index_type, _PLAIN[type.value_type.id], type.ordered)
        return _PLAIN.get(type.id)

    pairs = zip(columns, with_new_types(columns, plain), strict=True)
    return pa.schema(
        [old if old.type.id in _PLAIN else new for old, new in pairs], columns.metadata
    )


class CastingWriter(BatchWriter):
    def __init__(self, writer: BatchWriter, columns: Any) -> None:
        self._writer = writer
        self._columns = columns

    def write(self, batch: Any) -> None:
        with writing_faults():
            batch = batch.cast(self._columns)
        self._writer.write(batch)

    def finish(self) -> None:
        self._writer.finish()
