"""A folder to a folder."""

import gzip
import json
import os
import random
import signal
import sys
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest

import phon
from phon.cli import main
from phon.run import mirror, worker
from phon.storage.files import SmallPiece
from tests.datasets.building import RENAME, lines, tree, write

LOGS = {
    "logs/a.jsonl": lines(*range(500)),
    "logs/day 1/b.jsonl.gz": gzip.compress(lines(1) + b"oops\n" + lines(2)),
    "logs/day 1/c.log": lines(3) + b"[\n" + lines(4),
    "logs/day 2/empty.jsonl": b"",
    "logs/day 2/packed": gzip.compress(lines(5)),
    "logs/_SUCCESS": b"",
}
YEARS = {f"t/year={year}/p.parquet": {"id": [year, 0], "note": ["a", "b"]} for year in (2023, 2024)}


@pytest.fixture(params=["threads", "dask"])
def where(request):
    return {"client": request.getfixturevalue("client")} if request.param == "dask" else {}


def plain(files):
    return {k: gzip.decompress(v) if v.startswith(b"\x1f\x8b") else v for k, v in files.items()}


def test_each_file_keeps_its_name_and_compression_and_is_undone(where):
    write(LOGS)
    single = phon.migrate("logs", "all.jsonl", RENAME, rejects="all.bad")
    report = phon.migrate("logs/", "out/", RENAME, rejects="bad", undo="undo", **where)
    assert report[:6] == single[:6]
    made = tree("out")
    assert [(name, data[:1] == b"\x1f") for name, data in made.items()] == [
        (name, data[:1] == b"\x1f") for name, data in tree("logs").items()
    ]
    assert b"".join(plain(made).values()) == Path("all.jsonl").read_bytes()
    assert Path("bad").read_bytes() == Path("all.bad").read_bytes()
    manifest = json.loads(Path("out/_manifest.json").read_text())
    assert [(p["file"], p["bytes"]) for p in manifest["parts"]] == [
        (k, len(v)) for k, v in made.items()
    ]
    assert manifest["records"] == report.written == 505
    assert phon.undo("out", "undo", "back").written == 507
    assert plain(tree("back")) == plain(tree("logs"))


def test_record_index_counts_through_the_folder(where):
    write({"d/a.jsonl": lines(0, 1), "d/b.jsonl": lines(2)})
    phon.migrate("d", "out/", phon.Migration().compute("at", "record_index()"), **where)
    assert all(each["id"] == each["at"] for each in phon.read("out").to_python())


def test_the_extension_of_the_folder_picks_the_format():
    write({"d/a.jsonl.gz": gzip.compress(lines(1)), "d/y=2/b.ndjson": lines(2, more="x")})
    phon.convert("d", "out.parquet/")
    assert list(tree("out.parquet")) == ["a.parquet", "y=2/b.parquet"]
    assert pq.read_table("out.parquet/a.parquet").to_pylist() == [{"id": 1, "more": None}]
    phon.convert("d", "out.zst/")
    assert list(tree("out.zst")) == ["a.jsonl.zst", "y=2/b.ndjson.zst"]


def test_a_list_of_files_is_mirrored_from_their_common_folder():
    write({"x/d1/a.jsonl": lines(1), "x/d2/a.jsonl": lines(2)})
    phon.migrate(["x/d1/a.jsonl", "x/d2/a.jsonl"], "out/", RENAME)
    assert list(tree("out")) == ["d1/a.jsonl", "d2/a.jsonl"]


def test_parquet_reads_back_with_its_partitions(where):
    write({**YEARS, "t/year=2025/p.parquet": {"id": [1], "late": [True]}})
    steps = RENAME.compute("age", "2030 - year").filter("$", "key > 0")
    phon.migrate("t", "out", steps, undo="undo", **where)
    assert pq.read_schema("out/year=2024/p.parquet").names == ["key", "note", "age"]
    assert pq.read_schema("out/year=2025/p.parquet").names == ["key", "late", "age"]
    expected = [(2023, 7, 2023), (2024, 6, 2024), (1, 5, 2025)]
    query = "SELECT key, age, year FROM 'out/*/*.parquet' ORDER BY year"
    assert duckdb.sql(query).fetchall() == expected
    rows = pq.read_table("out", columns=["key", "age", "year"]).to_pylist()
    assert [tuple(row.values()) for row in rows] == expected
    phon.undo("out", "undo", "back/")
    assert tree("back") == tree("t")


