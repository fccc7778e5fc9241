import datetime
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given

import phon
from phon.jobs.instances import migrate_instance
from tests.strategies.shapes import randoms, table_mapping, table_steps, tables

M = phon.Migration


def spelt(table):
    return repr(table.to_python()), table.primary_keys, table.foreign_keys


@given(randoms)
def test_restrict_along_a_composite_is_restricting_twice(random):
    table = tables(random)
    first = table_mapping(random, table)
    middle = table.restrict(first)
    second = table_mapping(random, middle)
    assert spelt(table.restrict(first.then(second))) == spelt(middle.restrict(second))


@given(randoms)
def test_composed_steps_are_the_steps_in_turn(random):
    table = tables(random)
    first = table_steps(random, table).compile()
    try:
        middle = table.restrict(first)
        second = table_steps(random, middle).compile()
        twice = middle.restrict(second)
    except phon.RestrictError as error:
        assert error.code == "foreign-key"
    else:
        assert spelt(table.restrict(first.then(second))) == spelt(twice)


def test_no_untouched_column_is_copied():
    columns = {"a": np.arange(5), "b": np.ones(5), "c": np.zeros(5)}
    table = phon.Table({"t": columns})
    steps = M().rename("t.a", "x").drop("t.c").compute("t.d", "x + 1").rename("t", "u").compile()
    target = phon.Table({"u": {"x": [], "b": []}}).graph
    mapping = phon.mapping(table.graph, target, {"t": "u", "t.a": "u.x"})
    for result in (table.restrict(steps), table.restrict(mapping), table.extend(mapping)):
        assert np.shares_memory(result["u"]["x"], columns["a"])
        assert np.shares_memory(result["u"]["b"], columns["b"])
        assert not result["u"]["b"].flags.writeable
    assert table.restrict(steps)["u"]["d"].tolist() == [1, 2, 3, 4, 5]


@given(randoms)
def test_after_uniting_every_row_refers_to_the_row_that_it_did(tmp_path_factory, random):
    old = tables(random)
    tagged = {n: old[n] | {"tag": [f"{n}:{id}" for id in old[n]["id"]]} for n in old.names}
    table = phon.Table(tagged, primary_keys=old.primary_keys, foreign_keys=old.foreign_keys)
    homes = {name: random.choice(["p", "q"]) for name in table.names}
    wanted = {key: [] for key in ("id", "a", "b", "c", "ref", "tag", "new")}
    target = phon.Table({"p": wanted, "q": wanted, "empty": {"x": []}}).graph
    united = table.extend(phon.mapping(table.graph, target, homes))

    def references(each):
        return sorted(
            (each[key.table]["tag"][child], each[key.parent]["tag"][parent])
            for key in each.foreign_keys
            for child, parent in zip(*each.pairs(key), strict=True)
        )

    assert references(united) == references(table)
    rows = {row["tag"]: row for part in united.to_python().values() for row in part}
    for row in (row for part in table.to_python().values() for row in part):
        assert (dict.fromkeys(wanted) | row).items() <= rows.pop(row["tag"]).items()
    assert not rows
    path = tmp_path_factory.mktemp("united") / "out.db"
    phon.write_tables(united, path)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []


def test_restrict_does_not_unite():
    table = phon.Table({"a": {"x": [1]}, "b": {"x": [2]}})
    mapping = phon.mapping(table.graph, phon.Table({"c": {"x": []}}).graph, {"a": "c", "b": "c"})
    with pytest.raises(phon.RestrictError, match="extend unites"):
        table.restrict(mapping)
    assert table.extend(mapping)["c"]["x"].tolist() == [1, 2]


