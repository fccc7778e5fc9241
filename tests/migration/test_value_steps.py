"""Compute, cast, remap, filter and case on files and trees."""

import json
import pickle

import pytest

import phon
from phon import Migration, MigrationError, RestrictError, Schema
from phon._native.edit.bindings import LoadedProgram
from phon.expressions.bytecode import Instruction
from phon.expressions.terms import Op
from phon.migration.model.operations import Code, Operation
from phon.migration.plan.running import PassRunner
from phon.schema.describe import describe_type
from phon.schema.values import check_value

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")
M = Migration()


def struct(name="R", /, **fields):
    listed = [{"name": key, "type": type} for key, type in fields.items()]
    return {"kind": "struct", "name": name, "fields": listed}


def schema_of(**fields):
    return Schema.from_dict({"root": struct(**fields)})


def option(element, absent=False):
    return {"kind": "option", "element": element, "absent": absent}


def list_of(element):
    return {"kind": "list", "element": element}


def enum(*names):
    variants = [{"name": name, "index": at} for at, name in enumerate(names)]
    return {"kind": "enum", "name": "Sky", "variants": variants}


def fields_of(schema):
    return {field.name: field.type for field in schema.resolve(schema.root).fields}


@pytest.fixture
def migrate(tmp_path):
    """The migrated lines, which a file and a Tree must agree on."""

    def run(migration, *lines, schema=None):
        source, output = tmp_path / "in.jsonl", tmp_path / "out.jsonl"
        source.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        phon.migrate(source, output, migration, schema)
        compiled = pickle.loads(pickle.dumps(migration.compile(schema)))
        assert compiled.restrict(phon.read(source, schema)).to_json() == output.read_bytes()
        written = output.read_text(encoding="utf-8").splitlines()
        for line in written if schema else ():
            assert check_value(compiled.target.graph, json.loads(line)) == []
        return written

    return run


def test_numbers_that_are_only_read_or_copied_keep_their_text(migrate):
    line = '{"serial":9007199254740995,"big":36893488147419103233,"rate":5.0}'
    assert migrate(M.compute("next", "serial + 2"), line) == [
        f'{line[:-1]},"next":9007199254740997}}'
    ]
    huge = "9" * 60
    line = f'{{"a":1.50,"b":{huge},"s":"\\u00e9\\/","l":[1E2,{{"k":-0}}]}}'
    copies = M.compute("c", "[max(a, 1), coalesce(z, b), b and s, l[::-1], str(s)]")
    assert migrate(copies, line) == [
        f'{line[:-1]},"c":[1.50,{huge},"\\u00e9\\/",[{{"k":-0}},1E2],"\\u00e9\\/"]}}'
    ]


def test_a_cast_goes_by_the_digits(migrate):
    assert migrate(M.cast("*", "i64"), '{"a":9007199254740993.0,"b":1e3,"c":-0}') == [
        '{"a":9007199254740993,"b":1000,"c":-0}'
    ]
    assert migrate(M.cast("*", "string"), '{"a":1.50,"b":true}') == ['{"a":"1.50","b":"true"}']
    assert migrate(M.cast("*", "f64"), '{"a":1.50,"b":5}') == ['{"a":1.50,"b":5.0}']


@pytest.mark.parametrize("seats", ["6.75", "4294967301", "6.0000000000000000001", '"ten"'])
def test_narrowing_never_truncates(migrate, seats):
    with pytest.raises(RestrictError) as caught:
        migrate(M.cast("rows[].seats", "i32"), "{}", f'{{"rows":[{{}},{{"seats":{seats}}}]}}')
    error = caught.value
    assert (error.code, error.line, error.path) == ("cast", 2, "$.rows[1].seats")
    assert f"{seats} has no exact value" in error.message


@pytest.mark.parametrize("schema", [None, schema_of(laps=list_of("u8"), lat="u8", lon="u8")])
def test_computing_over_a_list_and_nesting(migrate, schema):
    migration = M.compute("total", "sum(laps)").nest("$", ["lat", "lon"], into="pos")
    assert migrate(migration, '{"laps":[61,59],"lat":1,"lon":2}', schema=schema) == [
        '{"laps":[61,59],"pos":{"lat":1,"lon":2},"total":120}'
    ]