def test_a_step_may_name_a_column_that_only_some_parts_have():
    write({"t/a.parquet": {"id": [1]}, "t/b.parquet": {"id": [2], "note": ["x"]}})
    phon.migrate("t", "out", phon.Migration().rename("note", "text"))
    assert [row.get("text") for row in phon.read("out").to_python()] == [None, "x"]


def test_json_reads_its_partition_and_keeps_a_field_of_that_name():
    write({"d/y=1/a.jsonl": lines(1), "d/y=2/a.jsonl": lines(2, y=2)})
    phon.migrate("d", "out", phon.Migration().compute("id", "id + y").keep("$", ["id", "y"]))
    assert list(tree("out").values()) == [b'{"id":2}\n', b'{"id":4,"y":2}\n']


@pytest.mark.parametrize(
    "step",
    [
        {"drop": "year"},
        {"rename": "year", "to": "y"},
        {"compute": "year", "expr": "year + 1"},
        {
            "case": "$",
            "branches": [{"when": "id > 0", "steps": [{"cast": "year", "to": "string"}]}],
        },
    ],
)
def test_a_step_that_would_change_a_partition_is_refused(step):
    write(YEARS)
    with pytest.raises(phon.MigrationError, match="would change the partition year"):
        phon.migrate("t", "out/", phon.Migration.from_dict({"steps": [step]}))
    assert not Path("out").exists()


def test_a_step_is_idle_only_if_it_is_so_in_every_file(recwarn):
    write({"d/a.jsonl": lines(1), "d/b.jsonl": lines(2, rare=1)})
    phon.migrate("d", "out", phon.Migration().drop("rare").drop("never"))
    assert ["step 2" in str(each.message) for each in recwarn] == [True]


def test_a_rerun_does_what_has_changed_and_a_failed_one_nothing(where):
    def stamps():
        return {name: Path("out", name).stat().st_mtime_ns for name in tree("out")}

    write({"d/a.jsonl": lines(1), "d/b.jsonl": lines(2), "d/x/c.jsonl": lines(3)})
    phon.migrate("d", "out", RENAME, **where)
    before, made = stamps(), tree("out")
    write({"d/a.jsonl": lines(4), "d/z.jsonl": "oops"})
    with pytest.raises(phon.DecodeError, match=r"d/z\.jsonl, line 1"):
        phon.migrate("d", "out", RENAME, **where)
    assert tree("out") == made
    for name in ("d/z.jsonl", "d/x/c.jsonl"):
        os.unlink(name)
    phon.migrate("d", "out", RENAME, **where)
    assert tree("out") == {"a.jsonl": b'{"key":4}\n', "b.jsonl": b'{"key":2}\n'}
    assert stamps()["b.jsonl"] == before["b.jsonl"]
    assert not Path("out/x").exists()


@pytest.mark.parametrize(
    ("src", "dst", "options", "words"),
    [
        ("d", "d/", {}, "holds other files"),
        ("d", "d/new/", {}, "inside"),
        (["d", "e"], "out/", {}, "would both be a.jsonl"),
        ("d", "out/", {"rejects": "out/bad.jsonl"}, "read as a part"),
    ],
)
def test_clashing_names_are_refused(src, dst, options, words):
    write({"d/a.jsonl": lines(1), "e/a.jsonl": lines(2)})
    with pytest.raises(phon.UsageError, match=words):
        phon.migrate(src, dst, RENAME, **options)
    assert list(tree(".")) == ["d/a.jsonl", "e/a.jsonl"]