def test_a_composite_key_is_a_hyper_edge():
    key = phon.ForeignKey("seat", ["f", "d"], "flight", ["no", "day"])
    table = phon.Table(
        {"flight": {"no": [1, 1], "day": ["a", "b"]}, "seat": {"f": [1, 1], "d": [None, "b"]}},
        foreign_keys=[key],
    )
    (hyper,) = pickle.loads(pickle.dumps(table)).graph.hyper_edges
    assert (hyper.parent, dict(hyper.slots)) == ("seat", {"f": "flight.no", "d": "flight.day"})
    assert [side.tolist() for side in table.pairs(key)] == [[1], [1]]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (M().flatten("t.a"), r"step 1 \(flatten t.a\): flatten makes no sense"),
        (M().drop("t.a.b"), "`table.column`"),
        (M().filter("t.a", "True"), "path of a table"),
        (M().filter("t", "nmae == 1"), "no column 'nmae'; did you mean 'name'"),
        (M().rename("t.a", "name"), "is taken"),
        (M().drop("t.a").drop("u"), r"step 2 \(drop u\): there is no table 'u'"),
        (M().cast("t.name", "int"), r"in row 2"),
    ],
)
def test_a_step_that_cannot_work_is_named(steps, words):
    with pytest.raises(phon.PhonError, match=words):
        phon.Table({"t": {"a": [1, 2], "name": ["1", "x"]}}).restrict(steps.compile())


def test_lists_become_child_tables():
    records = [{"a": {"b": 1}, "#id": "x", "legs": [{"km": 2, "via": ["p"]}, 5]}, {"legs": []}]
    table = phon.Tree.from_python(records).to_tables("trip")
    assert table.to_python() == {
        "trip": [{"#id": 0, "a.b": 1, '"#id"': "x"}, {"#id": 1, "a.b": None, '"#id"': None}],
        "trip.legs": [
            {"#id": 0, "#parent": 0, "#position": 0, "km": 2, "#value": None},
            {"#id": 1, "#parent": 0, "#position": 1, "km": None, "#value": 5},
        ],
        "trip.legs.via": [{"#id": 0, "#parent": 0, "#position": 0, "#value": "p"}],
    }
    assert [key.parent for key in table.foreign_keys] == ["trip", "trip.legs"]


def test_arrow_tables_keep_their_types():
    original = pa.table(
        {
            "small": pa.array([1, 2], pa.int8()),
            "gaps": pa.array([2**63, None], pa.uint64()),
            "time": pa.array([1, None], pa.timestamp("ns", "UTC")),
            "day": [datetime.date(2020, 1, 2), None],
            "nested": [[{"a": 1}], []],
            "text": pa.array(["a", "a"]).dictionary_encode(),
        }
    )
    assert phon.Table.from_arrow({"t": original}).to_arrow()["t"].equals(original)
    with pytest.raises(phon.EncodeError, match=r"t\.a: .* cannot mix bytes and str"):
        phon.Table({"t": {"a": ["x", b"y"]}}).to_arrow()


def test_a_folder_of_csv_files(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/people.CSV").write_bytes(b'\xef\xbb\xbfzip;name\r\n007;"a;b"\r\n08;\r\n')
    (tmp_path / "in/old.csv").write_text("x\n1\n")
    steps = M().drop("old").rename("people.zip", "code").compute("people.n", "int(code) / 2")
    report = migrate_instance(tmp_path / "in", tmp_path / "out", steps)
    assert (report.read, report.written, report.filtered) == (3, 2, 1)
    assert phon.read_tables(tmp_path / "out").to_python() == {
        "people": [
            {"code": "007", "name": "a;b", "n": "3.5"},
            {"code": "08", "name": None, "n": "4.0"},
        ]
    }
    with pytest.raises(phon.OutputError, match="would be taken for"):
        migrate_instance(tmp_path / "in", tmp_path / "out", M().drop("people"))
    with pytest.raises(phon.EncodeError, match="no file can have"):
        migrate_instance(tmp_path / "in", tmp_path / "new", M().rename("old", "../x"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]


@pytest.mark.parametrize("width", [1, 2])
def test_a_row_of_nulls_is_still_a_row_in_csv(tmp_path, width):
    columns = {f"c{at}": ["x", None, "y"] for at in range(width)}
    phon.write_tables(phon.Table({"t": columns}), tmp_path / "out")
    assert len(phon.read_tables(tmp_path / "out")["t"]["c0"]) == 3
