import random
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon._native.columns.bindings import render, to_nodes
from phon._native.parquet.bindings import map_levels, read_struct, write_struct
from phon.instance.arrow.arrays import plain_rows
from phon.instance.json_text import JsonWriter
from tests.reference.parquet import packed_levels, thrift_bytes
from tests.strategies.tables import random_table

integers = st.integers(-(2**63), 2**63 - 1)


def structs(inner):
    values = {
        1: st.booleans(),
        3: st.binary(min_size=1, max_size=1),
        6: integers,
        7: st.binary(min_size=8, max_size=8),
        8: st.binary(max_size=200),
        11: st.sampled_from([b"\0", b"\x01\x58\x02\x01k"]),
        12: inner,
        0x59: st.lists(integers, max_size=20),
        0xC9: st.lists(inner, max_size=2),
    }
    typed = st.one_of(*(st.tuples(st.just(type), each) for type, each in values.items()))
    fields = st.dictionaries(st.integers(-2, 40), typed, max_size=5)
    return fields.map(lambda found: {n * 256 + type: value for n, (type, value) in found.items()})


@settings(max_examples=60)
@given(structs(structs(st.just({}))), st.data())
def test_thrift_is_read_and_written_as_the_reference_has_it(fields, data):
    spelt = thrift_bytes(fields)
    assert write_struct(fields) == spelt
    assert read_struct(b"ab" + spelt + b"cd", 2) == (fields, len(spelt) + 2)
    with pytest.raises(phon.DecodeError, match="cut short"):
        read_struct(spelt[: data.draw(st.integers(0, len(spelt) - 1))])


@pytest.mark.parametrize(
    "data", [b"\x1c" * 100, b"\x19\xfc\xff\xff\xff\xff\x0f", b"\x16" + b"\xff" * 11, b"\x1e\0"]
)
def test_thrift_that_is_deep_long_or_unknown_is_refused(data):
    with pytest.raises(phon.DecodeError):
        read_struct(data)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_levels_are_mapped_run_by_run(seed):
    r = random.Random(seed)
    most = r.choice([1, 2, 3, 7, 8, 200])
    depths = [*sorted(r.choices(range(r.randint(1, 255)), k=most))]
    depths.append(depths[-1] + 1)
    runs = [
        r.choice([(r.randint(0, most), r.randint(1, 300)), r.choices(range(most + 1), k=8 * n)])
        for n in (1, 3, 2, 1)
    ]
    mapped = [
        (depths[run[0]], run[1]) if isinstance(run, tuple) else [depths[each] for each in run]
        for run in runs
    ]
    count = sum(run[1] if isinstance(run, tuple) else len(run) for run in runs)
    packed = packed_levels(runs, most)
    assert map_levels(packed, count, bytes(depths)) == packed_levels(mapped, depths[-1])
    with pytest.raises(phon.DecodeError):
        map_levels(packed[:-1], count, bytes(depths))
    with suppress(phon.DecodeError):
        map_levels(r.randbytes(20), count, bytes(depths))


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 2**32))
def test_rows_become_the_nodes_that_their_text_spells(seed):
    for batch in random_table(random.Random(seed)).slice(3).to_batches():
        rows = plain_rows(batch, None)
        assert JsonWriter().write(to_nodes(rows, None)) == render(rows)[0]
