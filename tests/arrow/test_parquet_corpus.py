"""Parquet's own test files, from many writers, as pyarrow and DuckDB read them."""

import warnings

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

import phon


def read_by_pyarrow(path):
    """Values as text, since NaN equals nothing."""
    table = pq.ParquetFile(path, coerce_int96_timestamp_unit="us").read()
    values = [column.combine_chunks().to_string(window=10**6, container_window=10**6)
              for column in table.slice(0, 2000).columns]  # fmt: skip
    return table.schema, len(table), values


def read_by_duckdb(path):
    """The types, and a digest of the rows in order."""
    query = "read_parquet($p, file_row_number = true)"
    try:
        types = duckdb.execute("describe from read_parquet($p)", {"p": str(path)}).fetchall()
        cells = "row(*columns(* exclude (file_row_number)))::varchar"
        digest = f"select md5(string_agg({cells} order by file_row_number)) from {query}"
        return [row[1] for row in types], duckdb.execute(digest, {"p": str(path)}).fetchall()
    except duckdb.Error:
        return None


def readable_files(shared_data):
    for path in sorted((shared_data / "parquet").glob("*.parquet")):
        try:
            yield path, read_by_pyarrow(path)
        except pa.ArrowException:
            continue


def first_column(schema):
    return '"{}"'.format(schema.names[0].replace('"', '\\"'))


def test_each_file_is_unchanged_but_for_a_rename(shared_data, tmp_path):
    output, undo, back = (tmp_path / name for name in ("out.parquet", "undo", "back.parquet"))
    checked = by_duckdb = 0
    for path, (schema, *rows) in readable_files(shared_data):
        with warnings.catch_warnings(action="error"):
            steps = phon.Migration().rename(first_column(schema), "renamed")
            phon.migrate(path, output, steps, undo=undo)
        found, *found_rows = read_by_pyarrow(output)
        expected = schema.set(0, schema.field(0).with_name("renamed"))
        assert (found, found_rows) == (expected, rows), path.name
        assert [f.metadata for f in found] == [f.metadata for f in schema], path.name
        assert (found.metadata or {}).keys() == (schema.metadata or {}).keys(), path.name
        if (seen := read_by_duckdb(path)) is not None:
            assert read_by_duckdb(output) == seen, path.name
            by_duckdb += 1
        phon.undo(output, undo, back)
        assert back.read_bytes() == path.read_bytes(), path.name
        checked += 1
    assert (checked >= 70, by_duckdb >= 60) == (True, True), (checked, by_duckdb)


def test_each_file_keeps_its_types_and_values_when_it_is_encoded_again(shared_data, tmp_path):
    output = tmp_path / "out.parquet"
    for path, expected in readable_files(shared_data):
        phon.convert(path, output, format_options={"compression": "brotli"})
        assert read_by_pyarrow(output) == expected, path.name
        assert pq.ParquetFile(output).schema.equals(pq.ParquetFile(path).schema), path.name
        assert read_by_duckdb(path) in (None, read_by_duckdb(output)), path.name