def test_a_composed_migration_sees_the_names_of_its_time(migrate):
    first, schema = M.rename("w", to="width"), schema_of(w="u8")
    both = first.then(M.compute("area", "width * width"))
    assert migrate(both, '{"w":4}', schema=schema) == ['{"width":4,"area":16}']
    with pytest.raises(MigrationError, match="there is no field w"):
        first.then(M.compute("area", "w * w")).compile(schema)


def test_untagged_records_are_upgraded_and_unknown_tags_left_alone(migrate):
    upgrade = M.rename("mins", to="secs").compute("secs", "secs * 60").add("v", 2)
    migration = M.case("$", [{"when": "v is None", "steps": upgrade}])
    lines = '{"mins":2}', '{"v":2,"secs":30}', '{"v":9,"ticks":1}'
    schema = schema_of(**dict.fromkeys(["v", "mins", "secs", "ticks"], option("u32", True)))
    for given in (None, schema):
        assert migrate(migration, *lines, schema=given) == ['{"secs":120,"v":2}', *lines[1:]]
    assert fields_of(migration.compile(schema).target).keys() == {"v", "mins", "secs", "ticks"}


def test_enum_symbols_are_renamed_and_merged(migrate):
    schema = schema_of(sky=enum("DRIZZLE", "HAIL", "SUN", "RAIN"))
    migration = M.remap("sky", {"DRIZZLE": "RAIN", "HAIL": "OTHER"})
    lines = [f'{{"sky":"{name}"}}' for name in ("DRIZZLE", "HAIL", "SUN")]
    expected = [f'{{"sky":"{name}"}}' for name in ("RAIN", "OTHER", "SUN")]
    assert migrate(migration, *lines, schema=schema) == expected
    variants = fields_of(migration.compile(schema).target)["sky"].variants
    assert [variant.name for variant in variants] == ["OTHER", "SUN", "RAIN"]

    fallback = {"when": "sky not in ['SUN', 'RAIN']", "steps": M.compute("sky", "'OTHER'")}
    migration = M.remap("sky", {"DRIZZLE": "RAIN"}).case("$", [fallback])
    assert migrate(migration, *lines) == expected
    restrictor = PassRunner([migration.compile().passes[0].unanchored_program])
    restrictor.run(phon.Tree.from_json("\n".join(lines).encode()).batch)
    assert restrictor.hits == [3, 1]


def test_expressions_see_members_that_no_step_names(migrate):
    line = '{"k":"y","o":{"w":0,"x":1,"y":2,"z":3},"p":{"z":3,"y":2,"x":1,"w":0}}'
    migration = M.compute("r", "[o.w, p.w, len(o), o[k], o == p, 'z' in o, (o or p).x]")
    assert migrate(migration, line) == [f'{line[:-1]},"r":[0,0,4,2,true,true,1]}}']


def test_a_copy_is_edited_apart_from_its_original(migrate):
    migration = M.drop("a.q").compute("b", "a").rename("b.y", to="z").compute("a", "a.x")
    assert migrate(migration, '{"a":{"q":0,"x":[1],"y":2}}') == ['{"a":[1],"b":{"x":[1],"z":2}}']


def test_a_copy_keeps_its_named_type(migrate):
    user = struct("User", login="string")
    schema = Schema.from_dict({"root": struct(by="User", n="u8"), "types": {"User": user}})
    copies = M.compute("n", "by").compute("all", "[by]")
    migration = copies.then(M.compute("@User.login", "login + '!'"))
    assert migrate(migration, '{"by":{"login":"x"},"n":1}', schema=schema) == [
        '{"by":{"login":"x!"},"n":{"login":"x!"},"all":[{"login":"x!"}]}'
    ]


def test_only_what_an_expression_reads_keeps_later_steps_from_fusing(migrate):
    migration = M.filter("$", "a.x > 0").compute("b", "c[0].x").drop("a.y").drop("a.x")
    assert migration.drop("c[].y").compile().passes[0].fused_steps == {2, 4}
    # The names would collide, but the record is gone by then.
    assert migrate(M.filter("$", "ok").rename("a", to="b"), '{"ok":false,"a":1,"b":2}') == []


