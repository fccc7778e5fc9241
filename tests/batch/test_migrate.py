import base64
import gzip
import json
import os
import warnings

import numpy as np
import pytest

import phon
from phon.formats.base import Encoder
from phon.formats.json.sink import LinesSink
from phon.run import execution
from tests.batch.helpers import (
    LEGS,
    as_lines,
    compact,
    each_chunk_size,
    put,
    records_in,
    use_chunks,
)

RENAME = phon.Migration().rename("t", to="v")


def renamed(record, old, new):
    return {new if key == old else key: value for key, value in record.items()}


def quakes(record):
    properties = renamed(record["properties"], "mag", "magnitude")
    del properties["url"], properties["detail"]
    record = renamed({**record, "properties": properties}, "geometry", "coordinates")
    return {**record, "coordinates": record["coordinates"]["coordinates"], "version": 2}


def concerts(record):
    del record["logo"]
    record["prices"] = [renamed(price, "amount", "cents") for price in record["prices"]]
    for category in record["seatCategories"]:
        for area in category["areas"]:
            del area["blockIds"]
    return record


def issues(record):
    del record["repository"]["owner"]
    record["issue"]["user"] = renamed(record["issue"]["user"], "login", "handle")
    return renamed(record, "sender", "actor")


@pytest.mark.parametrize("with_schema", [False, True])
@pytest.mark.parametrize("loop", [quakes, concerts, issues])
def test_workloads_equal_a_plain_loop(tmp_path, shared_data, shared_workloads, loop, with_schema):
    source = shared_data / "records" / f"{loop.__name__}.jsonl"
    schema = phon.infer(source) if with_schema else None
    steps = shared_workloads / f"{loop.__name__}.toml"
    report = phon.migrate(source, tmp_path / "out.jsonl", steps, schema)
    expected = [loop(record) for record in records_in(source)]
    assert as_lines(records_in(tmp_path / "out.jsonl")) == as_lines(expected)
    assert (report.read, report.written) == (len(expected), len(expected))
    assert report.bytes_read == source.stat().st_size


BAD_LINES = {
    17: b'  {"t":1,"v":2} \r',
    18: b'{"t":',
    40: b'{"t":"caf\xe9"}',
    41: b'{"t":4,"t":5}',
    90: b'{"v":1,"t":2}',
}
MIXED = b"\n".join(BAD_LINES.get(line, b'{"t":%d}' % line) for line in range(1, 91))


@each_chunk_size
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_rejects_are_the_same_however_the_work_is_split(tmp_path, monkeypatch, size, threads):
    use_chunks(monkeypatch, size)
    sources = [put(tmp_path, "a.jsonl", MIXED), put(tmp_path, "b.jsonl.gz", gzip.compress(MIXED))]
    output, rejects = tmp_path / "out.jsonl", tmp_path / "bad.jsonl"

    with pytest.raises(phon.RestrictError) as caught:
        phon.migrate(sources, output, RENAME, threads=threads)
    assert (caught.value.file, caught.value.line) == (str(sources[0]), 17)
    assert not output.exists()

    report = phon.migrate(sources, output, RENAME, threads=threads, rejects=rejects)
    assert (report.read, report.written, report.rejected) == (180, 170, 10)
    good = [{"v": line} for line in range(1, 91) if line not in BAD_LINES]
    assert output.read_bytes() == as_lines(good * 2)
    found = [
        (
            entry["file"],
            entry["line"],
            entry["record"],
            base64.b64decode(entry.get("raw_base64", "")) or entry["raw"].encode(),
        )
        for entry in records_in(rejects)
    ]
    assert found == [
        (str(source), line, 90 * number + line - 1, raw)
        for number, source in enumerate(sources)
        for line, raw in BAD_LINES.items()
    ]


def test_elements_can_be_rejected_but_broken_syntax_ends_an_array(tmp_path):
    output, rejects = tmp_path / "out.jsonl", tmp_path / "bad.jsonl.gz"
    source = put(tmp_path, "a.json", '[{"t":1},\n{"t":2,\n"v":3},{"t":4}]')
    assert phon.migrate(source, output, RENAME, rejects=rejects).written == 2
    entry = json.loads(gzip.decompress(rejects.read_bytes()))
    assert (entry["line"], entry["raw"]) == (2, '{"t":2,\n"v":3}')
    with pytest.raises(phon.DecodeError):
        phon.migrate(put(tmp_path, "a.json", '[{"t":1},{"t"},{}]'), output, RENAME, rejects=rejects)
    assert records_in(output) == [{"v": 1}, {"v": 4}]


