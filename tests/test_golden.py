"""Stored data keeps opening. No file under golden/ is ever written again.

`version-1` was written by commit 13bf458, from the three files of JSON Lines in it. `undo-2` has
inputs, their outputs and undo files of version 2, and the undo file of a mirrored folder.
"""

import json
import shutil
from pathlib import Path

import pytest

import phon

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")

GOLDEN = Path(__file__).parent / "golden"


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Works in a copy of a folder, so that no fault can change the original."""
    return lambda name: monkeypatch.chdir(shutil.copytree(GOLDEN / name, tmp_path / name))


def records(name):
    return [json.loads(line) for line in Path(name).read_bytes().splitlines()]


def files_in(folder):
    paths = Path(folder).rglob("*.jsonl")
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def test_a_schema_file_and_a_bundle_keep_their_meaning_and_their_id(enter):
    enter("version-1")
    schema = phon.load_schema("orders.schema.json")
    assert schema.to_dict() == json.loads(Path("orders.schema.json").read_bytes())
    assert schema.id == phon.decode_schema(Path("orders.bundle").read_bytes()).id
    assert schema.id == 6618832342651947710
    assert phon.validate("orders.jsonl", schema) == []


@pytest.mark.parametrize(
    "name", ["orders.phon", "orders-zstd.phon", "orders.parquet", "orders.arrow"]
)
def test_a_file_gives_its_records_and_its_schema(enter, name):
    enter("version-1")
    tree = phon.read(name)
    assert list(map(json.loads, tree.to_json().splitlines())) == records("orders.jsonl")
    assert tree.schema == phon.load_schema("orders.schema.json")


@pytest.mark.parametrize("format", ["parquet", "arrow"])
@pytest.mark.parametrize("name", ["orders", "loose", "scalars"])
def test_the_metadata_of_columns_is_understood_and_passed_on(enter, name, format):
    enter("version-1")
    phon.migrate(f"{name}.{format}", f"again.{format}", phon.Migration())
    for path in (f"{name}.{format}", f"again.{format}"):
        assert phon.read(path).to_python() == records(f"{name}.jsonl")


@pytest.mark.parametrize("name", ["steps.toml", "steps.json"])
def test_a_migration_file_gives_the_same_output(enter, name):
    enter("version-1")
    phon.migrate("orders.jsonl", "again.jsonl", name)
    assert Path("again.jsonl").read_bytes() == Path("migrated.jsonl").read_bytes()


@pytest.mark.parametrize("format", ["jsonl", "phon", "parquet"])
def test_undo_of_version_1_gives_the_records_back(enter, format):
    enter("version-1")
    phon.undo(f"migrated.{format}", f"migrated.{format}.undo", f"back.{format}")
    back, original = phon.read(f"back.{format}"), phon.read(f"orders.{format}")
    assert (back.to_json(), back.schema) == (original.to_json(), original.schema)


def test_a_folder_with_a_manifest_is_read_and_replaced(enter):
    enter("version-1")
    assert phon.read("folder").to_json() == Path("folder/part-00000.jsonl").read_bytes()
    Path("in").mkdir()
    shutil.copy("scalars.jsonl", "in")
    phon.convert("in", "folder/")
    assert not Path("folder/part-00000.jsonl").exists()
    assert phon.read("folder").to_python() == records("scalars.jsonl")


@pytest.mark.parametrize("format", ["jsonl", "json", "csv", "parquet"])
def test_undo_of_version_2_gives_the_bytes_back(enter, format):
    enter("undo-2")
    phon.undo(f"out.{format}", f"{format}.undo", f"back.{format}")
    assert Path(f"back.{format}").read_bytes() == Path(f"in.{format}").read_bytes()


def test_the_undo_file_of_a_folder_gives_its_tree_back(enter):
    enter("undo-2")
    assert phon.undo("out", "folder.undo", "back/").written == 3
    assert files_in("back").items() >= files_in("in").items()