def test_an_overwritten_node_keeps_its_id_and_a_copy_gets_new_ones():
    tree = phon.Tree.from_python([{"a": 1, "b": [2]}], schema_of(a="u8", b=list_of("u8")))
    result = M.compute("a", "b").compile().restrict(tree)
    root, a, copied, *rest = result.ids.tolist()
    assert [root, a, *rest] == tree.ids.tolist()
    assert copied not in tree.ids.tolist()


def test_a_declared_inverse_is_checked_on_each_record(migrate):
    migration = M.compute("p", "round(p * 100)", inverse="p / 100")
    assert migrate(migration, '{"p":19.99}', '{"p":null}') == ['{"p":1999}', '{"p":null}']
    with pytest.raises(RestrictError, match=r"the inverse gives 0\.12, but the value was 0\.125"):
        migrate(migration, '{"p":0.125}')


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("1 + s * 1.5", "type", '`s * 1.5` cannot be applied to "x" and 1.5'),
        ("n.k", "type", "`n.k` cannot be applied to 2"),
        ("int(s)", "value", '`int(s)` has no result for "x"'),
        ("n % 0", "division-by-zero", "`n % 0` divides by zero"),
        ("n ** 128", "overflow", "128-bit"),
        ("s[n]", "index", "nothing at index 2"),
        ("s * 10 ** 9", "too-large", "256 MiB"),
        ("[[[s] * 999] * 999] * 999 == [[[s] * 999] * 999] * 999", "too-large", "256 MiB"),
        ("1e308 * 10", "not-finite", "JSON cannot hold"),
        ("from_rfc3339('2020-01-01T00:00:00.5Z')", "inexact", "name a finer unit"),
    ],
)
def test_a_failing_record_says_why(migrate, text, code, words):
    migration = M.case("l[]", [{"steps": M.compute("r", text)}])
    with pytest.raises(RestrictError) as caught:
        migrate(migration, '{"l":[{"s":"x","n":2}]}')
    assert (caught.value.code, caught.value.path) == (code, "$.l[0]")
    assert caught.value.message.startswith("step 1 (case l[]): branch 1: step 1 (compute r = ")
    assert words in caught.value.message


def test_copies_cannot_grow_a_record_without_bound(migrate):
    doubling = M.compute("s", "[s] * 20")
    with pytest.raises(RestrictError, match=r"step 2 .* more than 256 MiB"):
        migrate(doubling.then(doubling), json.dumps({"s": "x" * 1_000_000}))


def test_values_from_a_binary_file_mean_what_they_do_in_json(tmp_path):
    schema = schema_of(i="i8", u="u64", f="f32", d="f64", s="string", b="bytes")
    record = {"i": -3, "u": 2**64 - 1, "f": 0.1, "d": 2.0, "s": 'é"', "b": "AAE="}
    phon.write(phon.Tree.from_python([record], schema), tmp_path / "in.phon")
    migration = M.compute("r", "[i * u, f + 0, s + b]").cast("d", "u8").remap("s", {'é"': "e"})
    phon.migrate(tmp_path / "in.phon", tmp_path / "out.jsonl", migration.cast("f", "string"))
    changed = {"f": "0.1", "d": 2, "s": "e", "r": [-3 * (2**64 - 1), 0.1, 'é"AAE=']}
    assert json.loads((tmp_path / "out.jsonl").read_bytes()) == record | changed


def test_a_remapped_discriminator_still_tells_the_variants_apart(migrate):
    variants = [
        {"name": name, "index": at, "fields": [{"name": key, "type": "u8"}]}
        for at, (name, key) in enumerate([("van", "load"), ("bike", "gears")])
    ]
    root = {"kind": "enum", "name": "Vehicle", "variants": variants, "discriminator": "is"}
    schema, migration = Schema.from_dict({"root": root}), M.remap("is", {"van": "truck"})
    lines = '{"is":"van","load":9}', '{"is":"bike","gears":3}'
    assert migrate(migration, *lines, schema=schema) == ['{"is":"truck","load":9}', lines[1]]
    target = migration.compile(schema).target.root
    assert (target.discriminator, [each.name for each in target.variants]) == (
        "is",
        ["truck", "bike"],
    )


