"""Steps on many places at once: lists of paths, computed keys, any depth and the whole record."""

import json
import pickle
from contextlib import suppress
from random import Random

import pytest

import phon
from phon.schema.describe import describe_type
from tests.reference.steps import apply_steps

M = phon.Migration()
NODE = phon.Schema.from_dict(
    {
        "root": "Node",
        "types": {
            "Node": {
                "kind": "struct",
                "name": "Node",
                "closed": True,
                "fields": [
                    {"name": "pin", "type": "u16"},
                    {"name": "sub", "type": {"kind": "list", "element": "Node"}},
                ],
            }
        },
    }
)


def migrated(migration, text, schema=None):
    result = migration.compile(schema).restrict(phon.Tree.from_json(text, schema))
    return result.to_json().decode().strip()


def fields_of(schema, type=None):
    return {x.name: describe_type(x.type) for x in schema.resolve(type or schema.root).fields}


@pytest.mark.parametrize(
    ("migration", "before", "after"),
    [
        (M.drop(["a", "b[].c"]), '{"a":1,"b":[{"c":2,"d":3}]}', '{"b":[{"d":3}]}'),
        (M.drop("**.p"), '{"p":1,"a":[[{"p":{"p":2},"q":1.50}]]}', '{"a":[[{"q":1.50}]]}'),
        (M.compute("$", "[it, a]"), '{"a":1.50}', '[{"a":1.50},1.50]'),
        (M.compute("a.**", "[it]"), '{"a":{"b":[1]}}', '{"a":[{"b":[[[1]]]}]}'),
        (M.compute("**.a.**", "[it]"), '{"a":{"a":1},"b":2}', '{"a":[{"a":[1]}],"b":2}'),
        (M.compute("**[]", "key()"), '{"a":[7,[8,9]],"b":[[]]}', '{"a":[0,1],"b":[0]}'),
        (M.add("**.n", {}), '{"a":{}}', '{"a":{"n":{}},"n":{}}'),
        (M.filter("**.*", "it != {}"), '{"a":{"b":{"c":{}}},"d":1}', '{"d":1}'),
        (
            M.cast("**", "string"),
            '{"a":[1.50,null,{"b":true}]}',
            '{"a":["1.50",null,{"b":"true"}]}',
        ),
        (M.remap("**", {"x": "y", "y": "x"}), '{"a":["x",["y"]]}', '{"a":["y",["x"]]}'),
        (M.rename("*", expr="it"), '{"a":"b","b":"a"}', '{"b":"b","a":"a"}'),
        (M.rename("*", expr="lower(key())"), r'{"\u00e9":1,"B":2}', r'{"\u00e9":1,"b":2}'),
        (M.rename("a", expr="id"), '{"a":{"id":7},"b":0}', '{"7":{"id":7},"b":0}'),
        (
            M.flatten("$", deep=True),
            '{"a":{"b":{"c":1},"e":{},"n":null,"l":[{"x":{"y":1}}]}}',
            '{"a.b.c":1,"a.e":{},"a.n":null,"a.l":[{"x":{"y":1}}]}',
        ),
        (
            M.flatten("a", "a_", deep=True, separator="_"),
            '{"a":{"b":{"c":1}},"z":{"y":2}}',
            '{"a_b_c":1,"z":{"y":2}}',
        ),
        (M.flatten("r[]", deep=True), '{"r":[{"a":{"b":1}},2]}', '{"r":[{"a.b":1},2]}'),
        (
            M.case("a", [{"steps": M.compute("$", "b + 1")}]),
            '{"a":{"b":1,"c":2},"b":5}',
            '{"a":2,"b":5}',
        ),
    ],
    ids=lambda value: repr(value) if isinstance(value, phon.Migration) else "",
)
def test_examples(tmp_path, migration, before, after):
    assert migrated(migration, before) == after
    source = tmp_path / "in.jsonl"
    source.write_text(before)
    for schema in (None, phon.infer(source)):
        phon.migrate(source, tmp_path / "out.jsonl", migration, schema)
        assert (tmp_path / "out.jsonl").read_text().strip() == after
    assert phon.validate(tmp_path / "out.jsonl", migration.compile(schema).target) == []
    assert phon.Migration.from_dict(migration.to_dict()) == migration
    assert pickle.loads(pickle.dumps(migration)) == migration


def test_any_depth_is_no_recursion():
    depth = 200_000
    text = '{"p":0,"a":[' * depth + "]}" * depth
    assert migrated(M.drop("**.p"), text) == '{"a":[' * depth + "]}" * depth


