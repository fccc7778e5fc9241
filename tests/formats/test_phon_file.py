import base64
import json
import os
import struct
import threading
import warnings
from pathlib import Path

import pytest
from xxhash import xxh3_64_intdigest

import phon
from phon.formats.phon import layout
from phon.formats.phon.layout import BlockKind, Frame
from phon.formats.phon.summary import summarise

GOLDEN = Path(__file__).parents[1] / "golden" / "batch.phon"
ZSTD = {"compression": "zstd"}


def struct_of(*fields):
    return phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": list(fields)}})


N = {"name": "n", "type": "u32"}
MEMO = {"kind": "option", "element": {"kind": "option", "element": "string"}, "absent": True}
SCHEMA = struct_of(N, {"name": "memo", "type": MEMO, "required": False})
GROUPS = [
    [{"n": 1, "memo": "é"}, {"n": 2, "memo": None}],
    [{"n": 3}, {"n": 4, "memo": "a" * 90}, {"n": 5}],
    [{"n": 6}],
]
RECORDS = [record for group in GROUPS for record in group]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(path):
    return [json.loads(line) for line in Path(path).read_bytes().splitlines()]


def written(groups=GROUPS, name="a.phon", schema=SCHEMA, **options):
    """A file with a block for each group."""
    inputs = [Path(f"{at}.jsonl") for at in range(len(groups))]
    for path, group in zip(inputs, groups, strict=True):
        # Small files would be read as one chunk, but for the space.
        path.write_text("".join(f" {json.dumps(record)}\n" for record in group))
    phon.convert(inputs, name, schema, **options)
    return Path(name).read_bytes()


def parts_of(data):
    """The header, each block, and the end marker."""
    header, *blocks = data.split(layout.MARKER)
    return [header, *(layout.MARKER + block for block in blocks)]


def read(data, **options):
    # Some file systems flush a file that is truncated and written again.
    Path("x.phon").unlink(missing_ok=True)
    Path("x.phon").write_bytes(data)
    return phon.read("x.phon", threads=1, **options).to_python()


def salvaged(data):
    Path("x.phon").write_bytes(data)
    report = phon.convert("x.phon", "out.jsonl", rejects="bad.jsonl", threads=1)
    kept, rejects = lines("out.jsonl"), lines("bad.jsonl")
    assert (report.written, report.rejected) == (len(kept), len(rejects))
    assert report.read == report.written + report.rejected
    return [record["n"] for record in kept], rejects


def forged(schema, *blocks):
    """A file with right checksums around any (kind, records, plain size, stored bytes)."""
    data = layout.pack_header(schema)
    seed = previous = layout.seal_of(data)
    before = 0
    for number, (kind, records, size, stored) in enumerate([*blocks, (2, 0, 0, b"")], 1):
        sizes = (records, len(stored), size, layout.checksum(stored))
        head = layout.pack_frame(Frame(kind, number, before, *sizes, previous), seed)
        data, previous, before = data + head + stored, layout.seal_of(head), before + records
    return data


def test_the_golden_file_is_read_and_written():
    assert phon.read(GOLDEN).to_python() == RECORDS
    assert phon.read(GOLDEN).schema == SCHEMA
    assert written() == GOLDEN.read_bytes()


def test_the_golden_file_follows_the_documented_layout():
    data = GOLDEN.read_bytes()
    magic, version, size = struct.unpack_from("<8sII", data)
    assert (magic, version) == (b"\x89PHON\r\n\x1a", 1)
    assert json.loads(data[16 : 16 + size]) == SCHEMA.to_dict()
    seed = last = xxh3_64_intdigest(data[: 16 + size])
    assert struct.unpack_from("<Q", data, 16 + size) == (seed,)
    at, frames = 24 + size, []
    while at < len(data):
        marker, *place, stored, plain, digest, previous, own = struct.unpack_from(
            "<7sB8Q", data, at
        )
        assert (marker, plain, previous) == (b"\xffBLOCK\xff", stored, last)
        assert own == xxh3_64_intdigest(data[at : at + 64], seed)
        assert digest == xxh3_64_intdigest(data[at + 72 : at + 72 + stored])
        at, last = at + 72 + stored, own
        frames.append(place)
    assert frames == [[0, 1, 0, 2], [0, 2, 2, 3], [0, 3, 5, 1], [2, 4, 6, 0]]


@pytest.mark.parametrize(
    ("name", "published"),
    [("quakes", False), ("concerts", False), ("issues", False), ("issues", True)],
)
def test_public_records_come_back_equal(shared_data, name, published):
    source = shared_data / "records" / f"{name}.jsonl"
    with warnings.catch_warnings(action="ignore", category=phon.PhonWarning):
        schema = (
            phon.load_schema(shared_data / "json-schema/issues.schema.json") if published else None
        )
    phon.convert(source, "a.phon", schema, format_options=ZSTD)
    phon.convert("a.phon", "back.jsonl")
    assert lines("back.jsonl") == lines(source)