TYPED = schema_of(n="u8", x=option("f64"), s="string", l=list_of("u64"), o=struct("O", k="bool"))


@pytest.mark.parametrize(
    ("text", "marked", "words"),
    [
        ("n + (s - 1)", "s - 1", "cannot be applied to string and i64"),
        ("'é' + o.kk", "o.kk", "there is no field kk"),
        ("(n +\n sum(s))", "sum(s)", "this needs a list"),
        ("s.center()", "s.center", "there is no method center"),
        ("len(s, 1)", "len(s, 1)", "len takes 1 argument, not 2"),
        ("n is 1", "1", "only None"),
        ("x == null", "null", "write None"),
        ("{k for k in l}", "{k for k in l}", "JSON has no sets; write unique("),
        ("n +* 2", "*", "invalid syntax"),
        ("to_rfc3339(n, 'min')", "'min'", "the unit is"),
        ("f'{s:.2f}'", "f'{s:.2f}'", "cannot be applied to string"),
        ("s.__class__", "s.__class__", "has no fields"),
    ],
)
def test_a_caret_marks_the_fault(text, marked, words):
    with pytest.raises(MigrationError) as caught:
        M.compute("r", text).compile(TYPED)
    problem, line, carets = caught.value.message.split("\n")
    assert words in problem
    assert line[carets.index("^") : len(carets)] == marked


@pytest.mark.parametrize(
    ("text", "type"),
    [
        ("n + 1", "i64"),
        ("n / 1", "f64"),
        ("sum(l)", "i128"),
        ("x * 2", "f64?"),
        ("coalesce(x, 0)", "f64"),
        ("0 if x is None else round(x)", "i64"),
        ("l[1:]", "list<u64>"),
        ("to_rfc3339(n)", "datetime"),
        ("o.k and s == ''", "bool"),
    ],
)
def test_the_type_of_a_result(text, type):
    assert describe_type(fields_of(M.compute("r", text).compile(TYPED).target)["r"]) == type


@pytest.mark.parametrize(
    "text",
    ["-" * 101 + "a", "(" * 5000, "a" + " + a" * 20_000, "1<(" * 30 + "1" + ")<1" * 30, "\0"],
    ids=len,
)
def test_an_expression_is_bounded(text):
    with pytest.raises(MigrationError):
        M.compute("r", text)


def test_names_are_not_normalised(migrate):
    assert migrate(M.compute("r", "µ.ﬁ"), '{"µ":{"ﬁ":1}}') == ['{"µ":{"ﬁ":1},"r":1}']


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_value_steps_are_saved_and_loaded(tmp_path, suffix):
    inner = M.cast("n", "u8").remap("t", {"a b": "c"}).remap("u", remove=["d"]).filter("$", "n")
    branches = [{"when": 'it["k"]', "steps": inner}, {"steps": []}]
    migration = M.compute("a", "a +\n 1", inverse="a - 1").case("l[]", branches)
    migration.save(tmp_path / f"steps{suffix}")
    assert Migration.load(tmp_path / f"steps{suffix}") == migration


@pytest.mark.parametrize(
    "code",
    [
        [],
        [(Op.ADD, 2, None)],
        [(Op.IT, 0, None), (Op.IT, 0, None)],
        [(Op.IT, 0, None), (Op.ADD, 1, None)],
        [(Op.IT, 0, None), (Op.OR, 1, 0), (Op.IT, 0, None)],
        [(Op.IT, 0, None), (Op.IF, 1, 3), (Op.IT, 0, None)],
        [(Op.IT, 0, None), (Op.FIELD, 1, b"7")],
        [(99, 0, None)],
    ],
)
def test_unsound_byte_code_is_not_loaded(code):
    def load(rows):
        routine = [Instruction(*row, "") for row in rows]
        return LoadedProgram(
            None, [Operation(Code.COMPUTE, 0, (b'"a"',), routine=routine)], b"", 0, 0, 1
        )

    load([(Op.IT, 0, None)])
    with pytest.raises(ValueError):
        load(code)
