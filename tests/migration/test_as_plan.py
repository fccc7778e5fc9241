"""A plan made of steps must write the bytes that decoding, restricting and encoding write."""

import random

import pytest

import phon
from phon.codec.batches import BatchEncoder, BlockTranscoder
from tests.codec.building import enum, of, schema, struct

INNER = struct(x="u8", y=of("option", "f64", absent=True), deep=struct(z="i64", name="D"), name="I")
SOURCE = schema(
    struct(a="u8", one="Inner", maybe=of("option", "Inner"), many=of("list", "Inner"), s="string"),
    Inner=INNER,
)
FULL, BARE = {"x": 1, "y": 0.5, "deep": {"z": -2}}, {"x": 3, "deep": {"z": 4}}
RECORDS = [
    {"a": 1, "one": FULL, "maybe": BARE, "many": [BARE, FULL], "s": "é"},
    {"a": 2, "one": BARE, "maybe": None, "many": [], "s": "text"},
]


def block_of(tree):
    block, refused = BatchEncoder(tree.schema).encode(tree.batch)
    assert not refused
    return bytes(block)


def random_step(rng):
    parent = rng.choice(["", "", "one.", "maybe.", "many[].", "one.deep.", "many[].deep.", "deep."])
    keys = ["a", "s", "x", "y", "z", "one", "deep", "maybe", "new"]
    path = parent + rng.choice(keys)
    return rng.choice(
        [
            {"drop": path},
            {"rename": path, "to": rng.choice(keys)},
            {"flatten": path, "prefix": rng.choice(["", "p_"])},
            {"add": path, "value": rng.choice([2, "v", None, [1.5], {"k": True}])},
            {"keep": parent[:-1] or "$", "fields": rng.sample(keys[:2] + keys[5:6], 2)},
            {"keep": parent[:-1] or "$", "fields": rng.sample(keys[2:4] + keys[6:7], 2)},
        ]
    )


def test_random_steps():
    rng, tree, compared = random.Random(0), phon.Tree.from_python(RECORDS, SOURCE), 0
    for _ in range(40):
        steps = []
        for _ in range(16):
            try:
                longer = [*steps, random_step(rng)]
                compiled = phon.Migration.from_dict({"steps": longer}).compile(SOURCE)
            except phon.MigrationError:
                continue
            if (plan := compiled.codec_plan()) is not None:
                found = BlockTranscoder(plan).transcode(block_of(tree), len(tree))
                assert found == block_of(compiled.restrict(tree)), longer
                steps, compared = longer, compared + 1
    assert compared > 100


@pytest.mark.parametrize(
    "step",
    [
        {"flatten": "maybe", "prefix": "m"},
        {"add": "one.y", "value": 1.5},
        {"compute": "a", "expr": "a + 1"},
        {"drop": "@I.x"},
    ],
)
def test_steps_that_look_at_values_have_no_plan(step):
    assert phon.Migration.from_dict({"steps": [step]}).compile(SOURCE).codec_plan() is None


def test_files_migrate_and_a_bad_record_is_still_set_aside(tmp_path):
    old, new, rejects = (tmp_path / name for name in ("old.phon", "new.phon", "rejects.jsonl"))
    phon.write(phon.Tree.from_python(RECORDS, SOURCE), old)
    report = phon.migrate(old, new, phon.Migration.from_dict({"steps": [{"drop": "one"}]}))
    assert (report.read, report.written) == (2, 2)
    assert phon.read(new).to_python() == [{k: r[k] for k in r if k != "one"} for r in RECORDS]
    phon.write(phon.Tree.from_python(["A", "B", "A"], schema(enum("A", "B"))), old)
    report = phon.convert(old, new, schema=schema(enum("A")), rejects=rejects)
    assert (report.written, report.rejected, phon.read(new).to_python()) == (2, 1, ["A", "A"])