def test_a_record_that_the_sink_refuses_is_a_reject(tmp_path, monkeypatch):
    class RefusesTheLast(Encoder):
        def __init__(self, inner):
            self.inner = inner

        def encode(self, batch):
            block, _ = self.inner.encode(batch)
            return block, [(batch.record_count - 1, phon.EncodeError("no room"))]

    class RefusingSink(LinesSink):
        def encoder(self):
            return RefusesTheLast(super().encoder())

    monkeypatch.setattr(execution, "open_sink", lambda _, *rest: RefusingSink(*rest))
    source = put(tmp_path, "a.jsonl", '{"t":1}\n{"t":2,"v":0}\n{"t":3}\n')
    report = phon.migrate(source, tmp_path / "out", RENAME, rejects=tmp_path / "bad")
    assert (report.read, report.written, report.rejected) == (3, 1, 2)
    last = records_in(tmp_path / "bad")[-1]
    assert (last["line"], last["raw"], last["reason"]) == (3, '{"t":3}', "no room")


def test_a_clean_run_in_place_empties_stale_rejects(tmp_path):
    source, rejects = put(tmp_path, "a.jsonl", '{"t":1}\n'), put(tmp_path, "bad.jsonl", "stale")
    phon.migrate(source, source, RENAME, rejects=rejects)
    assert (source.read_bytes(), rejects.read_bytes()) == (b'{"v":1}\n', b"")


def test_many_files_do_not_stay_open(tmp_path):
    sources = [put(tmp_path, f"{n}.jsonl", compact({"t": n}) * (n % 3 > 0)) for n in range(200)]
    before, open_files = len(os.listdir("/dev/fd")), []
    phon.migrate(
        sources,
        tmp_path / "out",
        RENAME,
        threads=2,
        progress=lambda *_: open_files.append(len(os.listdir("/dev/fd"))),
    )
    assert records_in(tmp_path / "out") == [{"v": n} for n in range(200) if n % 3]
    assert max(open_files) < before + 15
    assert len(os.listdir("/dev/fd")) == before


def test_a_step_is_idle_only_if_no_thread_applied_it(tmp_path, monkeypatch):
    use_chunks(monkeypatch, 16)
    source = put(tmp_path, "a.jsonl", "{}\n" * 300 + '{"t":1}\n')
    with pytest.warns(phon.PhonWarning) as caught:
        phon.migrate(source, tmp_path / "out", RENAME.drop("emial"), threads=3)
    assert ["emial" in str(warning.message) for warning in caught] == [True]
    with warnings.catch_warnings(action="error"):
        phon.migrate(put(tmp_path, "none.jsonl", ""), tmp_path / "out", RENAME)


def test_a_compiled_migration_and_unknown_fields(tmp_path):
    schema = phon.Schema.from_dict(LEGS)
    compiled = phon.Migration().rename("legs[].km", to="d").compile(schema)
    source, output = put(tmp_path, "a.jsonl", '{"legs":[{"km":1,"x":2}],"y":3}'), tmp_path / "out"
    phon.migrate(source, output, compiled, schema)
    assert output.read_text() == '{"legs":[{"d":1,"x":2}],"y":3}\n'
    assert phon.migrate(source, output, compiled, unknown="drop").unknown_dropped == 2
    assert output.read_text() == '{"legs":[{"d":1}]}\n'
    assert phon.convert(source, output, schema, unknown="drop").unknown_dropped == 2
    assert output.read_text() == '{"legs":[{"km":1}]}\n'
    with pytest.raises(phon.DecodeError, match="x"):
        phon.migrate(source, output, compiled, unknown="reject")
    with pytest.raises(phon.UsageError, match="not compiled for"):
        phon.migrate(source, output, RENAME.compile(), schema)


@pytest.mark.parametrize(
    "change",
    [
        {"src": []},
        {"src": "absent.jsonl"},
        {"src": "*.none"},
        {"src": ["-", "-"]},
        {"src": 3},
        {"dst": None},
        {"dst": "steps.json"},
        {"migration": [{"drop": "t"}]},
        {"schema": LEGS},
        {"threads": 0},
        {"unknown": "drop"},
        {"unknown": "ignore"},
        {"layout": "table"},
        {"encoding": "hex"},
        {"rejects": "in.jsonl"},
        {"rejects": "out.jsonl"},
    ],
    ids=str,
)
def test_bad_arguments_change_nothing(tmp_path, monkeypatch, change):
    monkeypatch.chdir(tmp_path)
    files = {"in.jsonl": '{"t":1}', "steps.json": '{"steps":[{"drop":"t"}]}'}
    for name, text in files.items():
        put(tmp_path, name, text)
    with pytest.raises(phon.UsageError):
        phon.migrate(**{"src": "in.jsonl", "dst": "out.jsonl", "migration": "steps.json"} | change)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


@pytest.mark.parametrize("names", [["a.jsonl"], ["a.jsonl", "b.jsonl"], ["a.csv"]])
def test_bad_records_in_files_that_a_numpy_array_names(tmp_path, names):
    texts = {"jsonl": '{"t":1}\nx\n', "csv": "t,u\n1,2\n1,2,3\n"}
    paths = np.array([str(put(tmp_path, name, texts[name[2:]])) for name in names])
    phon.migrate(paths, tmp_path / "out.jsonl", RENAME, rejects=tmp_path / "bad.jsonl")
    assert [entry["file"] for entry in records_in(tmp_path / "bad.jsonl")] == paths.tolist()
