import pytest

from phon import MigrationError, SchemaError
from phon.text.files import parse_json, read_text
from phon.text.paths import format_path


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_encoding_is_read(tmp_path, mark, encoding):
    (tmp_path / "f").write_bytes(f'{mark}["é𝄞"]'.encode(encoding))
    assert read_text(tmp_path / "f") == '["é𝄞"]'


def test_an_unreadable_file_raises_the_error_asked_for(tmp_path):
    for path in tmp_path / "absent", tmp_path:
        with pytest.raises(MigrationError, match="cannot read the file"):
            read_text(path, MigrationError)
    (tmp_path / "f").write_bytes(b"ok\ncaf\xe9!")
    with pytest.raises(SchemaError, match="line 2, column 4: the file is not valid UTF-8"):
        read_text(tmp_path / "f")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": {"a": "{"},\n "\\u0061": 2}', 'line 2, column 2: duplicate key "a"'),
        ('["NaN", true,\nNaN]', "line 2, column 1: NaN is not a number"),
        ("[-Infinity]", "column 2: -Infinity"),
        ("[1e999]", "column 2: 1e999"),
        ("1" * 5000, "column 1: 111"),
        ('{"a": 1,}', "line 1, column .: not valid JSON"),
        ("", "the file is empty"),
        ("// steps\n{}", "JSON has no comments"),
        ("[1,\n]", "comma"),
        ("```json\n{}\n```", "Markdown fence"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_loose_json_is_refused_with_its_place(text, message):
    with pytest.raises(SchemaError, match=message):
        parse_json(text, "f.json", SchemaError)


def test_odd_keys_are_quoted_and_cannot_drive_a_terminal():
    assert format_path(["legs", 1, "km"]) == "$.legs[1].km"
    assert format_path(["odd key", "", "\x1b\x9b\ud800"]) == r'$."odd key".""."\u001b\u009b\ud800"'