def test_undo_refuses_a_changed_part_and_a_damaged_index():
    write({"d/a.jsonl": lines(1), "d/b.jsonl": lines(2)})
    phon.migrate("d", "out", RENAME, undo="undo")
    write({"damaged": Path("undo").read_bytes().replace(b'"input": "a', b'"input": "c')})
    with pytest.raises(phon.DecodeError, match="damaged"):
        phon.undo("out", "damaged", "back")
    write({"out/b.jsonl": '{"key":3}\n'})
    with pytest.raises(phon.DecodeError, match="does not match"):
        phon.undo("out", "undo", "back")
    assert tree("back") == {}


def test_small_files_share_their_kernels(monkeypatch):
    made, start = [], worker.PassWorker.__init__
    monkeypatch.setattr(worker.PassWorker, "__init__", lambda *given: made.append(start(*given)))
    write({f"d/{n}.jsonl": lines(n) for n in range(40)})
    assert phon.migrate("d", "out", RENAME, threads=2).written == 40
    assert len(made) <= 2


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_run_that_is_killed_again_and_again_ends_with_the_same_bytes():
    def migrate(name):
        phon.migrate("logs", f"{name}/out/", RENAME, rejects=f"{name}/bad", undo=f"{name}/undo")

    def killed_after(events):
        def count(event, _):
            if event in ("open", "os.link", "os.rename", "os.remove") and next(left, None) is None:
                os.kill(os.getpid(), signal.SIGKILL)

        if not (child := os.fork()):
            left = iter(range(events))
            sys.addaudithook(count)
            try:
                migrate("killed")
            finally:
                os._exit(int(sys.exc_info()[0] is not None))
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    write({**LOGS, "whole/.keep": "", "killed/.keep": ""})
    migrate("whole")
    dice, events, kills = random.Random(1), 0, 0
    while status := killed_after(events := events + dice.randrange(1, 12)):
        assert status == -signal.SIGKILL
        if Path("killed/out/_manifest.json").exists():
            assert tree("killed/out") == tree("whole/out")
        kills += 1
    assert kills > 5
    assert {k: v for k, v in tree("killed").items() if ".phon-parts" not in k} == {
        k: v for k, v in tree("whole").items() if ".phon-parts" not in k
    }


def test_a_file_that_phon_did_not_write_is_not_replaced():
    write({"d/a.jsonl": lines(1)})
    phon.migrate("d", "out", RENAME)
    write({"out/b.jsonl": "mine", "d/b.jsonl": lines(2)})
    with pytest.raises(phon.UsageError, match="not replaced"):
        phon.migrate("d", "out", RENAME)
    assert tree("out") == {"a.jsonl": b'{"key":1}\n', "b.jsonl": b"mine"}


def test_schemas_may_count_the_partitions_among_the_fields(capsys):
    write({"d/y=1/a.jsonl": lines(1, x=2), "new.jsonl": lines(1, y=1)})
    schema = phon.infer("d")
    phon.migrate("d", "compiled", RENAME.compile(schema), undo="undo")
    phon.migrate("d", "derived", schema=schema, to=phon.infer("new.jsonl"))
    assert tree("compiled") == {"y=1/a.jsonl": b'{"key":1,"x":2}\n'}
    assert tree("derived") == {"y=1/a.jsonl": b'{"id":1}\n'}
    assert main(["show", "undo"]) == 0
    assert "files: 1" in capsys.readouterr().out


def test_small_files_are_made_as_large_ones_are(monkeypatch):
    files = {f"d/{n:02}.jsonl": lines(*range(n % 5), x=[n] * (n % 3)) for n in range(40)}
    files |= {
        "d/17.jsonl": lines(1) + b"oops\n" + lines(2, x=[]),
        "d/e.jsonl": '{"id":\n7,"x":[1]}',
    }
    write({**files, "d/f.jsonl.gz": gzip.compress(lines(3, x=[1, 2])), "d/g.json": '[{"id":9}]'})
    steps = RENAME.filter("$", "key != 2").explode("x")
    small = phon.migrate("d", "small/", steps, rejects="small.bad", threads=2)
    monkeypatch.setattr(mirror, "_SMALL_BYTES", -1)
    assert small[:6] == phon.migrate("d", "large/", steps, rejects="large.bad")[:6]
    assert tree("small") == tree("large")
    for name in ("{}.bad", "{}/_manifest.json"):
        assert Path(name.format("small")).read_bytes() == Path(name.format("large")).read_bytes()