@pytest.mark.parametrize(
    ("migration", "text", "message"),
    [
        (M.rename("*", expr="lower(key())"), '{"a":1,"A":2}', 'two fields land on the name "a"'),
        (M.rename("*", expr="it"), '{"a":null}', r"\$.a: .*null"),
        (M.flatten("$", deep=True), '{"a.b":1,"a":{"b":2}}', 'land on the name "a.b"'),
        (M.flatten("$", deep=True), '{"a":' * 30_000 + "1" + "}" * 30_000, "more than 256 MiB"),
    ],
    ids=range(4),
)
def test_records_that_fail(migration, text, message):
    with pytest.raises(phon.RestrictError, match=message):
        migrated(migration, text)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"drop": []}, "at least one path"),
        ({"drop": ["a", "$.a"]}, "twice"),
        ({"drop": ["a", 1]}, "must be a string"),
        ({"drop": ["a", "@T.b"]}, "one @Type"),
        ({"drop": "**"}, r"its fields are \*"),
        ({"drop": "**.a.**.b.**.c"}, "at most twice"),
        ({"drop": "@timestamp"}, '"@timestamp"'),
        ({"filter": "@timestamp", "where": "it"}, '"@timestamp"'),
        ({"compute": "@timestamp", "expr": "1"}, '"@timestamp"'),
        ({"rename": "a", "to": "b", "expr": "'b'"}, "not both"),
        ({"rename": "**", "expr": "'b'"}, r"those inside are \*\*\.\*"),
        ({"flatten": "$"}, "add deep = true"),
        ({"flatten": "a", "separator": "_"}, "goes with deep = true"),
        ({"flatten": "a", "deep": "yes"}, "true or false"),
        ({"flatten": "a", "depe": True}, "did you mean 'deep'"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(phon.MigrationError, match=message):
        phon.Migration.from_dict({"steps": [table]}).compile()


def test_a_recursive_type_stays_one_where_only_keys_change():
    assert fields_of(M.drop("**.pin").compile(NODE).target) == {"sub": "list<Node>"}
    upper = M.rename("**.*", expr="upper(key())").compile(NODE).target
    assert fields_of(upper) == {"PIN": "u16", "SUB": "list<Node>"}
    computed = M.compute("**.pin", "str(pin)").compile(NODE).target
    assert fields_of(computed) == {"pin": "string", "sub": "list<dynamic>"}


def test_keys_that_depend_on_values_make_a_map():
    target = M.drop("sub").rename("*", expr="str(it)").compile(NODE).target
    root = target.resolve(target.root)
    assert (root.fields, root.extra) == ((), phon.types.Primitive("u16"))


def test_a_parameter_names_no_field_of_the_plan():
    migration = M.rename("pin", expr="param('salt') + key()")
    assert "pepper" not in migration.compile(NODE, params={"salt": "pepper"}).explain()


def test_only_renaming_at_any_depth_has_an_inverse():
    assert M.rename("**.pin", to="code").inverse(NODE) == M.rename("**.code", to="pin")
    assert M.compute("**.pin", "pin + 1", "pin - 1").coercion(NODE) == "opaque"


def test_a_list_of_paths_drops_columns():
    table = phon.Table({"t": {"a": [1], "b": [2], "c": [3]}})
    assert table.restrict(M.drop(["t.a", "t.c"]).compile()).to_python() == {"t": [{"b": 2}]}


def test_a_named_union_is_found_where_the_record_may_be_null(tmp_path):
    any_ = {"$ref": "#/$defs/Any"}
    cases = [{"type": "object", "additionalProperties": any_}, {"type": "array", "items": any_}]
    cases += [{"type": kind} for kind in ["number", "null"]]
    file = tmp_path / "any.json"
    file.write_text(
        phon.Tree.from_python([{"$defs": {"Any": {"anyOf": cases}}, **any_}]).to_json().decode()
    )
    text = '{"pin":1,"a":[{"pin":2}]}\nnull'
    assert migrated(M.drop("@Any.pin"), text, phon.load_schema(file)) == '{"a":[{}]}\nnull'


@pytest.mark.parametrize("expr", ["upper(key())", "key()[:1]", "key() + '\"' * 30", "key()[1]"])
@pytest.mark.parametrize("separators", [(",", ":"), (" , ", " : ")])
def test_keys_that_are_known_from_earlier_records_change_alike(tmp_path, expr, separators):
    keys = ["a", "A", "ab", "é", "k" * 40, 'q":', "{"]

    def value(depth):
        if depth and random.random() < 0.5:
            return {key: value(depth - 1) for key in random.sample(keys, random.randrange(3))}
        return [value(depth - 1)] if depth and random.random() < 0.5 else random.choice([*keys, 1])

    random, deep = Random(1), 1
    for _ in range(20):
        deep = {"ab": deep}
    records = [{"ab": value(4)} for _ in range(400)] + [deep]
    lines = [json.dumps(x, ensure_ascii=False, separators=separators) for x in records]
    (tmp_path / "in.jsonl").write_text("\n".join([*lines, '{"ab":1,"ab":2}']))
    migration, expected = M.rename("**.*", expr=expr), []
    for record in records:
        with suppress(phon.RestrictError):
            result = apply_steps(migration.steps, record)
            expected.append(json.dumps(result, ensure_ascii=False, separators=(",", ":")))
    paths = tmp_path / "in.jsonl", tmp_path / "out.jsonl"
    phon.migrate(*paths, migration, rejects=tmp_path / "bad.jsonl")
    assert paths[1].read_text().splitlines() == expected
