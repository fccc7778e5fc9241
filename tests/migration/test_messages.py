"""apply_json, apply and apply_many: one record at a time."""

import copy
import datetime
import json
import pickle
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon import Edge, Migration, SchemaGraph, Tree
from tests.strategies.steps import records, step_lists

STEPS = Migration().filter("$", "n != 0").rename("n", "m").compute("q", "60 // (m - 1)")
COMPILED = STEPS.compile()


def struct(**fields):
    listed = [{"name": name, "type": type} for name, type in fields.items()]
    return phon.Schema.from_dict({"root": {"kind": "struct", "name": "Row", "fields": listed}})


@settings(max_examples=60)
@given(st.lists(records(), max_size=4), step_lists(values=True))
def test_one_record_gives_what_a_tree_does(values, steps):
    compiled = Migration(steps).compile()
    for value in values:
        text, before = json.dumps(value, indent=1), copy.deepcopy(value)
        try:
            expected = compiled.restrict(Tree.from_json(text))
        except phon.RestrictError as error:
            with pytest.raises(phon.RestrictError) as raised:
                list(compiled.apply_many([text]))
            assert raised.value.code == error.code or len(steps) > 1
            continue
        assert list(compiled.apply_many([text])) == expected.to_json().splitlines()
        if not isinstance(value, str):
            assert list(compiled.apply_many([value])) == expected.to_python()
        assert value == before


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview, bytes.decode])
def test_untouched_json_keeps_its_spelling(kind):
    text = '\ufeff {"a": 1.50e0,\n "n": 3, "é": "\\u00e9"}\r\n'.encode()
    assert COMPILED.apply_json(kind(text)) == '{"a":1.50e0,"m":3,"é":"\\u00e9","q":30}'.encode()


def test_a_filtered_record_gives_none():
    assert COMPILED.apply_json(b'{"n":0}') is None
    assert COMPILED.apply({"n": 0}) is None


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (b"", "truncated"),
        (b" \n", "truncated"),
        (b'{"n":', "truncated"),
        (b'{"n":3} 4', "trailing"),
        (b'{"n":3}\n{"n":4}', "trailing"),
        (b'{"n":3}\n{', "trailing"),
        (b'{"n":NaN}', "not-finite"),
        (b'{"n":3,"n":4}', "duplicate-key"),
        (b'{"n":3,"s":"\xff"}', "encoding"),
        ('{"n":3,"s":"\ud800"}', "encoding"),
        (b'{"n":1}', "division-by-zero"),
    ],
)
def test_a_bad_record_raises_and_leaves_no_trace(text, code):
    with pytest.raises(phon.PhonError) as raised:
        COMPILED.apply_json(text)
    assert (raised.value.code, raised.value.line) == (code, None)
    assert COMPILED.apply_json(b'{"n":2}') == b'{"m":2,"q":60}'


def test_the_schema_is_checked():
    compiled = Migration().rename("n", "m").compile(struct(n="u8", s="string"))
    for apply, record in [
        (compiled.apply_json, '{"n":1,"s":2}'),
        (compiled.apply, {"n": 1, "s": 2}),
    ]:
        with pytest.raises(phon.DecodeError, match=r"\$\.s: expected a string"):
            apply(record)


def test_scalars_that_no_step_changes_stay_the_objects_they_were():
    when, key = datetime.datetime(2024, 5, 6, 7, 8), uuid.UUID(int=5)
    record = {
        "at": when,
        "in": [{}, {"price": Decimal("0.10"), "raw": b"\0"}],
        "id": key,
        "t": (1,),
    }
    steps = Migration().rename("at", "when").compute("id", "upper(id)[-1:]").compute("also", "when")
    assert steps.compile().apply(record) == {
        "when": when,
        "in": record["in"],
        "id": "5",
        "t": [1],
        "also": when,
    }
    assert Migration().compile().apply(when) is when


def test_a_value_that_json_cannot_hold_is_named():
    with pytest.raises(phon.EncodeError, match=r"\$\.x\[0\]"):
        COMPILED.apply({"n": 2, "x": [object()]})


def test_several_passes_and_a_large_record():
    old = SchemaGraph(["r", "n"], [Edge("r", "n", "old")])
    new = SchemaGraph(["r", "n"], [Edge("r", "n", "n")])
    compiled = phon.mapping(old, new, {"n": "n"}).then(COMPILED)
    for each, key in [(compiled, "old"), (COMPILED, "n")]:
        for size in (1, 5_000_000, 1):
            assert each.apply({key: 2, "s": "x" * size}) == {"m": 2, "s": "x" * size, "q": 60}
            with pytest.raises(phon.RestrictError, match="divides by zero"):
                each.apply({key: 1, "s": "x" * size})


def test_apply_many_is_lazy_and_numbers_the_bad_record():
    results = COMPILED.apply_many(iter([b'{"n":2}', '{"n":0}', {"n": 3}, {"n": 1}]))
    assert [next(results), next(results)] == [b'{"m":2,"q":60}', {"m": 3, "q": 30}]
    with pytest.raises(phon.RestrictError, match="line 4"):
        next(results)


@pytest.mark.parametrize("given", [b"{}", "{}", {"n": 2}, 5])
def test_apply_many_wants_several_records(given):
    with pytest.raises(phon.UsageError, match="`records`"):
        COMPILED.apply_many(given)


def test_apply_json_names_a_wrong_argument():
    with pytest.raises(phon.UsageError, match="`data`"):
        COMPILED.apply_json({"n": 2})


def test_threads_share_a_migration():
    def work(n):
        # A large record lets go of the GIL.
        text = str(n) * (40_000 if n % 2 else 3)
        return json.loads(COMPILED.apply_json(json.dumps({"n": n, "s": text})))["s"] == text

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(2, 400)))
    assert pickle.loads(pickle.dumps(COMPILED)).apply({"n": 2}) == {"m": 2, "q": 60}


def test_only_apply_many_takes_a_migration_that_explodes():
    compiled = Migration().explode("t").compute("at", "record_index()").compile()
    records = [b'{"t":[1,2]}', {"t": []}, {"t": [3]}]
    assert list(compiled.apply_many(records)) == [
        b'{"t":1,"at":0}',
        b'{"t":2,"at":0}',
        {"t": 3, "at": 2},
    ]
    for apply in (compiled.apply, compiled.apply_json):
        with pytest.raises(phon.UsageError, match="apply_many"):
            apply(b"{}")


def test_a_python_function_may_apply_the_same_migration():
    def below(n: int) -> int:
        return compiled.apply({"n": n - 1})["sum"] if n else 0

    compiled = Migration().compute("sum", "n + below(n)").compile(functions={"below": below})
    assert compiled.apply_json(b'{"n":4}') == b'{"n":4,"sum":10}'
