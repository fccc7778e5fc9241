"""What holds for every class of step, and for one that only expands to others."""

import pickle
from dataclasses import dataclass

import pytest
from hypothesis import given

import phon
from phon.migration.model.shorthand import Shorthand
from phon.migration.steps import STEP_CLASSES, Rename
from tests.strategies.steps import step_lists


@given(step_lists(values=True))
def test_steps_survive_pickling(steps):
    copies = pickle.loads(pickle.dumps(steps))
    assert copies == steps
    assert [*map(str, copies), *map(hash, copies)] == [*map(str, steps), *map(hash, steps)]
    assert [step.footprint() for step in copies] == [step.footprint() for step in steps]


@pytest.fixture
def swap():
    @dataclass(frozen=True)
    class Swap(Shorthand):
        verb = "swap"
        ends_at = "key"

        other: str

        def expand(self):
            at = self.path.parent
            return [
                Rename(self.path, "~"),
                Rename(at / self.other, self.key),
                Rename(at / "~", self.other),
            ]

    yield
    del STEP_CLASSES["swap"]


def test_expand_is_all_that_a_derived_step_needs(swap):
    document = {"steps": [{"swap": "a", "other": "b"}]}
    migration = phon.Migration.from_dict(document)
    assert migration.to_dict() == document
    fields = [{"name": "a", "type": "u8"}, {"name": "b", "type": "string"}]
    schema = phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": fields}})
    compiled = migration.compile(schema)
    assert [field.name for field in compiled.target.root.fields] == ["b", "a"]
    assert "1. swap a  loses nothing (iso)" in compiled.explain()
    result = compiled.restrict(phon.Tree.from_python([{"a": 1, "b": "x"}], schema))
    assert result.to_json() == b'{"b":1,"a":"x"}\n'
    back = migration.inverse(schema).compile(compiled.target)
    assert back.restrict(result).to_python() == [{"a": 1, "b": "x"}]
