"""Objects, unpacking and comprehensions: their values, spelling, types and bounds."""

import json
import warnings
from functools import partial
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon import Migration, MigrationError, RestrictError
from phon.expressions.reads import names_read
from phon.expressions.syntax import parse_expression
from phon.schema.paths import Path
from phon.schema.values import check_value
from tests.expressions.helpers import (
    FAILS,
    inferred,
    migrated,
    outcome,
    random_record,
    results,
    text_of,
)
from tests.reference.expressions import FUNCTIONS
from tests.reference.steps import apply_steps
from tests.strategies.expressions import ALL_FORMS, LOOP_FORMS, expression

M = Migration()
NAMES = {
    "N": ["m", "n"],
    "I": ["i"],
    "S": ["s", "t"],
    "L": ["k", "l"],
    "O": ["o", "p"],
    "A": ["v", "w", "v", "m", "s", "l", "o"],
}
seeds = st.randoms(use_true_random=True)


def records_with_variables(random, count):
    return [random_record(random) | {"v": "ab", "w": [1]} for _ in range(count)]


def random_expression(random, forms):
    return expression(random, NAMES.get, random.randint(1, 3), random.choice("AALLO"), forms)


@given(seeds)
def test_the_machine_agrees_with_the_reference(random):
    records = records_with_variables(random, 8)
    for _ in range(8):
        migration = M.compute("r", random_expression(random, ALL_FORMS))
        expected = [
            outcome(lambda x, m=migration: apply_steps(m.steps, x)["r"], x) for x in records
        ]
        assert results(migration, records, FUNCTIONS["to_json"]) == expected, migration.steps[
            0
        ].expr


def python_result(text, record):
    """What Python itself makes of the expression, as JSON would have it."""
    with warnings.catch_warnings(action="ignore"):
        value = eval(text, dict(record))
    return repr(json.loads(json.dumps(value, allow_nan=False)))


def test_the_machine_agrees_with_python_itself():
    random, compared = Random(12), 0
    records = [
        {"m": 2.5, "n": -3, "i": 2, "s": "ab", "t": 'é"', "k": [3, 1.0, 2], "l": ["b", "", "a"]},
        {"m": 0, "n": 10**20, "i": -1, "s": "", "t": "a", "k": [[2], [1, 0]], "l": [{"a": 0}]},
    ]
    objects = {"o": {"a": 1, "ab": [2], "": "x"}, "p": {"b": 1.5, "a": {}}, "v": "a", "w": [1]}
    records = [record | objects for record in records]
    for _ in range(500):
        text = random_expression(random, LOOP_FORMS)
        for record, found in zip(records, results(M.compute("r", text), records), strict=True):
            try:
                expected = python_result(text, record)
            except (TypeError, ValueError, LookupError, AttributeError, NameError):
                continue
            # A key that is absent gives None, and Python has no None rule.
            if found == expected or ".get(" not in text:
                compared += 1
                assert found == expected, (text, record)
    assert compared > 600


@given(seeds)
def test_results_are_of_the_derived_type(random):
    records = records_with_variables(random, 4)
    schema = inferred(records)
    for _ in range(6):
        migration = M.compute("r", random_expression(random, ALL_FORMS))
        try:
            target = migration.compile(schema).target
        except MigrationError as error:
            assert error.code == "expression", error
            continue
        assert phon.Schema.from_dict(target.to_dict()) == target
        for record in records:
            if outcome(apply_steps, migration.steps, record) != FAILS:
                result = apply_steps(migration.steps, record)
                assert check_value(target.graph, result) == [], migration.steps[0].expr


