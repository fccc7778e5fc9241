"""Folders, globs and zip files as inputs."""

import gzip
import json
import os
import tarfile
import zipfile
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon._native.files.bindings import read_lines
from phon.cli import main
from phon.formats.json import JsonLines
from tests.datasets.building import RENAME, ids, lines, write

LOGS = {
    "logs/b/2.jsonl.gz": gzip.compress(lines(3)),
    "logs/a.jsonl": lines(1),
    "logs/b/1.jsonl": lines(2),
    "logs/b.x/empty.jsonl": b"",
    "logs/c": lines(4),
    **dict.fromkeys(["logs/_SUCCESS", "logs/.a.crc", "logs/a.jsonl.md5", "logs/.git/x"], b"?"),
    "logs/_temporary/0/part": b"?",
}


@pytest.mark.filterwarnings("error")
def test_a_folder_is_read_in_name_order_by_every_command(capsys):
    write(LOGS)
    assert ids("logs") == ids(Path("logs/")) == [1, 2, 3, 4]
    assert phon.read_arrow("logs")["id"].to_pylist() == [1, 2, 3, 4]
    assert phon.validate("logs", phon.infer("logs")) == []
    assert phon.migrate("logs", "out.jsonl", RENAME).written == 4
    assert phon.convert("logs", "out.parquet").written == 4
    assert main(["show", "logs", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["records"] == 4


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("logs/*.jsonl", [1]),
        ("logs/**/*.jsonl*", [1, 2, 3]),
        ("logs/[bc]", [2, 3, 4]),
        ("l*/**", [1, 2, 3, 4]),
    ],
)
def test_globs(pattern, expected):
    write(LOGS)
    assert ids(pattern) == expected


def test_a_name_that_only_looks_like_a_glob_is_a_file():
    write({"a[1].jsonl": lines(1), "a1.jsonl": lines(2)})
    assert ids("a[1].jsonl") == [1]


@pytest.mark.parametrize(
    ("files", "src", "words"),
    [
        ({"d/_SUCCESS": ""}, "d", "no data file"),
        ({}, "d/*.jsonl", "no file matches"),
        ({"d/a.parquet": {"id": [1]}, "d/_delta_log/0.json": "{}"}, "d", "Delta table"),
        ({"d/a.jsonl": "{}", "d/.phon-parts/x": ""}, "d", "has not finished"),
    ],
)
def test_what_is_no_whole_dataset_is_refused(files, src, words):
    write(files)
    with pytest.raises(phon.UsageError, match=words):
        phon.read(src)


def test_a_loop_and_a_broken_link_are_named():
    write({"d/a.jsonl": lines(1)})
    os.symlink(".", "d/again")
    with pytest.raises(phon.UsageError, match="leads back"):
        phon.read("d")
    os.unlink("d/again")
    os.symlink("gone", "d/b.jsonl")
    with pytest.raises(phon.UsageError, match=r"b\.jsonl"):
        phon.read("d")


def test_a_file_that_may_be_data_is_not_passed_over_in_silence():
    write({"d/a.jsonl": lines(1), "d/_b.jsonl": lines(2)})
    with pytest.warns(phon.PhonWarning, match=r"_b\.jsonl"):
        assert ids("d") == [1]


def test_a_folder_of_csv_files_is_tables_unless_the_shape_is_given():
    write({"d/a.csv": "id,x\n1,2\n", "d/b.csv": "y,id\n3,4\n"})
    phon.migrate("d", "tables/", phon.Migration().rename("a.id", "key"))
    assert Path("tables/a.csv").read_text().startswith("key,x")
    phon.migrate("d", "out.jsonl", RENAME, shape="tree")
    assert phon.read("out.jsonl").to_python() == [{"key": "1", "x": "2"}, {"y": "3", "key": "4"}]


