"""Planning grows in step with the number of steps and fields. Work is counted in lines run."""

import json
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon.migration.model import retype
from phon.migration.model.verdicts import verdicts_of
from tests.reference.steps import apply_steps
from tests.strategies.schemas import schemas_with_values
from tests.strategies.steps import steps_for


def lines_run(work):
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


def growth(work_for, size):
    """The work at four times the size, over that at the size: 4 if linear, 16 if quadratic."""
    work_for(2)()
    return lines_run(work_for(4 * size)) / lines_run(work_for(size))


def struct(name, fields):
    listed = [{"name": key, "type": type} for key, type in fields.items()]
    return {"kind": "struct", "name": name, "fields": listed}


def wide(count):
    """A wide record that holds a list of wide rows."""
    fields = {f"k{n}": "i64" for n in range(count)}
    root = struct("Record", {**fields, "rows": {"kind": "list", "element": "Row"}})
    return phon.Schema.from_dict({"root": root, "types": {"Row": struct("Row", fields)}})


STEPS = {
    "rename": lambda n: {"rename": f"k{n}", "to": f"r{n}"},
    "chain": lambda n: {"rename": f"r{n - 1}" if n else "k0", "to": f"r{n}"},
    "drop in a list": lambda n: {"drop": f"rows[].k{n}"},
    "add": lambda n: {"add": f"new{n}", "value": n},
    "move": lambda n: {"move": f"k{n}", "to": f"moved.k{n}"},
    "compute": lambda n: {"compute": f"k{n}", "expr": f"k{n} + 1"},
    "case": lambda n: {
        "case": "$",
        "branches": [{"when": f"k{n} > 1", "steps": [{"cast": f"k{n}", "to": "string"}]}],
    },
}


@pytest.mark.parametrize("with_schema", [False, True])
@pytest.mark.parametrize("kind", STEPS)
def test_compiling_and_explaining_many_steps(kind, with_schema):
    def work_for(count):
        migration = phon.Migration.from_dict({"steps": [STEPS[kind](n) for n in range(count)]})
        schema = wide(count) if with_schema else None

        def work():
            compiled = migration.compile(schema)
            compiled.explain(), compiled.read_plan(), compiled.codec_plan()

        return work

    assert growth(work_for, 16) < 5.5


@pytest.mark.parametrize(
    "step",
    [
        lambda n: {"rename": f"@Row.k{n}", "to": f"r{n}"},
        lambda n: {"compute": f"@Row.k{n}" if n % 2 else f"rows[].k{n}", "expr": f"k{n} + 1"},
        lambda n: {"flatten": f"o{n}", "prefix": f"o{n}_"},
        lambda n: {"flatten": f"o{n}"},
    ],
)
def test_many_steps_on_a_named_type_or_on_a_whole_object(step):
    def work_for(count):
        migration = phon.Migration.from_dict({"steps": [*map(step, range(count))]})
        written = wide(count).to_dict()
        inner = ({"name": f"o{n}", "type": struct("O", {f"x{n}": "u8"})} for n in range(count))
        written["root"]["fields"] += inner
        schema = phon.Schema.from_dict(written)
        return lambda: ((done := migration.compile(schema)).explain(), done.read_plan())

    assert growth(work_for, 24) < 6


@pytest.mark.parametrize("with_schema", [False, True])
@pytest.mark.parametrize("step", [{"keep": "$"}, {"nest": "$", "into": "all"}])
def test_a_step_with_many_fields(step, with_schema):
    def work_for(count):
        table = {**step, "fields": [f"k{n}" for n in range(count)]}
        schema = wide(count) if with_schema else None
        return lambda: phon.Migration.from_dict({"steps": [table]}).compile(schema).explain()

    assert growth(work_for, 100) < 4.5


def test_many_fields_are_found_however_they_are_spelt():
    keys = [f'é"{n}' for n in range(300)] + [f"k{n}" for n in range(300)] + [""]
    record = dict.fromkeys(keys, 1)
    for migration in (
        phon.Migration().keep("$", keys[::2]),
        phon.Migration().nest("$", keys[::3], "n"),
    ):
        for text in (json.dumps(record), json.dumps(record, ensure_ascii=False)):
            (result,) = migration.compile().restrict(phon.Tree.from_json(text)).to_python()
            assert json.dumps(result) == json.dumps(apply_steps(migration.steps, record))


def test_a_path_past_the_limit_is_refused_quickly():
    def work_for(count):
        def work():
            with pytest.raises(phon.MigrationError, match="at most 254 parts"):
                phon.Migration().drop(".".join("a" * (256 + count))).compile()

        return work

    assert growth(work_for, 300) < 4


def test_a_late_step_that_does_not_fit_is_told_all_the_fields():
    steps = [*map(STEPS["rename"], range(40)), {"drop": "rowz"}]
    with pytest.raises(phon.MigrationError, match=r"step 41 .*did you mean 'rows'"):
        phon.Migration.from_dict({"steps": steps}).compile(wide(40))


def test_narrowing_changes_no_result_of_steps_on_named_types(monkeypatch):
    point = struct("Point", {"x": "i64", "y": "i64"})
    types = {"User": struct("User", {"a": "i64", "b": "u8", "at": "Point"}), "Point": point}
    root = struct("Record", {"n": "i64", "user": "User", "boss": "User", "home": "Point"})
    schema = phon.Schema.from_dict({"root": root, "types": types})
    migration = phon.Migration().move("n", "more.n").rename("@User.a", "c").drop("boss.at.x")
    migration = (
        migration.compute("copy", "{**user}").move("@User.b", "@User.more.b").flatten("@User.at")
    )
    steps = migration.cast("@Point.y", "string").drop("user").add("@User.z", 1).steps
    found = []
    for few in (1, len(steps)):
        monkeypatch.setattr(retype, "FEW_STEPS", few)
        found.append((retype.target_schema(schema, steps).id, verdicts_of(steps, schema)))
    assert found[0] == found[1]


@settings(max_examples=25)
@given(schemas_with_values(struct_root=True, max_values=1), st.data())
def test_narrowing_changes_no_result(pair, data):
    schema, _ = pair
    steps = data.draw(steps_for(schema, 6, values=True))

    def results():
        return retype.target_schema(schema, steps).id, verdicts_of(steps, schema)

    whole = results()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(retype, "FEW_STEPS", 1)
        assert results() == whole
