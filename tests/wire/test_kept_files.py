"""A pipeline keeps of its inputs what `migrate` does."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import phon
from phon import wire

pytestmark = pytest.mark.filterwarnings("error::phon.PhonWarning")

NODES = """
    use phon.{@read, @migrate, @write};
    node source -> rows: Old = @read { path = "in.EXT"; READ } ({});
    node first <- rows: Old; -> rows: Mid; -> bad: Reject;
      = @migrate { steps = [{ rename = "id"; to = "key"; }]; } (rows);
    node keep <- bad: Reject; = @write { path = "bad.jsonl"; } (bad);
"""
ONE_PASS = """
    node save <- rows: Mid; = @write { path = "out.EXT"; } (rows);
    source => first => save <> keep
"""
TWO_PASSES = """
    node second <- rows: Mid; -> rows: New;
      = @migrate { steps = [{ rename = "key"; to = "k"; }]; } (rows);
    node save <- rows: New; = @write { path = "out.EXT"; } (rows);
    source => first => (second => save) <> keep
"""


def run(way, extension, read="", **options):
    program = (NODES + way).replace("EXT", extension).replace("READ", read)
    wire.run(wire.parse(program), **options)
    return Path(f"out.{extension}").read_bytes()


@pytest.mark.parametrize(
    ("extension", "content", "after_two"),
    [
        ("csv", b'\xef\xbb\xbfid;n\r\n"1";1,5\r\n', b"\xef\xbb\xbfk;n\r\n1;1,5\r\n"),
        ("json", b'{"id":1}\n', b'{"k":1}\n'),
        ("json", b'{"id":1}\n{"id":2}\n', b'{"k":1}\n{"k":2}\n'),
        ("json", b'[\n{"id":1}\n]\n', b'[\n{"k":1}\n]\n'),
    ],
)
def test_text_keeps_its_style_and_shape(extension, content, after_two):
    Path(f"in.{extension}").write_bytes(content)
    assert run(ONE_PASS, extension) == content.replace(b"id", b"key")
    assert run(TWO_PASSES, extension) == after_two


def test_one_pass_keeps_the_envelope():
    Path("in.json").write_bytes(b'{"n":1,"all":[{"id":1}]}')
    assert run(ONE_PASS, "json", 'records = "all[]";') == b'{"n":1,"all":[\n{"key":1}\n]}\n'
    assert run(TWO_PASSES, "json", 'records = "all[]";') == b'[\n{"k":1}\n]\n'


def test_one_pass_copies_column_chunks(client):
    table = pa.table({"id": [1], "size": pa.array(["s"]).dictionary_encode()}, metadata={"a": "b"})
    pq.write_table(table, "in.parquet")
    phon.migrate("in.parquet", "expected.parquet", phon.Migration().rename("id", "key"))
    for where in (None, client):
        assert run(ONE_PASS, "parquet", client=where) == Path("expected.parquet").read_bytes()
