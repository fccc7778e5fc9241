"""A strict pipeline enforces every keyword of a schema, wherever that is given."""

import json
import warnings
from pathlib import Path

import pytest

import phon
from phon import wire

EVEN = {"type": "integer", "multipleOf": 2, "maximum": 9}
SCHEMA = {"type": "object", "properties": {"n": EVEN, "x": {"type": "integer"}}}
PIPELINE = """
    use phon.{@read, @migrate, @validate, @write};
    node source -> rows: Old = @read { path = "in.jsonl"; } ({});
    node same <- rows: Old; -> rows: Mid; = @migrate { steps = [{ drop = "x"; }]; } (rows);
    node check <- rows: Mid; -> rows: New; = @validate { %s } (rows);
    node save <- rows: New; = @write { path = "out.jsonl"; } (rows);
    source => same => check => save
"""


@pytest.fixture(autouse=True)
def schema(folder):
    Path("s.json").write_text(json.dumps(SCHEMA))


@pytest.mark.parametrize("bad", [3, 10])
@pytest.mark.parametrize("contract", ["Old", "Mid", "New", None])
def test_only_a_strict_run_refuses_the_record(contract, bad):
    Path("in.jsonl").write_text(f'{{"n":2,"x":0}}\n{{"n":{bad},"x":0}}\n')
    graph = wire.parse(PIPELINE % ("" if contract else 'schema = "s.json";'))
    schemas = {contract: "s.json"} if contract else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phon.PhonWarning)
        assert wire.run(graph, schemas).written == 2
    with pytest.raises(phon.DecodeError, match=r"line 2.*\$\.n"):
        wire.run(graph, schemas, strict=True)
