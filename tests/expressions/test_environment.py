"""What a run gives to expressions: parameters, Python functions and record indexes."""

import json
import pickle
import re
import sys
from decimal import Decimal

import pytest

import phon
from phon import Migration, MigrationError, RestrictError, UsageError
from phon.cli.program import main
from tests.expressions.helpers import inferred, migrated, text_of

M = Migration()
SECRET = "hunter2"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def run(folder, migration, lines, *flags):
    (folder / "in.jsonl").write_text("".join(f"{line}\n" for line in lines))
    migration.save(folder / "m.json")
    return main(["migrate", "in.jsonl", "-m", "m.json", "-o", "out.jsonl", *flags])


def output(folder, name="out.jsonl"):
    return [json.loads(line) for line in (folder / name).read_text().splitlines()]


@pytest.mark.parametrize("padding", [0, 1 << 20])
def test_a_parameter_is_a_value_like_others(padding):
    table = {"é\n": {"n": Decimal("1.50")}, "7": [1, "1", "é"], "no": None, "e": {}, "x": [0.5]}
    params = {"t": table | {"pad": "x" * padding}}
    text = """[
        [t['é\\n'].n, t[7][-1], t.no, t.get('no', 1), t.get('z', 1), len(t), t['é\\n'].n * 2],
        [x in t[7] for x in [1, '1', 'é', 2, 1.0, True, None]], [7 in t, 'z' in t, 0.5 in t.x],
        [bool(t), bool(t.e), isinstance(t, dict), t[7] == [1, '1', 'é'], keys(t)[:2], t.x + t.x],
        {**t, 'pad': 0}, to_json(t.x)
    ]"""
    found = text_of(re.sub(r"\bt\b", "param('t')", text), params=params)
    assert found.startswith("[[1.50,")
    assert json.loads(found) == [
        [1.5, "é", None, None, 1, 6, 3.0],
        [True, True, True, False, True, True, False],
        [True, False, True],
        [True, False, True, True, ["é\n", "7"], [0.5, 0.5]],
        table | {"pad": 0},
        "[0.5]",
    ]


def test_a_lookup_does_not_depend_on_the_size_of_the_table():
    """Reading the table for each lookup would pass the limits of an evaluation."""
    params = {"t": {"in": {str(n): n for n in range(50_000)}}, "l": list(range(50_000))}
    text = "sum(param('t')['in'][n] + (n in param('l')) + param('l')[n] for n in range(50000))"
    assert text_of(text, params=params) == str(50_000**2)


def test_parameters_on_the_command_line(folder):
    (folder / "t.csv").write_text("id;name\n007;Bond\n7;Seven\n")
    (folder / "j.json").write_text('{\n "a": [1.10]\n}\n', encoding="utf-16")
    steps = M.compute("r", "[param('t')[id].name, param('j').a, param('s'), param('at')]")
    flags = ["t=@t.csv", "j=@j.json", "s=a=1", "at=@@x"]
    assert run(folder, steps, ['{"id":"007"}', '{"id":7}'], *(f"--param={x}" for x in flags)) == 0
    assert (folder / "out.jsonl").read_text().splitlines() == [
        '{"id":"007","r":["Bond",[1.10],"a=1","@x"]}',
        '{"id":7,"r":["Seven",[1.10],"a=1","@x"]}',
    ]


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("sal=" + SECRET, "'salt' is missing; did you mean 'sal'"),
        (SECRET, "expected NAME=TEXT"),
        ("salt=@none.json", "cannot read the parameter salt"),
        ("salt=@bad.json", "bad.json, line 2: the parameter salt is not valid JSON"),
        ("salt=@twice.json", "has a key twice"),
        ("salt=@twice.csv", "row 2 of the parameter salt repeats"),
        ("salt=@bad.csv", "not valid CSV"),
        ("salt=@old.csv", "save it as UTF-8"),
        ("salt=@none.csv", "cannot read the parameter salt"),
    ],
)
def test_a_bad_parameter_is_refused_before_the_run(folder, capsys, flag, words):
    (folder / "bad.json").write_text(f"[\n{SECRET}]")
    (folder / "old.csv").write_text("a,b\n1,Zoë\n", encoding="cp1252")
    (folder / "twice.json").write_text(f'{{"{SECRET}":1,"{SECRET}":2}}')
    (folder / "twice.csv").write_text(f"a,b\n{SECRET},1\n{SECRET},2\n")
    (folder / "bad.csv").write_text(f'a,b\n1,2\n{SECRET},1,"3\n')
    assert run(folder, M.compute("r", "param('salt')"), ["{}"], "--param", flag) not in (0, 3)
    said = capsys.readouterr().err
    assert words in said and SECRET not in said
    assert not (folder / "out.jsonl").exists()


