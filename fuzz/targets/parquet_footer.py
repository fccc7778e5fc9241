"""The footer of a Parquet file, and the pages that it describes."""

import io
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

import phon
from fuzz.common import FOLDER
from phon._native.parquet.bindings import read_struct, write_struct


def _parts(columns: dict[str, Any], **options: Any) -> tuple[bytes, bytes]:
    """The pages and the footer of a small file."""
    file = io.BytesIO()
    table = pa.table({"n": [0, 1], "s": [{"t": "a", "l": [0]}, None], **columns})
    pq.write_table(table, file, **{"compression": "none", "store_schema": False} | options)
    data = file.getvalue()
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    return data[:start], data[start:-8]


_FILES = [
    _parts({"m": [None, None]}, write_page_index=True),
    _parts({"m": [Decimal("1.5"), None]}, data_page_version="2.0", row_group_size=1),
    _parts({"m": pa.array([[("k", 1)], []], pa.map_(pa.string(), pa.int8()))}, store_schema=True),
]
_MIGRATIONS = [
    steps.compile()
    for steps in (
        phon.Migration().rename("s.t", "u").drop("m"),
        phon.Migration().flatten("s").add("v", 1),
        phon.Migration().filter("$", "n > 0").compute("s.k", "len(l)"),
    )
]
_RUNS = [(file, steps) for file in _FILES for steps in _MIGRATIONS]


def run(data: bytes) -> None:
    choice, text = sum(data[:1]), data[1:]
    try:
        fields, _ = read_struct(text)
    except phon.PhonError:
        return
    assert read_struct(write_struct(fields))[0] == fields
    (pages, footer), steps = _RUNS[choice % len(_RUNS)]
    # The pages begin with a struct too: the header of the first.
    pages, footer = (b"PAR1" + text, footer) if choice >= 128 else (pages, text)
    source = FOLDER / "in.parquet"
    source.write_bytes(pages + footer + len(footer).to_bytes(4, "little") + b"PAR1")
    with suppress(phon.PhonError):
        report = phon.migrate(source, FOLDER / "out.parquet", steps, threads=1)
        assert report.read == report.written + report.filtered


def seeds() -> Iterable[bytes]:
    for at, ((pages, footer), _) in enumerate(_RUNS):
        yield bytes([at]) + footer
        yield bytes([at + 15 * len(_RUNS)]) + pages[4:]