ODD = (
    r'{"a":1.50,"\u00e9":"\u0041\/","big":123456789012345678901234567890123456789012,"l":[1E2,-0]}'
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{**it}", ODD),
        ("{k: v for k, v in it.items()}", ODD),
        ("dict(zip(keys(it), values(it)))", ODD),
        ("from_json(to_json(it))", ODD),
        ("{'x': [{'y': a}, *l, big]}['x'][:3]", '[{"y":1.50},1E2,-0]'),
        ("[keys(it)[1], {it['é']: 1}]", r'["\u00e9",{"\u0041\/":1}]'),
        ("[sorted(l), reversed(l), unique(l + [100])]", "[[-0,1E2],[-0,1E2],[1E2,-0]]"),
        ("[get(it, 'a'), isinstance(big, int), bool(big)]", "[1.50,true,true]"),
        ("from_json(' [1.10,\\n {\"a\" : 2}] ')", '[1.10,{"a":2}]'),
    ],
)
def test_copies_keep_their_spelling(text, expected):
    assert text_of(text, ODD) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[[x for x in no], [*no], {**no}, [y for x in [[1], no] for y in x]]", [None] * 4),
        ("[[a for a, b in [no]], any(x for x in no), sorted([1, no]), keys(no)]", [None] * 4),
        ("[[[y for y in x] for x in [[1], no]], {'a': no}]", [[[1], None], {"a": None}]),
        ("[isinstance(no, str), get({}, no, 1), bool(no)]", [False, 1, None]),
        ("[{7: 'a'}, {7: 'a'}[7], 7 in {'7': 1}, 7 in o]", [{"7": "a"}, "a", True, False]),
        ("[[it for it in [1]], [o for o in o]]", [[1], ["7"]]),
    ],
)
def test_none_integer_keys_and_scopes(text, expected):
    assert json.loads(text_of(text, '{"o":{"7":1}}')) == expected


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("[x for x in n]", "type", "`x in n` needs a list, an object or a string, not 5"),
        ("[a for a, b in [[1]]]", "value", "too many or too few values in a list"),
        ("{no: 1}", "type", "`no` gives null as a key"),
        ("n[:4]", "type", "`n[:4]` cannot be applied to 5 and 4"),
        ("from_json('{')", "value", 'has no result for "{"'),
        ("fail('x' * 150 + '!')", "fail", "x" * 150 + "!"),
        ("range(10**9)", "too-large", "256 MiB"),
        ("[a for a in [[0] * 9999] for _ in a for _ in a]", "too-large", "256 MiB"),
        ("[0 for s in ['x' * 10**6] for _ in range(10**5) if 'y' in s]", "too-long", "steps"),
        (
            "to_json([c for a in [[0] * 999] for b in [[a] * 999] for c in [b] * 999])",
            "too-large",
            "",
        ),
    ],
)
def test_failures(text, code, words):
    with pytest.raises(RestrictError) as caught:
        text_of(text, '{"n":5}')
    assert caught.value.code == code
    assert words in caught.value.message


PROJECTIONS = [
    "[x.a for x in l]",
    "[[x.a, x['é']] for x in l if x.b]",
    "[y.a for x in l for y in x.b or []]",
    "[x.b[0] for x in l if isinstance(x.b, dict | str)]",
    "any(x.a for x in l)",
    "[len(x.a) and x.a for x in from_json(to_json(l)) if isinstance(x.a, list | dict)]",
]


@given(seeds)
def test_fields_are_taken_from_lists_that_are_still_text(random):
    def value(depth):
        match random.randrange(6 if depth else 3):
            case 0 | 1:
                return "".join(random.choices(['"', "\\", "]", "}{", "é", "x" * 9], k=depth * 3))
            case 2:
                return random.choice([None, True, 0, -1.5e-9, [], {}])
            case 3:
                return members(depth - 1)
        return rows(depth - 1)

    def members(depth):
        keys = random.sample(["a", "b", "é", "ab", "", "c"], random.randrange(5))
        return {key: value(depth) for key in keys}

    def rows(depth):
        return [
            (members if random.random() < 0.95 else value)(depth)
            for _ in range(random.randrange(4))
        ]

    style = random.choice([{}, {"separators": (",", ":")}, {"separators": (" ,\t", " : ")}])
    dumps = partial(json.dumps, ensure_ascii=random.random() < 0.2, **style)
    records = [{"l": rows(3)} for _ in range(6)]
    for text in PROJECTIONS:
        migration = M.compute("r", text)
        compiled = migration.compile()
        for record in records:
            found = outcome(lambda x, c=compiled: json.loads(c.apply_json(dumps(x))), record)
            assert found == outcome(apply_steps, migration.steps, record), (text, record)


