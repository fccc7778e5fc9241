"""Passing columns by gives what taking every value through nodes does."""

import random
import warnings

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from tests.arrow.building import without_nulls
from tests.batch.helpers import records_in, use_chunks
from tests.strategies.tables import random_steps, random_table


def outcome(source, output, steps):
    """The records, the counts, and each reject with its place and text."""
    rejects = output.with_name("rejects.jsonl")
    report = phon.migrate(source, output, steps, rejects=rejects, threads=2)
    return phon.read(output).to_python(), report[:4], records_in(rejects)


def compare_routes(folder, seed):
    r = random.Random(seed)
    table, is_own = random_table(r), r.random() < 0.25
    source = folder / "in.parquet"
    pq.write_table(table, source, row_group_size=r.choice([15, 100]), write_page_index=True)
    if is_own:
        phon.write(phon.read(source), source)
    steps = random_steps(r, phon.read(source).schema)
    records, *accounts = outcome(source, folder / "nodes.jsonl", steps)
    compared = (lambda each: each) if is_own else without_nulls
    for name in ("out.parquet", "out.arrow"):
        found, *found_accounts = outcome(source, folder / name, steps)
        assert (compared(found), found_accounts) == (compared(records), accounts), (name, steps)
    copied = pq.read_table(folder / "out.parquet")
    assembled = pa.ipc.open_file(folder / "out.arrow").read_all()
    assembled.validate(full=True)
    assert copied.schema == assembled.schema
    pq.write_table(copied, folder / "again.parquet")
    query = "select t::varchar from read_parquet(?) t"
    one, other = (
        duckdb.execute(query, [str(folder / name)]).fetchall()
        for name in ("out.parquet", "again.parquet")
    )
    assert one == other


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 2**32))
def test_copying_chunks_equals_going_through_nodes(tmp_path_factory, seed):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        use_chunks(patch, 1000)
        compare_routes(tmp_path_factory.mktemp("routes"), seed)