def test_small_files_before_a_fault_are_not_made_again(monkeypatch):
    write({f"d/{n:02}.jsonl": lines(n) for n in range(40)} | {"d/37.jsonl": "{"})
    with pytest.raises(phon.DecodeError, match=r"d/37\.jsonl, line 1"):
        phon.migrate("d", "out/", RENAME, threads=1)
    assert len(os.listdir("out/.phon-parts")) == 37 + 1
    made, start = [], SmallPiece.open
    monkeypatch.setattr(SmallPiece, "open", lambda piece: made.append(start(piece)))
    write({"d/37.jsonl": lines(37)})
    assert phon.migrate("d", "out/", RENAME).written == 40
    assert len(made) == 3


def test_a_rerun_of_some_files_knows_that_the_steps_have_matched():
    write({f"d/{n:02}.jsonl": lines(n) for n in range(20)})
    phon.migrate("d", "out/", RENAME, threads=1)
    for n in range(19):
        os.unlink(f"d/{n:02}.jsonl")
    assert phon.migrate("d", "out/", RENAME, strict=True).written == 1


def test_a_new_small_part_is_as_private_as_the_one_that_it_replaces():
    write({"d/a.jsonl": lines(1)})
    phon.migrate("d", "out/", RENAME)
    os.chmod("out/a.jsonl", 0o600)
    write({"d/a.jsonl": lines(2), "d/b.jsonl": lines(3)})
    phon.migrate("d", "out/", RENAME)
    assert [Path("out", name).stat().st_mode & 0o777 for name in tree("out")] == [0o600, 0o600]


@pytest.mark.filterwarnings("error::phon.PhonWarning")
@pytest.mark.parametrize("first", ["a.jsonl", "z.jsonl"])
def test_each_part_of_mixed_formats_keeps_its_own_columns(first):
    write({f"d/{first}": '{"id":2.50}\n', "d/b.parquet.gz": {"id": [1], "n": [b"\xff"]}})
    write({"d/c.csv": "", "d/d.csv": "id;x\r\n3;\r\n"})
    for name, record in [("e", {"id": 4}), ("f", {"id": 5, "new": True})]:
        phon.write(phon.Tree.from_python([record]), f"d/{name}.phon")
    phon.migrate("d", "out/", RENAME, shape="tree", rejects="out/_bad.jsonl")
    found = tree("out")
    assert [found[name] for name in (first, "c.csv", "d.csv")] == [
        b'{"key":2.50}\n',
        b"",
        b"key;x\r\n3;\r\n",
    ]
    assert pq.read_table("out/b.parquet.gz").to_pylist() == [{"key": 1, "n": b"\xff"}]
    assert phon.read("out/f.phon").to_python() == [{"key": 5, "new": True}]


@pytest.mark.filterwarnings("error::phon.PhonWarning")
@pytest.mark.parametrize("holder", [1, 2])
def test_a_record_gets_the_partition_that_its_neighbours_hold(holder):
    write({f"d/y={holder}/a.jsonl": f'{{"y":{holder}}}\n{{}}\n'})
    write({f"d/y={3 - holder}/a.jsonl": "{}\n{}\n"})
    phon.migrate("d", "out/", phon.Migration().compute("z", "y * 10"))
    assert [each["z"] for each in phon.read("out").to_python()] == [10, 10, 20, 20]
    write({"e/y=__HIVE_DEFAULT_PARTITION__/a.jsonl": '{"y":1.50,"a":0}\n'})
    phon.migrate("e", "all/", phon.Migration().compute("z", "y"))
    assert [*tree("all").values()] == [b'{"y":1.50,"a":0,"z":1.50}\n']