def test_unknown_fields_are_refused_unless_dropped():
    with pytest.raises(phon.EncodeError, match="lot"):
        written([[{"n": 1, "lot": 2}]])
    assert not Path("a.phon").exists()
    assert read(written([[{"n": 1, "lot": 2}]], unknown="drop")) == [{"n": 1}]


def test_a_missing_key_never_comes_back_as_a_default():
    with pytest.raises(phon.EncodeError, match="missing"):
        written([[{}]], schema=struct_of({**N, "required": False, "default": 0}))


@pytest.mark.parametrize("name", ["a.phon", "a.phon.gz", "a.phon.zst"])
@pytest.mark.parametrize("groups", [GROUPS, [[]]])
def test_compression_and_empty_files(name, groups):
    written(groups, name, format_options=ZSTD)
    assert phon.read(name).to_python() == [record for group in groups for record in group]


def test_threads_do_not_change_the_bytes():
    groups = [[{"n": n}] * 50 for n in range(20)]
    assert written(groups, threads=1) == written(groups, threads=4)
    assert phon.read("a.phon", threads=4).to_python() == [r for group in groups for r in group]


def test_a_large_tree_is_split_into_blocks(monkeypatch):
    monkeypatch.setattr(layout, "BLOCK_BYTES", 200)
    monkeypatch.setattr(layout, "MAX_BLOCK_RECORDS", 7)
    monkeypatch.setattr("phon.formats.phon.sink.CHUNK_BYTES", 100)
    records = RECORDS * 3 + [{"n": 0}] * 15
    phon.write(phon.Tree.from_python(records, SCHEMA), "a.phon")
    assert summarise("a.phon")["blocks"] == 6
    assert phon.read("a.phon").to_python() == records


def test_migrate_validate_infer_and_scan():
    written()
    phon.migrate("a.phon", "b.phon", phon.Migration().rename("n", "no").drop("memo"))
    assert [tree.to_python() for tree in phon.scan("b.phon")] == [
        [{"no": record["n"]} for record in group] for group in GROUPS
    ]
    assert phon.validate("b.phon") == []
    assert phon.infer("a.phon") == phon.infer(["0.jsonl", "1.jsonl", "2.jsonl"])


def test_a_named_pipe_is_read_once():
    data = written()
    os.mkfifo("pipe.phon")
    writer = threading.Thread(target=Path("pipe.phon").write_bytes, args=[data], daemon=True)
    writer.start()
    phon.migrate("pipe.phon", "out.jsonl", phon.Migration().drop("memo"))
    assert lines("out.jsonl") == [{"n": record["n"]} for record in RECORDS]


def test_standard_input_is_told_by_its_content(monkeypatch):
    written()
    with open("a.phon") as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        assert phon.read("-").to_python() == RECORDS


def test_versions_are_read_together():
    pin = {"name": "pin", "type": "u8", "required": False, "default": 0}
    written([[{"no": 1}]], "v1.phon", struct_of({"name": "no", "type": "u32"}))
    written([[{"pin": 7, "n": 2}]], "v2.phon", struct_of(pin, N))
    tree = phon.read(["v1.phon", "v2.phon"], struct_of({**N, "aliases": ["no"]}, pin))
    assert tree.to_python() == [{"n": 1, "pin": 0}, {"n": 2, "pin": 7}]
    with pytest.raises(phon.IncompatibleError, match=r"(?s)v1\.phon.*\$\.n"):
        phon.read(["v2.phon", "v1.phon"])


def test_no_field_is_skipped_in_silence():
    written([[{"n": 0}]], "narrow.phon", struct_of(N))
    written([GROUPS[0]], "wide.phon")
    both, expected = ["narrow.phon", "wide.phon"], [{"n": 0}, {"n": 1}, {"n": 2}]
    with pytest.raises(phon.IncompatibleError, match=r"first input's schema lacks \$\.memo"):
        phon.read(both)
    with pytest.raises(phon.IncompatibleError, match=r"lacks \$\.memo"):
        phon.read(both, struct_of(N), unknown="reject")
    with pytest.warns(phon.PhonWarning, match=r"wide\.phon: skipped \$\.memo"):
        assert phon.read(both, struct_of(N)).to_python() == expected
    assert phon.read(both, unknown="drop").to_python() == expected


@pytest.mark.parametrize("options", [None, ZSTD])
def test_every_cut_and_every_flipped_byte_names_its_block(options):
    data = written(format_options=options)
    owners = [number for number, part in enumerate(parts_of(data)) for _ in part]
    for at, owner in enumerate(owners):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]):
            with pytest.raises(phon.DecodeError) as caught:
                read(damaged)
            assert (caught.value.file, caught.value.block) == ("x.phon", owner)


