"""Work on a pair of schemas grows in step with their fields. Calls are counted, not timed."""

import cProfile
import json
import pstats

import pytest

import phon
from phon import types as t
from phon.jobs.check import check_files
from phon.schema.diff import schema_changes

WHOLE, TEXT = t.Primitive("i64"), t.Primitive("string")
# The sizes from which a schema counts as wide.
THRESHOLDS = [
    "instance.read_plan._MOST_NAMED",
    "migration.derive.placement._MANY_NAMES",
    "migration.derive.drafting._MOST_COMPARED",
    "schema.rules.json.EXAMPLE_BUDGET",
    "codec.compatibility._MOST_EDGES_SEARCHED",
]


def record(fields, types=()):
    return phon.Schema(t.Struct("Row", tuple(fields)), dict(types))


def plain(count, name="a{}", type=WHOLE):
    return record(t.Field(name.format(at), type) for at in range(count))


def holding(count, keys, uses):
    fields = tuple(t.Field(key, WHOLE) for key in keys)
    types = {f"S{at}": t.Struct(f"S{at}", fields) for at in range(count // uses)}
    return record((t.Field(f"a{at}", t.Ref(f"S{at // uses}")) for at in range(count)), types)


DERIVABLE = {
    "dropped": lambda n: (plain(n), plain(n // 2)),
    "aliased": lambda n: (
        plain(n),
        record(t.Field(f"b{at}", WHOLE, aliases=(f"a{at}",)) for at in range(n)),
    ),
    "defaulted": lambda n: (
        plain(1),
        record(t.Field(f"a{at}", WHOLE, False, default=1) for at in range(n)),
    ),
    "nested": lambda n: (holding(n, "xy", 1), holding(n, "x", 1)),
    "shared": lambda n: (holding(2 * n, "xy", 2), holding(2 * n, "x", 2)),
}
DRAFTED = {
    "renamed": lambda n: (plain(n, "price_{}"), plain(n, "Prices{}")),
    "retyped": lambda n: (plain(n), plain(n, type=TEXT)),
}


def migrate_to(old, new, folder):
    (folder / "in.jsonl").touch()
    phon.migrate(folder / "in.jsonl", folder / "out.jsonl", schema=old, to=new, threads=1)


def check(old, new, folder):
    for name, schema in {"old.json": old, "new.json": new}.items():
        (folder / name).write_text(json.dumps(schema.to_dict()))
    check_files([str(folder / "old.json")], str(folder / "new.json"))


JOBS = {
    "to": migrate_to,
    "between": lambda old, new, _: phon.Migration.between(old, new),
    "check": check,
    "diff": lambda old, new, _: schema_changes(old, new),
}


def calls(job, schemas, folder):
    with cProfile.Profile(subcalls=False) as profile:
        job(*schemas, folder)
    return pstats.Stats(profile).total_calls


@pytest.mark.parametrize(
    ("job", "change"),
    [*((job, change) for job in JOBS for change in DERIVABLE), *(("check", x) for x in DRAFTED)],
)
def test_each_field_adds_the_same_work(job, change, tmp_path, monkeypatch):
    for threshold in THRESHOLDS:
        monkeypatch.setattr(f"phon.{threshold}", 4)
    schemas = (DERIVABLE | DRAFTED)[change]
    JOBS[job](*schemas(8), tmp_path)
    few, more, most = (calls(JOBS[job], schemas(count), tmp_path) for count in (12, 32, 52))
    # A draft is compiled, which takes n log n.
    assert most - more < (1.12 if change in DRAFTED else 1.03) * (more - few)


def test_each_finding_under_json_rules_adds_the_same_work(tmp_path, monkeypatch):
    def check_lengths(count, _, folder):
        for name, most in {"old.json": 9, "new.json": 8}.items():
            fields = {f"a{at}": {"type": "string", "maxLength": most} for at in range(count)}
            (folder / name).write_text(json.dumps({"properties": fields, "required": [*fields]}))
        assert (
            len(check_files([str(folder / "old.json")], str(folder / "new.json")).failures) == count
        )

    for threshold in THRESHOLDS:
        monkeypatch.setattr(f"phon.{threshold}", 4)
    _, few, more, most = (calls(check_lengths, (n, n), tmp_path) for n in (4, 10, 25, 40))
    assert most - more < 1.05 * (more - few)