@pytest.mark.filterwarnings("ignore:.*other columns")
@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zip_file_is_a_folder(method):
    write({"p.parquet": {"id": [1000]}})
    with zipfile.ZipFile("d.zip", "w", method) as archive:
        archive.writestr("d/b.jsonl", lines(*range(1, 1000)))
        archive.writestr("./d/a.jsonl.gz", gzip.compress(lines(0)))
        archive.writestr("__MACOSX/d/._b.jsonl", b"?")
        archive.write("p.parquet", "d/c.parquet")
    assert ids("d.zip") == list(range(1001))
    data = Path("d.zip").read_bytes()
    Path("d.zip").write_bytes(data[:500] + bytes([data[500] ^ 1]) + data[501:])
    with pytest.raises(phon.DecodeError, match=r"d\.zip/d/b\.jsonl"):
        phon.read("d.zip")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", [1, -1])
def test_columns_are_united_by_name(order):
    parts = [
        {"id": pa.array([1], pa.int32()), "at": [{"x": 1.5}], "none": pa.nulls(1)},
        {
            "note": ["n"],
            "none": ["now"],
            "at": [{"y": "s", "x": 2.5}],
            "id": [2**40],
            "price": [Decimal("1.50")],
        },
    ]
    write({f"d/{at}.parquet": part for at, part in enumerate(parts[::order])})
    phon.migrate("d", "out.parquet", RENAME)
    assert pq.read_table("out.parquet").to_pylist()[::order] == [
        {"key": 1, "at": {"x": 1.5, "y": None}, "none": None, "note": None, "price": None},
        {
            "key": 2**40,
            "at": {"x": 2.5, "y": "s"},
            "none": "now",
            "note": "n",
            "price": Decimal("1.50"),
        },
    ]


@pytest.mark.parametrize(
    ("first", "second"),
    [([1], ["1"]), ([2**60], [0.5]), (["a"], [b"a"]), ([[1]], [1])],
)
def test_a_conflict_names_both_files(first, second):
    parts = {"id": [0]}, {"at": [{"x": first[0]}]}, {"at": [{"x": second[0]}]}
    write({f"d/{name}.parquet": part for name, part in zip("abc", parts, strict=True)})
    with pytest.raises(phon.IncompatibleError, match=r"d/c\.parquet: \$\.at\.x: .* d/b\.parquet"):
        phon.read("d")


PARTITIONED = [
    "year=2023/city=S%C3%A3o%2FP/month=01",
    "year=2024/city=__HIVE_DEFAULT_PARTITION__/month=12",
]
VALUES = [
    {"year": 2023, "city": "São/P", "month": "01"},
    {"year": 2024, "city": None, "month": "12"},
]


@pytest.mark.parametrize("name", ["a.jsonl", "a.parquet", "a.csv", "a.phon"])
@pytest.mark.parametrize("output", ["out.jsonl", "out.parquet"])
def test_partitions_become_fields_that_steps_can_read(name, output):
    for folder in PARTITIONED:
        Path("d", folder).mkdir(parents=True)
        phon.write(phon.Tree.from_python([{"id": "x"}]), Path("d", folder, name))
    phon.migrate("d", output, RENAME.compute("next", "year + 1"), shape="tree")
    found = [{"city": None, **record} for record in phon.read(output).to_python()]
    assert found == [{"key": "x", **each, "next": each["year"] + 1} for each in VALUES]


@pytest.mark.filterwarnings("ignore:step 1")
def test_a_partition_leaves_a_field_of_its_name_alone_and_rejects_keep_their_lines():
    write({"d/y=1/a.jsonl": '{}\n{"y":2}\noops\n{"in":{"y":3},"z":0}\n{"z":1}\n'})
    steps = phon.Migration().case(
        "$", [{"when": "z == 0", "steps": [{"compute": "z", "expr": "1 / z"}]}]
    )
    phon.migrate("d", "out.jsonl", steps, rejects="bad")
    assert Path("out.jsonl").read_text() == '{"y":1}\n{"y":2}\n{"z":1,"y":1}\n'
    rejects = map(json.loads, Path("bad").read_text().splitlines())
    assert [(r["line"], r["raw"][:4]) for r in rejects] == [(3, "oops"), (4, '{"in')]