def test_one_flipped_byte_costs_one_block():
    header, first, second, *rest = parts_of(written())
    for at in range(0, len(second), 5):
        damaged = second[:at] + bytes([second[at] ^ 1]) + second[at + 1 :]
        kept, rejects = salvaged(b"".join([header, first, damaged, *rest]))
        assert kept == [1, 2, 6]
        assert [(each["record"], each["block"]) for each in rejects] == [(2, 2), (3, 2), (4, 2)]
        raw = rejects[0]["raw"].encode()
        assert damaged.endswith(base64.b64decode(rejects[0].get("raw_base64", "")) or raw)


@pytest.mark.parametrize(
    ("order", "kept", "codes"),
    [
        ([0, 1, 3, 4], [1, 2, 6], ["order", "lost", "lost"]),
        ([0, 1, 1, 2, 3, 4], [1, 2, 3, 4, 5, 6], ["order"]),
        ([0, 2, 1, 3, 4], [3, 4, 5, 6], ["order", "lost", "order"]),
        ([0, 1, 2, 4], [1, 2, 3, 4, 5], ["order"]),
        ([0, 1], [1, 2], ["truncated"]),
        ([0, 1, 2, 3, 4, 0, 1, 2, 3, 4], [1, 2, 3, 4, 5, 6], ["trailing"]),
    ],
)
def test_blocks_out_of_place(order, kept, codes):
    parts = parts_of(written())
    data = b"".join(parts[at] for at in order)
    with pytest.raises(phon.DecodeError) as caught:
        read(data)
    assert caught.value.code == codes[0]
    found, rejects = salvaged(data)
    assert (found, [each["code"] for each in rejects]) == (kept, codes)


def test_a_block_of_another_file_is_noticed():
    mine, other = parts_of(written()), parts_of(written([[{"n": 8}, {"n": 9}], *GROUPS[1:]]))
    with pytest.raises(phon.DecodeError, match="block 2 was not written after"):
        read(b"".join([*mine[:2], other[2], *mine[3:]]))


def test_a_malformed_message_takes_only_the_rest_of_its_block():
    flags = struct_of({"name": "n", "type": "bool"}, {"name": "s", "type": "string"})
    good, bad = b"\1\0\0\0\0", b"\1\xff\xff\0\0"
    data = forged(flags, (0, 3, 15, good + bad + good), (0, 1, 5, good))
    kept, rejects = salvaged(data)
    assert len(kept) == 2
    assert [(each["record"], each["block"]) for each in rejects] == [(1, 1), (2, 1)]
    assert rejects[0]["path"] == "$.s"


def test_a_record_that_a_step_refuses_is_located():
    written()
    steps = phon.Migration().cast("memo", "i64")
    report = phon.migrate("a.phon", "b.phon", steps, rejects="bad.jsonl")
    assert (report.read, report.written) == (6, 4)
    assert [(each["record"], each["block"]) for each in lines("bad.jsonl")] == [(0, 1), (3, 2)]


def test_stated_sizes_are_bounded():
    import zstandard

    bomb = zstandard.compress(bytes(1 << 20))
    for block, code in [
        ((BlockKind.ZSTD, 1, 1000, bomb), "compression"),
        ((BlockKind.ZSTD, 1, 1 << 40, bomb), "limit"),
        ((BlockKind.PLAIN, 1 << 40, 0, b""), "frame"),
        ((9, 0, 0, b""), "frame"),
    ]:
        with pytest.raises(phon.DecodeError) as caught:
            read(forged(struct_of(), block))
        assert (caught.value.code, caught.value.block) == (code, 1)


def test_a_later_version_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(layout, "VERSION", 2)
        data = written()
    with pytest.raises(phon.DecodeError, match="version 2"):
        read(data)


def test_the_summary_counts_and_lists_damage():
    data = written(format_options=ZSTD)
    summary = summarise("a.phon")
    assert summary["schema_id"] == f"{SCHEMA.id:016x}"
    counts = [summary[key] for key in ("records", "blocks", "compressed_blocks", "bytes", "damage")]
    assert counts == [6, 3, 1, len(data), []]
    Path("a.phon").write_bytes(data.replace("é".encode(), b"ee"))
    summary = summarise("a.phon")
    assert (summary["records"], summary["lost_records"]) == (4, 2)
    assert [each["block"] for each in summary["damage"]] == [1]


def test_a_bare_value_is_one_record():
    assert read(b"\x11\x02\0\0\0\x01\x01\x0f\x01\0\0\0a") == [[True, "a"]]
    assert summarise("x.phon") == {"format": "phon value", "value": [True, "a"], "bytes": 13}
    Path("x.phon").write_text('{"n": 1}')
    with pytest.raises(phon.DecodeError, match="neither a batch file nor"):
        summarise("x.phon")


def test_every_conformance_file_is_summarised(shared_data):
    files = list((shared_data / "phon-conformance").rglob("*.phon"))
    assert len(files) == 38
    for file in files:
        assert json.loads(json.dumps(summarise(str(file))))["format"] == "phon value"
