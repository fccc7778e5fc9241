import pytest
from hypothesis import given
from hypothesis import strategies as st

from phon.errors import MigrationError
from phon.schema.paths import Each, Path


@pytest.mark.parametrize(
    ("text", "type_name", "segments"),
    [
        ("$", None, ()),
        ("a.b", None, ("a", "b")),
        ("$.a", None, ("a",)),
        ("$type", None, ("$type",)),
        ("a[][].b", None, ("a", Each.ITEM, Each.ITEM, "b")),
        ("[].a", None, (Each.ITEM, "a")),
        ("$[]", None, (Each.ITEM,)),
        ('*."qty.left"', None, (Each.VALUE, "qty.left")),
        ('"*"."$".""', None, ("*", "$", "")),
        ('"caf\\u00e9"', None, ("café",)),
        ("first name", None, ("first name",)),
        ("a.@id", None, ("a", "@id")),
        ("@User", "User", ()),
        ('@"app.post".tags[]', "app.post", ("tags", Each.ITEM)),
    ],
)
def test_parse(text, type_name, segments):
    assert Path.parse(text) == Path(type_name, segments)


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("", "character 1: expected a name"),
        ("a.", "character 3"),
        (".a", "character 1"),
        ("a..b", "character 3"),
        ("a[0]", "not one by its index"),
        ("a[]b", "character 4"),
        ("a*", "double quotes"),
        ("a ", "character 2"),
        ('a."b', "whole JSON string"),
        ("@", "character 2"),
    ],
)
def test_a_bad_path_says_where(text, where):
    with pytest.raises(MigrationError, match=where):
        Path.parse(text)


_keys = st.text('a$@.*[]" \\\n\x1b\x9bé', max_size=3)


@given(st.none() | _keys, st.lists(_keys | st.sampled_from(Each), max_size=4))
def test_text_round_trips_and_is_safe_to_print(type_name, segments):
    path = Path(type_name, tuple(segments))
    assert Path.parse(str(path)) == path
    assert str(path).isprintable()
