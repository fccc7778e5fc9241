import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from tests.strategies.steps import records, step_lists

RECORD = {"a": 1, "box": {"w": 2, "secret": {"pin": [3]}}}
STEPS = phon.Migration().drop("box.secret").flatten("box").rename("a", "id").add("v", 2)


def test_the_complement_names_what_happened_to_each_node():
    source = phon.Tree.from_python([RECORD])
    target, complement = STEPS.compile().restrict_with_complement(source)
    assert target.to_python() == [{"id": 1, "w": 2, "v": 2}]
    assert complement.removed.tolist() == [2, 4, 5, 6]
    assert complement.absorbed_by.tolist() == [0, 0, 0, 0]
    assert complement.moved.tolist() == [1, 3]
    assert complement.added.tolist() == [7]
    assert complement.old_values == {4: {"pin": [3]}}


def test_restore_takes_any_tree_with_the_same_records_and_no_other():
    source = phon.Tree.from_python([RECORD])
    target, complement = STEPS.compile().restrict_with_complement(source)
    complement = pickle.loads(pickle.dumps(complement))
    assert complement.restore(phon.Tree.from_json(target.to_json())).to_python() == [RECORD]
    with pytest.raises(phon.RestrictError, match="another tree"):
        complement.restore(source)


@settings(max_examples=60)
@given(st.lists(records(), max_size=4), step_lists())
def test_restore_after_restrict_is_the_identity(values, steps):
    source = phon.Tree.from_python(values)
    try:
        target, complement = phon.Migration(steps).compile().restrict_with_complement(source)
    except phon.RestrictError:
        return
    restored = complement.restore(target)
    assert (restored.to_json(), restored.ids.tolist()) == (source.to_json(), source.ids.tolist())
