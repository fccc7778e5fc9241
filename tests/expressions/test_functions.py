"""Each function's entry agrees with its kernel and its reference."""

import pytest

import phon
from phon.expressions.functions import FUNCTIONS
from tests.reference import expressions as reference

EXAMPLES = [pair for entry in FUNCTIONS.values() for pair in entry.examples.items()]


def test_each_entry_has_a_reference_and_an_example():
    assert set(FUNCTIONS) == {
        *reference.FUNCTIONS,
        *reference.LAZY_FUNCTIONS,
        *reference.CONTEXT_FUNCTIONS,
    }
    for name, entry in FUNCTIONS.items():
        assert entry.examples
        assert all(f"{name}(" in text for text in entry.examples)


@pytest.mark.parametrize(("text", "expected"), EXAMPLES, ids=[text for text, _ in EXAMPLES])
def test_examples(text, expected):
    migration, params = phon.Migration().compute("r", text), {"salt": "pepper"}
    schema = phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": []}})
    [record] = migration.compile(params=params).restrict(phon.Tree.from_python([{}])).to_python()
    assert repr(record["r"]) == repr(reference.evaluate(text, {}, params=params)) == repr(expected)
    phon.Tree.from_python([record], migration.compile(schema, params=params).target)


def test_wide_objects_are_equal_in_any_order():
    members = [(f"ké{n}", n) for n in range(100)]
    others = [members[::-1], [*members[1:], ("k", 0)], [*members[1:], ("ké0", 1)], members[1:]]
    tree = phon.Tree.from_python([{"a": dict(members), "b": dict(each)} for each in others])
    compiled = phon.Migration().compute("r", "[a == b, b in [a] * 9, a in [b] * 9]").compile()
    found = [record["r"] for record in compiled.restrict(tree).to_python()]
    assert found == [[True] * 3, [False] * 3, [False] * 3, [False] * 3]


def test_strip_of_many_characters():
    record = {"a": "é😀a" * 99 + "𝄞xÿ" + "è" * 99, "b": "è" * 99 + "aé😀"}
    compiled = phon.Migration().compute("r", "[strip(a, b), rstrip(a, 'è' * 99)]").compile()
    [found] = compiled.restrict(phon.Tree.from_python([record])).to_python()
    assert found["r"] == ["𝄞xÿ", record["a"][:-99]]