def test_lookups_in_a_loop_take_constant_work():
    """Quadratic work would pass the limit of an evaluation, in steps or in memory."""
    count = 40_000
    record = {"o": {f"k{n}": n for n in range(count)}, "l": list(range(count))}
    text = "[sum(o[k] + l[o[k]] + len(o) + o.k39999 for k in o if k in o), len(unique(l + l))]"
    total = count * (count - 1) + count * (2 * count - 1)
    assert json.loads(text_of(text, json.dumps(record))) == [total, count]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("from == 'x'", 'it["from"]'),
        ("a.class", 'x["class"]'),
        ("@timestamp", 'it["@timestamp"]'),
        ("a && b", "write and"),
        ("a ? b : c", "a if condition else b"),
        ("a = 1", "write == to compare"),
        ("legs[].km", "[x.name for x in list]"),
        ("a | b", "{**a, **b}"),
        ("'%s' % a", "f-string"),
        ("map(str, a)", "[f(x) for x in list]"),
        ("json.loads(a)", "from_json(text)"),
        ("a.append(1)", "[*list, x]"),
        ("a.len()", "write len(x)"),
        ("sortd(a)", "did you mean 'sorted'"),
        ("slugify(a)", "--functions"),
        ("max(a, key=len)", "sorted(list, key=..., reverse=True)[0]"),
        ("isinstance(a, tuple)", "write str, int, float, bool, list or dict"),
        ("[a for a, *b in c]", "row[1:]"),
        ("{1.5: a}", "a key is a string or an integer"),
        ("dict(**a)", "{**a, **b}"),
        ("param(a)", "a string in quotes"),
        ("split(a, most=1)", "split needs sep as well"),
    ],
)
def test_a_refusal_says_what_to_write(text, advice):
    with pytest.raises(MigrationError) as caught:
        M.compute("r", text).compile()
    assert advice in caught.value.message


def struct(name, /, **fields):
    listed = [{"name": key, "type": type} for key, type in fields.items()]
    return {"kind": "struct", "name": name, "fields": listed, "closed": True}


CREW = {"kind": "list", "element": struct("Hand", id="u8", name="string")}
SHIP = phon.Schema.from_dict({"root": struct("Ship", town="string", n="u8", crew=CREW)})
LINE = '{"town":"Oban","n":1,"crew":[{"id":1,"name":"Ona"},{"id":2,"name":"Tam"}]}'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[h.id for h in crew]", {"kind": "list", "element": "u8"}),
        ("{h.id: h.name for h in crew}", {"kind": "map", "key": "string", "value": "string"}),
        ("{'a': n, **crew[0], 'id': town}", struct("R", a="u8", id="string", name="string")),
        ("[h.name for i, h in enumerate(sorted(crew, key=lambda h: -h.id))][0]", "string"),
        ("upper(n) if isinstance(n, str) else town", "string"),
        ("from_json(town)", {"kind": "dynamic"}),
        ("root().town", "string"),
    ],
)
def test_derived_types(text, expected):
    target = M.compute("r", text).keep("$", ["r"]).compile(SHIP).target
    assert target == phon.Schema.from_dict({"root": struct("Ship", r=expected)})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[h.nmae for h in crew]", "there is no field nmae; did you mean 'name'"),
        ("[x for x in n]", "this is u8, not a string or a list or an object"),
        ("[a for a, b, c in enumerate(crew)]", "cannot be unpacked into 3 names"),
        ("{**crew}", "not an object"),
        ("sorted(crew)", "key=lambda"),
    ],
)
def test_what_cannot_work_is_refused_with_a_schema(text, words):
    with pytest.raises(MigrationError) as caught:
        M.compute("r", text).compile(SHIP)
    assert words in caught.value.message