def raising(value):
    raise ValueError(value)


@pytest.mark.parametrize(
    "migration",
    [
        M.compute("r", "int(upper(param('s')).lower())"),
        M.compute("r", "raising(param('s'))"),
        M.compute("r", "fail(param('s'))"),
        M.compute("r", "param('s')").rename("r", to="q").cast("q", "u8"),
        M.compute("r", "{param('s'): 'x'}").cast("r.*", "u8"),
        M.compute("a", "param('s')", inverse="a"),
        M.case("$", [{"steps": M.compute("r", "param('s')").compute("q", "r - 1")}]),
    ],
)
def test_no_message_tells_a_parameter(migration):
    with pytest.raises(RestrictError) as caught:
        migrated(migration, '{"a":1}', params={"s": SECRET}, functions={"raising": raising})
    assert SECRET not in str(caught.value.to_dict())


def test_no_plan_tells_a_parameter_but_other_steps_keep_their_messages():
    schema = inferred([{"a": "x"}])
    migration = M.compute("r", "param('s')").cast("a", "u8")
    compiled = migration.compile(schema, params={"s": {SECRET: SECRET}})
    assert SECRET not in f"{compiled.explain()}{compiled!r}{compiled.target.to_dict()}"
    assert SECRET not in str(Migration(compiled.steps).to_dict())
    with pytest.raises(RestrictError, match='"x" has no exact value'):
        pickle.loads(pickle.dumps(compiled)).restrict(phon.Tree.from_python([{"a": "x"}]))


@pytest.mark.parametrize("flags", [["--dry-run"], ["--schema=old.json", "--to=new.json"]])
def test_neither_a_dry_run_nor_the_new_schema_tells_a_parameter(folder, capfd, flags):
    (folder / "old.json").write_text('{"type":"object","properties":{"n":{"type":"integer"}}}')
    (folder / "new.json").write_text('{"type":"object","additionalProperties":{"type":"integer"}}')
    steps = M.compute("a", "{param('s'): param('s')}").rename("a", "b").compute("n", "n + 76")
    run(
        folder, steps.flatten("b") if flags[1:] else steps, ['{"n":1}'], "--param=s=hunter2", *flags
    )
    said = "".join(capfd.readouterr())
    assert "may come from a parameter" in said and SECRET not in said
    assert flags[1:] or "+ $.n: 77" in said


@pytest.mark.parametrize("flags", [[], ["--rejects=bad.jsonl"]])
def test_no_fault_of_an_output_tells_a_parameter(folder, capsys, flags):
    (folder / "in.jsonl").write_text("{}\n")
    (folder / "s.json").write_text('{"type":"object","properties":{}}')
    M.compute("n", "int(param('s'))").save(folder / "m.json")
    secret = "987654321" * 3
    arguments = "in.jsonl", "-mm.json", "--schema=s.json", "-oout.phon", f"--param=s={secret}"
    assert main(["migrate", *arguments, *flags]) == (3 if flags else 1)
    said = capsys.readouterr().err + ((folder / "bad.jsonl").read_text() if flags else "")
    assert "may come from a parameter is refused (range)" in said and secret not in said


