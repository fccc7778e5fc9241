import gzip

import pytest

import phon
from tests.batch.helpers import LEGS, as_lines, each_chunk_size, put, use_chunks

TRIPS = [{"legs": [{"km": km} for km in range(n % 4)], "note": {"n": n}} for n in range(120)]


@each_chunk_size
@pytest.mark.parametrize("with_schema", [False, True])
def test_read_scan_and_write(tmp_path, monkeypatch, size, with_schema):
    use_chunks(monkeypatch, size)
    source = put(tmp_path, "a.jsonl", as_lines(TRIPS))
    schema = put(tmp_path, "legs.json", LEGS) if with_schema else None
    parts = list(phon.scan(source, schema, threads=2))
    assert [record for part in parts for record in part.to_python()] == TRIPS
    assert (len(parts) > 1) == (size < source.stat().st_size)
    tree = phon.read([source, source], schema)
    assert tree.to_python() == TRIPS * 2
    assert (tree.schema is not None) == with_schema
    phon.write(tree, tmp_path / "out.jsonl.gz")
    assert gzip.decompress((tmp_path / "out.jsonl.gz").read_bytes()) == as_lines(TRIPS * 2)


def test_an_empty_file_is_an_empty_tree(tmp_path):
    tree = phon.read(put(tmp_path, "a.jsonl", ""))
    phon.write(tree, tmp_path / "out.json")
    assert (len(tree), (tmp_path / "out.json").read_text()) == (0, "[]\n")


@pytest.mark.parametrize("threads", [1, 4])
def test_scan_gives_what_precedes_an_error(tmp_path, monkeypatch, threads):
    use_chunks(monkeypatch, 1)
    seen = []
    with pytest.raises(phon.DecodeError, match="line 11"):
        for tree in phon.scan(put(tmp_path, "a", as_lines(TRIPS[:10]) + b"?\n"), threads=threads):
            seen += tree.to_python()
    assert seen == TRIPS[:10]


def test_infer_reads_to_the_last_record(tmp_path, monkeypatch):
    use_chunks(monkeypatch, 1000)
    records = [{"bin": {"w": 1}}] * 3000 + [{"bin": {"w": 1, "h": 4}, "lot": "k"}]
    source = put(tmp_path, "a.jsonl", as_lines(records))
    schema = phon.infer(source)
    assert {"h", "lot"} <= {edge.name for edge in schema.graph.edges}
    assert schema == phon.infer(put(tmp_path, "b.json", records[::-1]))
    assert phon.validate(source, schema, unknown="reject") == []


def test_infer_takes_numbers_of_any_size(tmp_path):
    source = put(tmp_path, "a.jsonl", f'{{"n":{"9" * 5000},"x":1e999}}')
    assert phon.validate(source, phon.infer(source)) == []


@each_chunk_size
def test_validate_lists_every_fault_of_every_record(tmp_path, monkeypatch, size):
    use_chunks(monkeypatch, size)
    lines = [
        '{"legs":[]}',
        "",
        '{"legs":[{"km":3},{"km":"far","toll":[]}]}',
        '{"legs":',
        '{"legs":[],"legs":[]}',
        '{"legs":[{"km":1.0}]}',
        '{"legs":[{"km":1.00000000000000000001},{}]}',
    ]
    source = put(tmp_path, "a.jsonl", "\n".join(lines))
    found = phon.validate(source, phon.Schema.from_dict(LEGS), threads=2)
    assert [(each.line, each.record) for each in found] == [
        (3, 1), (3, 1), (4, 2), (5, 3), (7, 5), (7, 5),
    ]  # fmt: skip
    assert [each.path for each in found[:2]] == ["$.legs[1].km", "$.legs[1].toll"]
    assert {each.file for each in found} == {str(source)}


def test_validate_says_where_it_had_to_stop(tmp_path):
    source = put(tmp_path, "a.json", '[{},\n{"legs":[]},\n{"legs" 1},\n{}]')
    first, last = phon.validate(source, phon.Schema.from_dict(LEGS))
    assert (first.code, last.line) == ("missing", 3)
    assert "nothing after this" in last.message


def test_validate_a_tree():
    tree = phon.Tree.from_python([{"legs": []}, {"legs": [{"km": "far"}]}])
    assert phon.validate(tree) == []
    found = phon.validate(tree, phon.Schema.from_dict(LEGS))
    assert [(each.record, each.path) for each in found] == [(1, "$.legs[0].km")]