@pytest.mark.parametrize("schema", [None, SHIP])
@pytest.mark.parametrize(
    ("migration", "crew"),
    [
        (M.compute("crew[]", "[key(), parent().town, root().n]"), [[0, "Oban", 1], [1, "Oban", 1]]),
        (M.compute("crew[].*", "key()").compute("crew[]", "id"), ["id", "id"]),
        (M.filter("crew[]", "key() > 0").compute("crew[]", "[key(), name]"), [[0, "Tam"]]),
        (M.compute("crew[]", "id").filter("crew[]", "it > 1 or key() == 1"), [2]),
        (M.compute("crew[]", "id").compute("crew[]", "it + root().crew[-1]"), [3, 4]),
        (M.compute("crew[]", "root().town").drop("town"), ["Oban", "Oban"]),
        (
            M.case("crew[]", [{"when": "key()", "steps": M.filter("$", "not root().n")}]).compute(
                "crew[]", "id"
            ),
            [1],
        ),
    ],
)
def test_the_context(migration, crew, schema):
    [line] = migrated(migration, LINE, schema=schema)
    assert json.loads(line)["crew"] == crew
    if schema:
        assert check_value(migration.compile(schema).target.graph, json.loads(line)) == []


def on_each(path, steps):
    return M.case(path, [{"steps": steps}])


SHARE = "it / sum(parent().values())"
WIDE = {f"k{n}": 1 for n in range(20)}


@pytest.mark.parametrize("has_schema", [False, True])
@pytest.mark.parametrize(
    ("migration", "before", "after"),
    [
        (M.compute("l[]", "it / sum(root().l)"), {"l": [1, 3]}, {"l": [0.25, 0.75]}),
        (M.compute("*", SHARE), WIDE, dict.fromkeys(WIDE, 0.05)),
        (M.compute("l[].*", SHARE), {"l": [{"a": 1, "b": 1}]}, {"l": [{"a": 0.5, "b": 0.5}]}),
        (M.filter("l[]", "it != max(root().l)"), {"l": [3, 2, 1]}, {"l": [2, 1]}),
        (M.filter("l[]", "it != root().l[key() - 1]"), {"l": [1, 1, 2, 3]}, {"l": [1, 2, 3]}),
        (
            M.compute("**.n", "len(it) and root().a.n"),
            WIDE | {"n": 0, "a": {"n": 7}},
            WIDE | {"n": 7, "a": {"n": 7}},
        ),
        (
            M.rename("l[].a", expr="f'a{len([x for x in root().l if x.a])}'"),
            {"l": [{"a": 1}, {"a": 1}]},
            {"l": [{"a2": 1}, {"a2": 1}]},
        ),
        (
            on_each("l[]", M.compute("n", "n + root().l[0].n").compute("m[]", "parent().n")),
            {"l": [{"n": 1, "m": [0]}, {"n": 2, "m": [0]}]},
            {"l": [{"n": 2, "m": [2]}, {"n": 3, "m": [3]}]},
        ),
        (
            on_each("o", M.compute("a", "3").compute("*", "it / sum(root().o.values())")),
            {"o": {"a": 0, "b": 1}},
            {"o": {"a": 0.75, "b": 0.25}},
        ),
    ],
)
def test_all_values_of_a_step_see_the_record_as_it_was(migration, before, after, has_schema):
    schema = inferred([before]) if has_schema else None
    lines = migrated(migration, *[json.dumps(before)] * 2, schema=schema)
    assert [*map(json.loads, lines)] == [after] * 2
    if schema:
        assert check_value(migration.compile(schema).target.graph, after) == []


def test_the_index_of_a_value_that_is_found_by_its_type():
    [line] = migrated(M.compute("@Hand.id", "[key(), parent().n]"), LINE, schema=SHIP)
    assert [hand["id"] for hand in json.loads(line)["crew"]] == [[0, 1], [1, 1]]


def test_a_misspelt_outer_field_is_reported_with_a_schema(tmp_path):
    (tmp_path / "in.jsonl").write_text(LINE)
    slip = M.compute("crew[].town", "root().twon")
    with pytest.warns(phon.PhonWarning, match="twon"):
        phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.jsonl", slip, SHIP)


def test_names_are_followed_through_variables():
    text = "[[t.rol, v.x, parent().p] for i, t in enumerate(turns or []) for k, v in t.m.items()]"
    found = map(str, names_read(parse_expression(text), Path.parse("a[]")))
    assert set(found) == {"a[].turns", "a[].turns[].m", "a[].turns[].rol", "a[].turns[].m.*.x", "p"}