def test_a_function_hands_back_digits_that_no_float_holds():
    line = '{"l":[{"n":0.1234567890123456789012},2.5],"n":12345678901234.567}'
    functions = {"both": lambda a, b: [*a, b, b * 2]}
    assert text_of("both(l, n)", line, functions=functions) == (
        f'[{{"n":0.1234567890123456789012}},2.5,12345678901234.567,{12345678901234.567 * 2}]'
    )


def test_a_function_cannot_end_the_run_as_a_success():
    with pytest.raises(RestrictError, match="raised SystemExit"):
        text_of("leave(0)", functions={"leave": sys.exit})


def described(*values, by: str | None = "none"):
    return f"{values} {by}"


def test_arguments_and_results_of_python_functions():
    functions = {"d": described, "same": lambda x: x, "odd": lambda: (Decimal("1.10"), {1: 2**70})}
    line = '{"a":1.50,"o":{"k":[true,null]},"big":1%s}' % ("0" * 50)
    text = "[d(a, o, [-1, {'é': a}], by=no), d(no), d(*'ab'), same(a), same(big) == None, odd()]"
    assert text_of(text, line, functions=functions) == (
        "[\"(1.5, {'k': [True, None]}, [-1, {'é': 1.5}]) None\",null,\"('a', 'b') none\",1.50,"
        f'false,[1.10,{{"1":{2**70}}}]]'
    )


def counted(text) -> dict[str, list[int]] | None:
    return {"a": [len(text) if text != "lie" else "3"]} if text else None


def test_annotations_type_the_result_and_are_held_to():
    schema, migration = inferred([{"s": "x"}]), M.compute("s", "counted(s)")
    target = migration.compile(schema, functions={"counted": counted}).target
    phon.Tree.from_python([{"s": {"a": [1]}}, {"s": None}], target)
    with pytest.raises(phon.PhonError):
        phon.Tree.from_python([{"s": {"a": ["1"]}}], target)
    with pytest.raises(
        RestrictError, match="returned a value of type dict that does not fit its annotation"
    ):
        migrated(migration, '{"s":"lie"}', functions={"counted": counted})


@pytest.mark.parametrize(
    ("text", "functions", "error", "words"),
    [
        ("f(1, 2)", {"f": raising}, MigrationError, "too many positional arguments"),
        ("raisin(1)", {"raising": raising}, MigrationError, "did you mean 'raising'"),
        ("f(1)", {"f": 1}, UsageError, "f cannot be called"),
        ("f()", {"f": object}, RestrictError, "returned something that is not JSON"),
    ],
)
def test_faults_of_python_functions(text, functions, error, words):
    with pytest.raises(error, match=words):
        text_of(text, functions=functions)


def test_an_interrupt_in_a_function_ends_the_run(folder):
    def interrupted():
        raise KeyboardInterrupt

    (folder / "in.jsonl").write_text("{}\n")
    with pytest.raises(KeyboardInterrupt):
        phon.migrate(
            "in.jsonl",
            "out.jsonl",
            M.compute("r", "f()"),
            rejects="bad.jsonl",
            functions={"f": interrupted},
        )
    assert [path.name for path in folder.iterdir()] == ["in.jsonl"]


MODULE = """
from os.path import join
from dataclasses import dataclass

@dataclass
class Half:
    of: int

def half(n: int) -> int:
    if n % 1000 == 1:
        raise ValueError(f"{n} is odd")
    return Half(n).of // 2
"""
STEPS = M.filter("$", "n % 7").compute("l[]", "half(it)").compute("l[]", "it + param('p')[0]")


def many_lines(count):
    """Some are not JSON, some are filtered, and `half` raises for some."""
    line = '{"n": %d, "l": [%d], "pad": "%s"}'
    return ["oops" if n % 997 == 5 else line % (n, n, "x" * 200) for n in range(count)]


