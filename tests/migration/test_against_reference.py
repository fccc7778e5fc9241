"""The compiled pass gives what the steps give one by one, on trees and on files."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon.instance.validation import validate_tree
from tests.reference.steps import FILTERED, results_of
from tests.strategies.schemas import schemas_with_values
from tests.strategies.steps import records, step_lists, steps_for

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")


def line_of(record):
    return json.dumps(record, ensure_ascii=False, separators=(",", ":")).encode() + b"\n"


def expected_lines(steps, batch, schema):
    """For each record the lines of its results, which pin the order of keys.

    They are None if the record fails, and a line is empty for a result that is filtered.
    """
    lines = []
    for record in batch:
        try:
            results = results_of(steps, record, schema)
            lines.append([b"" if each is FILTERED else line_of(each) for each in results])
        except phon.RestrictError:
            lines.append(None)
    return lines


def check_trees(steps, batch, schema=None):
    compiled = phon.Migration(steps).compile(schema)
    for record, expected in zip(batch, expected_lines(steps, batch, schema), strict=True):
        tree = phon.Tree.from_json(line_of(record), schema)
        if expected is None:
            with pytest.raises(phon.RestrictError):
                compiled.restrict(tree)
        else:
            result = compiled.restrict(tree)
            assert result.to_json() == b"".join(expected)
            assert len(set(result.ids)) == result.node_count
            assert validate_tree(result) == []


def check_files(folder, steps, batch, schema=None):
    source, output = folder / "in.jsonl", folder / "out.jsonl"
    source.write_bytes(b"".join(map(line_of, batch)))
    report = phon.migrate(
        source, output, phon.Migration(steps), schema, 1, folder / "rejects.jsonl", layout="lines"
    )
    expected = expected_lines(steps, batch, schema)
    lines = [line for results in expected for line in results or ()]
    assert output.read_bytes() == b"".join(lines)
    assert (report.rejected, report.filtered) == (expected.count(None), lines.count(b""))
    assert report.exploded == sum(len(results) - 1 for results in expected if results)


@settings(max_examples=100)
@given(step_lists() | step_lists(values=True), st.lists(records(), min_size=8, max_size=8))
def test_without_a_schema(tmp_path_factory, steps, batch):
    check_trees(steps, batch)
    check_files(tmp_path_factory.getbasetemp(), steps, batch)


@given(schemas_with_values(struct_root=True, max_values=4), st.data())
def test_with_a_schema(tmp_path_factory, pair, data):
    schema, batch = pair
    for values in (False, True):
        steps = data.draw(steps_for(schema, values=values))
        check_trees(steps, batch, schema)
        check_files(tmp_path_factory.getbasetemp(), steps, batch, schema)