def test_partitions_of_files_that_are_named_one_by_one_get_a_warning():
    write({"y=1/a.jsonl": lines(1), "y=2/a.jsonl": lines(2)})
    with pytest.warns(phon.PhonWarning, match="partitions by y"):
        phon.read(["y=1/a.jsonl", "y=2/a.jsonl"])
    assert phon.read("y=*/*.jsonl").to_python() == [{"id": 1, "y": 1}, {"id": 2, "y": 2}]


TEXTS = [
    *[
        lines(1, 2),
        lines(3).rstrip(),
        b"",
        b"\n",
        b'{"id":4}\r\n\r\n{"id":"x"}\r\n',
        b'{"id":5}\n{"id":\n',
    ],
    *[
        b'{"id":6,\n "a":[1,\n 2]}\n{"id":"y"}\n',
        b'\xef\xbb\xbf{"id":7}\n',
        b'{"id":8} x\n',
        lines(*range(150)),
    ],
]


@given(st.lists(st.sampled_from(TEXTS), min_size=2, max_size=7), st.booleans())
def test_small_files_in_one_chunk_give_what_each_gives_alone(tmp_path_factory, texts, keep_going):
    def outcome():
        steps, rejects = phon.Migration().cast("id", "i64"), folder / "bad" if keep_going else None
        try:
            report = phon.migrate(list(files), folder / "out.jsonl", steps, rejects=rejects)
        except phon.PhonError as error:
            return error.to_dict()
        return report[:6], (folder / "out.jsonl").read_bytes(), rejects and rejects.read_bytes()

    folder = tmp_path_factory.getbasetemp()
    write(files := {str(folder / f"{at}.jsonl"): text for at, text in enumerate(texts)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(JsonLines, "joined", lambda *_: None)
        alone = outcome()
    assert outcome() == alone


def test_small_files_share_chunks():
    write({f"d/{n:03}.jsonl": lines(n) for n in range(300)})
    assert [len(tree) for tree in phon.scan("d")] == [300]


def test_the_first_damaged_file_is_reported_though_later_ones_are_unpacked_ahead():
    whole = gzip.compress(lines(*range(5000)))
    write({"d/a.gz": whole, "d/b.gz": whole[:-9], "d/c.gz": whole[:99], "d/d.gz": whole})
    with pytest.raises(phon.DecodeError, match=r"d/b\.gz.*truncated"):
        phon.read("d", threads=3)
    assert len(phon.read(["d/a.gz", "d/d.gz"], threads=3)) == 10_000


def test_columns_keep_their_types_beside_partitions_and_undo_keeps_the_partitions():
    kind = pa.array(["a"]).dictionary_encode()
    write({f"d/y={y}/a.parquet": {"id": [y], "kind": kind} for y in (1, 2)})
    phon.migrate("d", "out.parquet", RENAME.compute("next", "y + 1"))
    table = pq.read_table("out.parquet")
    assert table["kind"].type == phon.read_arrow("d")["kind"].type == kind.type
    assert table.to_pylist()[1] == {"key": 2, "kind": "a", "y": 2, "next": 3}
    phon.migrate("d", "out.parquet", RENAME.drop("y"), undo="undo")
    phon.undo("out.parquet", "undo", "back.parquet")
    assert phon.read("back.parquet").to_python() == phon.read("d").to_python()


def test_an_output_is_not_read_as_a_part_of_its_own_input():
    write({"d/a.jsonl": lines(1)})
    phon.convert("d", "d/all.jsonl")
    for source in ("d", "d/*.jsonl"):
        with pytest.raises(phon.UsageError, match="twice"):
            phon.convert(source, "d/all.jsonl")


@pytest.mark.parametrize("output", ["out.jsonl", "out.parquet"])
def test_a_partition_fills_a_column_that_only_other_parts_hold(output):
    write({"d/y=1/a.parquet": {"id": [1], "y": pa.array([1], "int16")}})
    write({"d/y=2/a.parquet": {"id": [2]}})
    phon.convert("d", output)
    assert phon.read(output).to_python() == [{"id": n, "y": n} for n in (1, 2)]
    phon.migrate("d", "mirror/", phon.Migration().compute("z", "y * 10"))
    assert [each["z"] for each in phon.read("mirror").to_python()] == [10, 20]


def test_a_partition_that_was_never_escaped_keeps_its_text():
    write({"d/share=5%FF/a.jsonl": lines(1), "d/share=a%2Fb/a.jsonl": lines(2)})
    assert [each["share"] for each in phon.read("d").to_python()] == ["5%FF", "a/b"]


def test_csv_keeps_its_dialect_where_partitions_become_columns():
    write({"d/y=1/a.csv": "id;a\r\n1;1,5\r\n"})
    phon.migrate("d", "out.csv", RENAME, undo="undo")
    assert Path("out.csv").read_bytes() == b"key;a;y\r\n1;1,5;1\r\n"
    phon.undo("out.csv", "undo", "back.jsonl")
    assert phon.read("back.jsonl").to_python() == [{"id": "1", "a": "1,5", "y": 1}]


def test_a_partition_that_csv_parts_do_not_get_is_reported():
    write({"d/y=1/a.csv": "id,y\n1,1\n", "d/y=2/a.csv": "id\n2\n"})
    with pytest.warns(phon.PhonWarning, match="y=2/a.csv: other parts have the column y"):
        phon.read("d")


def test_archives_that_are_not_read_are_named_and_not_set_aside_by_the_line():
    write({"a.jsonl": lines(1, 2, 3), "a.parquet": {"id": [1]}})
    with tarfile.open("a.tar.gz", "w:gz") as archive:
        archive.add("a.jsonl")
    write({"p.gz": gzip.compress(Path("a.parquet").read_bytes())})
    write({"a.lz4": pa.compress(lines(1), "lz4", asbytes=True)})
    for name, words in [("a.tar.gz", "tar"), ("p.gz", "Parquet"), ("a.lz4", "LZ4")]:
        with pytest.raises(phon.DecodeError, match=f"{name}: .*{words}"):
            phon.convert(name, "out.jsonl", rejects="bad")


def test_small_files_are_read_at_one_go_up_to_one_that_is_something_else():
    write({"a": b'{"id":1}', "b": b'{"id":2}\n', "c": b"[3]\n", "d": b"{"})
    good, text = [("a", 8), ("b", 9)], bytearray(b"_" * 40)
    for other in [("c", 4), ("d", 1), ("a", 7), ("a", 9), ("gone", 5)]:
        assert read_lines([*good, other, ("a", 8)], text, 1) == [10, 19]
        assert text[:19] == b'_{"id":1}\n{"id":2}\n'
    with pytest.raises(ValueError, match="not an index"):
        read_lines(good, text, 22)


@pytest.mark.parametrize("output", ["out.jsonl", "out/"])
def test_small_files_whose_records_span_lines_fare_as_one_does(tmp_path, output):
    record, folder, bad = '{"a":1,\n "b":[\n  "x",\n  "y"\n ]\n}', tmp_path / "in", tmp_path / "bad"
    folder.mkdir()

    def migrate(second):
        for name in ("0.jsonl", "1.jsonl"):
            (folder / name).write_text(f"{record}\n{second}\n")
        steps = phon.Migration().rename("a", "c")
        phon.migrate(folder, f"{tmp_path}/{output}", steps, rejects=bad)
        return [json.loads(line)["raw"] for line in bad.read_text().splitlines()]

    colliding = record.replace('"b"', '"c"')
    assert migrate(colliding) == [colliding] * 2
    with pytest.raises(phon.DecodeError, match=r"0.jsonl, line 9, column 3"):
        migrate(record.replace('"x"', "x"))
