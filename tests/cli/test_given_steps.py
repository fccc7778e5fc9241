"""Steps after -s, alone and between files."""

import json
from pathlib import Path

import pytest


@pytest.fixture
def migrate(run):
    Path("in.jsonl").write_text('{"a":1.50,"b":"x"}\n')
    return lambda *flags: run("migrate in.jsonl -o -", *flags)


@pytest.mark.parametrize(
    ("step", "result"),
    [
        ('rename = "a", to = "c"', '{"c":1.50,"b":"x"}'),
        ('{ drop = "a" },', '{"b":"x"}'),
        ('rename = "a",  # short\n  to = "c"\n', '{"c":1.50,"b":"x"}'),
        ('add = "c", value = """1\n2"""', '{"a":1.50,"b":"x","c":"1\\n2"}'),
        ('drop = "a",  # why', '{"b":"x"}'),
        ('value = """"y"""", add = "\\"#\\""', '{"a":1.50,"b":"x","#":"\\"y\\""}'),
        ("value = '''y'''', add = '\"#\"'", '{"a":1.50,"b":"x","#":"y\'"}'),
        ('add = "c", value = """\\"""#"""', '{"a":1.50,"b":"x","c":"\\"\\"\\"#"}'),
        ('add = "c", value = 2.50', '{"a":1.50,"b":"x","c":2.50}'),
        ('{"add": "c", "value": [null, 2.50]}', '{"a":1.50,"b":"x","c":[null,2.50]}'),
        ("""compute = "b", expr = 'b + "é"'""", '{"a":1.50,"b":"xé"}'),
    ],
)
def test_the_spellings_of_a_step(migrate, step, result):
    assert migrate("-s", step)[:2] == (0, f"{result}\n")


def test_steps_and_files_run_in_the_order_given(migrate):
    def append(letter):
        return f"""compute = "b", expr = "b + '{letter}'\""""

    for letter in "25":
        Path(f"{letter}.toml").write_text(f"steps = [{{ {append(letter)} }}]")
    flags = "-s", append(1), "-m2.toml", f"--step={append(3)}", "-s", append(4), "-m", "5.toml"
    assert json.loads(migrate(*flags).out)["b"] == "x12345"


@pytest.mark.parametrize(
    ("step", "advice"),
    [
        ("drop = a", "text needs double quotes"),
        ("steps.toml", "name a file with -m"),
        ("", "a step is a table"),
        ('dorp = "a"', "did you mean 'drop'?"),
        ('remove = "a"', "did you mean 'drop'?"),
        ('zzz = "a"', "the steps are rename, drop, "),
        ('keep = ["a"]', """keep needs 'fields', as in keep = "$", fields = ["id", """),
        ('drop = "a", drop = "b"', "an -s of its own"),
        ('drop = "a" }\nother = { x = 1', "not valid TOML"),
        ('drop = "a" } # to = "b"', "not valid TOML"),
        ('add = "c", value = null', "write the step as JSON"),
        ('filter = "$", where = "\\d"', "backslash"),
        ('{"drop": "a"', "not valid JSON"),
        ('compute = "c", expr = "1 +"', "1 +"),
    ],
)
def test_a_broken_step_is_quoted(migrate, step, advice):
    done = migrate("-s", 'drop = "b"', "-s", step)
    assert done[:2] == (2, "")
    assert done.err.startswith(f"error: -s '{step}': ".replace("\n", " "))
    assert advice in done.err


def test_a_step_that_is_nested_too_deeply(migrate):
    done = migrate("-s", 'add = "c", value = ' + "[" * 5000 + "]" * 5000)
    assert (done.status, "too deeply" in done.err) == (2, True)


def test_later_faults_name_the_step_by_its_number_and_text(migrate):
    done = migrate("-s", 'drop = "a"', "-s", 'cast = "b", to = "int"')
    assert "step 2 (cast b to i64)" in done.err


def test_a_step_in_the_place_of_a_file(migrate):
    assert """give a step as -s 'drop = "a"'""" in migrate("-m", 'drop = "a"').err


def test_a_record_that_fails_a_step_points_to_rejects(migrate):
    step = "-s", 'cast = "b", to = "int"'
    assert "\nnote: --rejects FILE" in migrate(*step).err
    assert migrate(*step, "--rejects", "bad.jsonl").status == 3


def test_check_takes_steps_and_says_which_schema_is_which(run):
    for name in ("old", "the reader"):
        schema = {"type": "object", "properties": {"k": {"const": name}}, "required": ["k"]}
        Path(f"{name[-3:]}.json").write_text(json.dumps(schema))
    said = run("check der.json old.json").out
    assert 'the old schema allows "the reader", which the new schema does not list' in said
    assert 'the new schema allows "old", which the old schema does not list' in said
    step = 'remap = "k", values = { "the reader" = "%s" }'
    assert run("check der.json old.json -s", step % "old").status == 0
    assert "the migrated schema allows" in run("check der.json old.json -s", step % "odd").out