@pytest.mark.parametrize(
    "flags",
    [
        ["--functions=halves.py", "--threads=1"],
        ["--functions=halves", "--threads=3"],
        ["--functions=halves.py", "--threads=1", "--scheduler=local"],
    ],
)
def test_functions_and_indexes_with_rejects_and_undo(folder, flags):
    (folder / "halves.py").write_text(MODULE)
    (folder / "p.json").write_text("[10]")
    lines, steps = many_lines(12_000), STEPS.compute("i", "join('', [str(record_index())])")
    more = ["--param=p=@p.json", "--rejects=bad.jsonl", "--undo=u.undo"]
    assert run(folder, steps, lines, *flags, *more) == 3
    kept = [n for n in range(len(lines)) if n % 997 != 5 and n % 7 and n % 1000 != 1]
    found = [(each["i"], each["l"]) for each in output(folder)]
    assert found == [(str(n), [n // 2 + 10]) for n in kept]
    first = (folder / "bad.jsonl").read_text().splitlines()[0]
    assert "`half(it)` raised ValueError: 1 is odd" in first and "$.l[0]" in first
    phon.undo("out.jsonl", "u.undo", "back.jsonl")
    assert (folder / "back.jsonl").read_bytes() == (folder / "in.jsonl").read_bytes()


def test_indexes_go_on_through_files_and_passes(folder):
    for name in ("a.jsonl", "b.jsonl"):
        (folder / name).write_text('{"n":0}\n{"n":1}\n')
    schema = inferred([{"n": 0}])
    first = M.filter("$", "n").compile(schema)
    second = M.compute("n", "record_index()").compile()
    phon.migrate(["a.jsonl", "b.jsonl"], "out.jsonl", [first, second])
    assert output(folder) == [{"n": 1}, {"n": 3}]


PIPELINE = """
    use phon.{@read, @migrate, @write};
    node source -> rows: Old = @read { path = "in.jsonl"; } ({});
    node first <- rows: Old; -> rows: Mid; -> bad: Reject;
      = @migrate { steps = [{ filter = "$"; where = "n"; }]; } (rows);
    node second <- rows: Mid; -> rows: New; -> worse: Reject;
      = @migrate { steps = [{ compute = "n"; expr = "[half(n), param('p'), record_index()]"; }]; }
      (rows);
    node save <- rows: New; = @write { path = "out.jsonl"; } (rows);
    node keep <- bad: Reject; = @write { path = "bad.jsonl"; } (bad);
    node note <- worse: Reject; = @write { path = "worse.jsonl"; } (worse);
    source => first => (second => save <> note) <> keep
"""


def test_a_pipeline_takes_parameters_and_functions_and_keeps_the_indexes_of_its_input(folder):
    (folder / "in.jsonl").write_text('{"n":0}\noops\n{"n":1}\n{"n":8}\n')
    (folder / "halves.py").write_text(MODULE)
    (folder / "p.wire").write_text(PIPELINE)
    assert main(["wire", "run", "p.wire", "--param=p=x", "--functions=halves.py"]) == 3
    assert output(folder) == [{"n": [4, "x", 3]}]
    assert [each["line"] for each in output(folder, "worse.jsonl")] == [3]


@pytest.mark.parametrize("extension", ["parquet", "csv", "phon"])
def test_indexes_in_other_formats(folder, extension):
    (folder / "in.jsonl").write_text("".join(f'{{"s":"r{n}"}}\n' for n in range(5)))
    phon.convert("in.jsonl", f"in.{extension}")
    steps = M.filter("$", "record_index() != 1").compute("s", "f'{s}/{record_index()}'")
    phon.migrate(f"in.{extension}", f"out.{extension}", steps)
    expected = [{"s": f"r{n}/{n}"} for n in (0, 2, 3, 4)]
    assert phon.read(f"out.{extension}").to_python() == expected
