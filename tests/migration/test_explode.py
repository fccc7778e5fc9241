"""One record becomes several, and every one of them is accounted for."""

import json

import pytest

import phon

M = phon.Migration()


def run(folder, records, migration, output="out.jsonl", **options):
    source = folder / "in.jsonl"
    source.write_text("".join(json.dumps(record) + "\n" for record in records))
    report = phon.migrate(
        source, folder / output, migration, rejects=folder / "bad.jsonl", **options
    )
    assert report.read + report.exploded == report.written + report.filtered + report.rejected
    counts = report.exploded, report.written, report.filtered, report.rejected
    return phon.read(folder / output).to_python(), counts


def rejected_lines(folder):
    return [json.loads(line)["line"] for line in (folder / "bad.jsonl").read_text().splitlines()]


def schema(**fields):
    listed = [{"name": name, "type": type} for name, type in fields.items()]
    return phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": listed}})


def test_an_empty_list_filters_and_any_other_value_passes(tmp_path):
    records = [{"a": [1, [2]], "z": 0}, {"a": []}, {"a": None}, {"a": {"b": 1}}, {}, 7]
    results, counts = run(tmp_path, records, M.explode("a"))
    assert results == [{"a": 1, "z": 0}, {"a": [2], "z": 0}, *records[2:]]
    assert counts == (1, 6, 1, 0)


def test_lists_in_lists_and_records_that_are_lists():
    migration = M.explode("$").explode("legs").explode("legs.stops").compute("n", "record_index()")
    tree = phon.Tree.from_python([{}, [{"legs": [{"stops": [1, 2]}, {"stops": [3]}]}, {}]])
    stops = [{"legs": {"stops": stop}, "n": 1} for stop in (1, 2, 3)]
    assert migration.compile().restrict(tree).to_python() == [{"n": 0}, *stops, {"n": 1}]


def test_a_branch_goes_on_for_each_element(tmp_path):
    branch = {"when": "isinstance(b, list)", "steps": M.explode("b").add("was_list", True)}
    results, _ = run(tmp_path, [{"a": {"b": [1, 2]}}, {"a": {"b": 3}}], M.case("a", [branch]))
    assert [each["a"] for each in results] == [
        {"b": 1, "was_list": True},
        {"b": 2, "was_list": True},
        {"b": 3},
    ]


def test_a_failed_result_rejects_its_record_once(tmp_path):
    migration = M.explode("a").filter("$", "a != 0").cast("a", "u8")
    results, counts = run(tmp_path, [{"a": [1, 0]}, {"a": [2, 0, -1, -2]}, {"a": [3]}], migration)
    assert (results, counts) == ([{"a": 1}, {"a": 3}], (1, 2, 1, 1))
    assert rejected_lines(tmp_path) == [2]


def test_so_does_one_that_a_later_pass_fails(tmp_path):
    old = schema(a={"kind": "list", "element": "i64"})
    first = M.explode("a").filter("$", "a != 0").compile(old)
    both = first.then(M.filter("$", "a != 9").cast("@R.a", "u8").compile(first.target))
    assert len(both.stages) == 2
    records = [{"a": [1, 0, 9]}, {"a": [2, 0, 9, -1, -2]}, {"a": [3]}]
    assert run(tmp_path, records, both) == ([{"a": 1}, {"a": 3}], (2, 2, 2, 1))
    assert rejected_lines(tmp_path) == [2]
    with pytest.raises(phon.RestrictError, match="line 2"):
        phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.jsonl", both)


def test_so_does_one_that_the_output_refuses(tmp_path):
    old = schema(a={"kind": "list", "element": "i64"})
    migration = M.explode("a").filter("$", "a != 0").compute("a", "a * 2 ** 62")
    records = [{"a": [1, 0]}, {"a": [1, 0, 8, 9]}, {"a": [-1]}]
    results, counts = run(tmp_path, records, migration, "out.phon", schema=old, undo=tmp_path / "u")
    assert (results, counts) == ([{"a": 2**62}, {"a": -(2**62)}], (1, 2, 1, 1))
    phon.undo(tmp_path / "out.phon", tmp_path / "u", tmp_path / "back.jsonl")
    assert (tmp_path / "back.jsonl").read_bytes() == (tmp_path / "in.jsonl").read_bytes()


def test_many_chunks_on_threads_are_undone(tmp_path):
    records = [{"pad": "x" * 900, "a": list(range(n % 30))} for n in range(3000)]
    undo = tmp_path / "undo"
    results, _ = run(tmp_path, records, M.explode("a").cast("a", "i8"), threads=2, undo=undo)
    assert results == [{**record, "a": n} for record in records for n in record["a"]]
    phon.undo(tmp_path / "out.jsonl", undo, tmp_path / "back.jsonl")
    assert (tmp_path / "back.jsonl").read_bytes() == (tmp_path / "in.jsonl").read_bytes()


def test_a_product_without_end_fails_its_record(tmp_path):
    record = {"pad": "x" * 100_000, "a": [0] * 1000, "b": [0] * 1000}
    results, counts = run(tmp_path, [record, {"a": [1]}], M.explode("a").explode("b"))
    assert (results, counts) == ([{"a": 1}], (0, 1, 0, 1))
    assert "more than 1 GiB" in (tmp_path / "bad.jsonl").read_text()


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: M.explode("a[]"), "write a$"),
        (lambda: M.explode("a[].b"), "explode a first"),
        (lambda: M.explode("**.b"), "compute a list"),
        (lambda: M.case("a[]", [{"steps": M.explode("b")}]), "may find many"),
        (lambda: M.explode("a").compile(schema(a="string")), "a is string, not a list"),
    ],
)
def test_refusals_say_what_to_do(build, advice):
    with pytest.raises(phon.MigrationError, match=advice):
        build()
