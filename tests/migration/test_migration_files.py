import pickle
from decimal import Decimal

import pytest
from hypothesis import given

from phon import Migration, MigrationError, OutputError, UsageError
from tests.strategies.steps import step_lists


def load(tmp_path, text, name="steps.toml", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return Migration.load(tmp_path / name)


def test_files_and_chained_calls_agree(tmp_path):
    chained = Migration().rename("a", to="b").flatten("c").nest("$", ["x"], into="y")
    toml = """
        [[steps]]
        rename = "a"
        to = "b"
        [[steps]]
        flatten = "c"
        [[steps]]
        nest = "$"
        fields = ["x"]
        into = "y"
    """
    assert load(tmp_path, toml) == chained
    assert load(tmp_path, toml, "no-suffix", "utf-16") == chained
    assert chained.to_dict()["steps"][1] == {"flatten": "c"}
    assert hash(Migration.from_dict(chained.to_dict())) == hash(chained)


def test_chaining_leaves_the_original_alone():
    value = {"tags": []}
    first = Migration().add("a", value)
    first.drop("b")
    value["tags"].append(1)
    first.to_dict()["steps"][0]["value"]["tags"].append(2)
    assert first.to_dict() == {"steps": [{"add": "a", "value": {"tags": []}}]}


def test_true_one_and_one_point_zero_are_different_constants():
    assert len({Migration().add("a", value) for value in (True, 1, 1.0)}) == 3


NUMBERS = "[1.50,1e2,-0.0,0.1,0.1234567890123456789012,36893488147419103233,0.0000001]"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", f'steps = [{{ add = "n", value = {NUMBERS} }}]'),
        ("a.json", f'{{"steps": [{{"add": "n", "value": {NUMBERS}}}]}}'),
    ],
)
def test_numbers_keep_their_spelling(tmp_path, name, text):
    migration = load(tmp_path, text, name)
    assert migration.steps[0].json == NUMBERS
    assert pickle.loads(pickle.dumps(migration)).to_dict() == migration.to_dict()
    migration.save(tmp_path / name)
    assert Migration.load(tmp_path / name).steps[0].json == NUMBERS


def test_toml_numbers_become_json_numbers(tmp_path):
    migration = load(tmp_path, 'steps = [{ add = "n", value = [+1_000.50, 0xff, 1e+0_2] }]')
    assert migration.steps[0].json == "[1000.50,255,1e+02]"
    assert Migration().add("n", Decimal("19.90")).steps[0].json == "19.90"


@given(step_lists())
def test_saving_round_trips(tmp_path_factory, steps):
    migration = Migration(steps).add('"\\u007f"', {"a b": "\x7f\n\U0001f600"})
    folder = tmp_path_factory.getbasetemp()
    has_null = any("null" in getattr(step, "json", "") for step in steps)
    for name in ["saved.json"] if has_null else ["saved.json", "saved.toml"]:
        migration.save(folder / name)
        assert Migration.load(folder / name) == migration


def test_a_save_that_cannot_work_says_why(tmp_path):
    old = tmp_path / "old.toml"
    old.write_text("steps = []")
    with pytest.raises(MigrationError, match="step 2: TOML has no null"):
        Migration().drop("a").add("b", None).save(old)
    assert old.read_text() == "steps = []"
    with pytest.raises(UsageError, match=r"\.toml or \.json"):
        Migration().save(tmp_path / "steps.yaml")
    with pytest.raises(OutputError):
        Migration().save(tmp_path / "absent" / "steps.json")


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('{ to = "b", renmae = "a" }', "no step renmae; did you mean 'rename'"),
        ('{ zap = "a" }', "the steps are rename, drop"),
        ('{ flatten = "a", perfix = "b" }', "takes no perfix; did you mean 'prefix'"),
        ('{ rename = "a" }', "rename needs 'to'"),
        ('{ rename = "a", to = 3 }', "'to' must be a string"),
        ('{ rename = "a[]", to = "b" }', "ends in a key"),
        ('{ rename = "@id", to = "b" }', 'is quoted: "@id"'),
        ('{ flatten = "a", keep = "b" }', "has flatten and keep"),
        ('{ keep = "a", fields = "b" }', "list of strings"),
        ('{ keep = "a", fields = ["b", "b"] }', "names b twice"),
        ('{ nest = "a", fields = [], into = "b" }', "at least one"),
        ('{ move = "a[].b", to = "c" }', "its own record, element"),
        ('{ move = "a", to = "a.b" }', "into itself"),
        ('{ add = "a", value = 2024-05-01 }', 'as a string, "2024-05-01"'),
        ('{ add = "a", value = [nan] }', "no number nan"),
        ('{ add = "a", value = -inf }', "no number -inf"),
        ('{ drop = "a..b" }', "bad path"),
        ('{ drop = "$" }', "something inside"),
    ],
)
def test_a_bad_step_is_located(tmp_path, step, message):
    with pytest.raises(MigrationError) as caught:
        load(tmp_path, f'steps = [\n  {{ drop = "x" }},\n  # drop = "y"\n  {step},\n]')
    assert str(caught.value).startswith(f"{tmp_path / 'steps.toml'}, line 4: step 2: ")
    assert message in caught.value.message


def test_no_line_is_guessed(tmp_path):
    text = 'steps = [\n{ add = "a", value = { drop = 1 } },\n{ drop = 2 }]'
    with pytest.raises(MigrationError, match="step 2") as caught:
        load(tmp_path, text)
    assert caught.value.line is None


@pytest.mark.parametrize(
    ("name", "text", "line", "message"),
    [
        ("a.toml", "\nrename depot ->", 2, "not valid TOML"),
        ("a.toml", "steps = [", None, "not valid TOML"),
        ("a.toml", "steps = " + "[" * 5000, None, "too deeply"),
        ("a.toml", "", None, 'a list "steps"'),
        ("a.toml", "step = []", None, "did you mean 'steps'"),
        ("a.toml", '[steps]\ndrop = "a"', None, "[[steps]]"),
        ("a.toml", 'steps = ["drop a"]', None, "step 1: a step is a table"),
        ("a.json", '{"steps": [\n{"drop": "a", "drop": "b"}]}', 2, "duplicate key"),
        ("a.json", '{"steps": [\n\n{"add": "a", "value": NaN}]}', 3, "NaN"),
        ("a.json", '{"steps": [\n{"rename": "a", "to": "\\ud800"}]}', 2, "surrogate"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_named(tmp_path, name, text, line, message):
    with pytest.raises(MigrationError) as caught:
        load(tmp_path, text, name)
    assert (caught.value.file, caught.value.line) == (str(tmp_path / name), line)
    assert message in caught.value.message


def test_a_missing_file(tmp_path):
    with pytest.raises(MigrationError, match="cannot read"):
        Migration.load(tmp_path / "absent.toml")


def test_values_that_json_cannot_hold():
    endless = []
    endless.append(endless)
    for value in (b"x", {1: 2}, {3}, endless):
        with pytest.raises(MigrationError, match="step 1"):
            Migration().add("a", value)
    with pytest.raises(MigrationError, match="from_dict"):
        Migration([{"drop": "a"}])


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    Migration().drop("a").save(tmp_path / "steps.toml")
    monkeypatch.setattr("os.replace", refuse)
    with pytest.raises(OutputError, match="No space"):
        Migration().drop("b").save(tmp_path / "steps.toml")
    assert [Migration.load(path) for path in tmp_path.iterdir()] == [Migration().drop("a")]
