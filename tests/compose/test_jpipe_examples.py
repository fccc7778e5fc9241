"""jPipe's own examples get the verdicts and results that its sources imply."""

import json
import shutil
from pathlib import Path

import pytest

from phon import ProgramError
from phon.compose import load_jpipe

CASES = json.loads((Path(__file__).parents[1] / "cases" / "jpipe.json").read_text())["files"]
FATAL_CODES = {"load", "load-cycle"}


@pytest.fixture(scope="module")
def examples(shared_data, tmp_path_factory):
    # One example loads from "../examples", the name of the folder upstream.
    folder = tmp_path_factory.mktemp("jpipe") / "examples"
    return shutil.copytree(shared_data / "jpipe", folder)


def test_every_example_has_a_case(examples):
    found = {path.relative_to(examples).as_posix() for path in examples.rglob("*.jd")}
    assert found == set(CASES)
    assert len(found) == 50


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["compiles"]])
def test_valid_example(examples, name):
    models = load_jpipe(examples / name)
    assert models
    for result in CASES[name].get("results", ()):
        model = models[result["model"]]
        assert model.kind == result["type"]
        assert [element[:3] for element in model.elements] == [
            (element["id"], element["kind"], element["label"]) for element in result["elements"]
        ]
        assert sorted(edge[:2] for edge in model.edges) == sorted(
            (edge["supporter"], edge["supported"]) for edge in result["edges"]
        )
        assert model.aliases == {alias["old"]: alias["new"] for alias in result["aliases"]}


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case["compiles"]])
def test_invalid_example(examples, name):
    with pytest.raises(ProgramError) as caught:
        load_jpipe(examples / name)
    faults = caught.value.diagnostics
    codes = {fault.code for fault in faults}
    if CASES[name]["failure"] == "fatal":
        assert codes <= FATAL_CODES
    else:
        assert CASES[name]["rule"] in codes
        assert not codes & {"syntax", *FATAL_CODES}
    for fault in faults:
        lines = Path(fault.location.file).read_text().split("\n")
        assert fault.location.source_line == lines[fault.location.line - 1]
