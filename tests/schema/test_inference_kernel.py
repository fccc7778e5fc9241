"""The kernel gives the schemas that the plain summary gives."""

import json
import random
from decimal import Decimal

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import phon
from phon.formats import base
from phon.instance import inferring
from phon.schema.importers import summary
from phon.schema.importers.inference import Inferrer

EDGES = [
    sign * 2**bits + by for bits in (53, 63, 64, 127, 128) for by in (-1, 0, 1) for sign in (1, -1)
]
SCALARS = ["null", "true", "false", '""', '"a\\"b"', "0", "-0", "-1", "7", "1.5", "1e3", "-0.0"]
SCALARS += ["0.123456789012345678", "-12345678901234567.80", "1.50e-18", "1e30", "0.0012"]
SCALARS += ["NaN", "Infinity", "-Infinity", *map(str, EDGES)]
KEYS = [
    '"a"',
    '"\\u0061"',
    '"b"',
    '""',
    '"a\\"b"',
    '"é"',
    '"\\ud800"',
    f'"{"k" * 40}"',
    '"12"',
    '"13"',
]

texts = st.recursive(
    st.sampled_from(SCALARS),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.lists(st.tuples(st.sampled_from(KEYS), inner), max_size=4).map(
            lambda members: "{" + ",".join(map(": ".join, members)) + "}"
        )
    ),
    max_leaves=12,
)


def agree(folder, lines, chunk_bytes=64):
    plain = Inferrer()
    plain.add(json.loads(line, parse_float=Decimal) for line in lines)
    (folder / "in.jsonl").write_text("\n".join(lines))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(base, "CHUNK_BYTES", chunk_bytes)
        found = phon.infer(folder / "in.jsonl", layout="lines", allow_nan=True)
    assert found.to_dict() == plain.schema().to_dict()
    return found


@settings(max_examples=150)
@given(st.lists(texts, max_size=8))
@example(["[" * 25 + "]" * 25, '{"a":' * 25 + "1" + "}" * 25])
@example(['{"x":[],"a":1,"a":"s"}', '{"x":1}'])
def test_any_records(tmp_path_factory, lines):
    agree(tmp_path_factory.getbasetemp(), lines)


@pytest.mark.parametrize("other", ["0", "-1", "1.5"])
def test_integers_at_each_bound(tmp_path, other):
    records = [{str(edge) + "k": edge for edge in EDGES}]
    records.append(dict.fromkeys(records[0], json.loads(other)))
    agree(tmp_path, [*map(json.dumps, records)])


@pytest.mark.parametrize("distinct", [29, 30, 31, 200])
def test_keys_are_forgotten_past_the_most(tmp_path, monkeypatch, distinct):
    for module in (summary, inferring):
        monkeypatch.setattr(module, "MAX_FIELDS", 30)
    monkeypatch.setattr(inferring, "_MOST_POSITIONS", 70)
    choice = random.Random(distinct).choice
    records = [{f"k{n}": choice([1, "s", {"x": n}]) for n in range(distinct)} for _ in range(9)]
    schema = agree(tmp_path, [*map(json.dumps, records)], 4000)
    assert isinstance(schema.resolve(schema.root), phon.types.Map) == (distinct > 30)


@pytest.mark.parametrize("name", ["quakes", "concerts", "issues"])
def test_real_records(tmp_path, shared_data, name):
    lines = (shared_data / "records" / f"{name}.jsonl").read_text().splitlines()
    agree(tmp_path, lines, 100_000)
