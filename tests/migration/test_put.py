"""Complement.put: the lens laws, and what each step does with an edit."""

import copy
import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon import CompiledMigration, Edge, Migration, SchemaGraph, Tree
from phon.transforms import ApplyExpr, DropField, RenameField
from tests.strategies.steps import KEYS, records, step_lists

M = Migration()


def struct(name, /, **fields):
    listed = [
        {"name": key.rstrip("_"), "type": type, "required": not key.endswith("_")}
        for key, type in fields.items()
    ]
    return {"kind": "struct", "name": name, "fields": listed}


def schema(root, **types):
    return phon.Schema.from_dict({"root": root, "types": types})


def put(migration, sources, edited, described_by=None):
    compiled = migration.compile(described_by) if isinstance(migration, Migration) else migration
    _, complement = compiled.restrict_with_complement(Tree.from_python(sources, compiled.source))
    return complement.put(Tree.from_python(edited)).to_python()


def places(value):
    """Each container, with each of its keys or indexes."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def edit(random, values):
    edited = copy.deepcopy(values)
    for _ in range(random.randint(1, 2)):
        if found := list(places(edited)):
            holder, key = random.choice(found)
            new = random.choice([1000, "new", None, {"a": 1}, [2]])
            match random.randrange(4):
                case 0:
                    del holder[key]
                case 1 if isinstance(holder, list):
                    holder.insert(key, random.choice([new, holder[-1]]))
                case 1:
                    holder[random.choice([*KEYS, "z"])] = new
                case _:
                    holder[key] = new
    return edited


@settings(max_examples=120)
@given(st.lists(records(), max_size=3), step_lists(values=True), st.randoms(use_true_random=True))
def test_the_lens_laws(values, steps, random):
    compiled, source = Migration(steps).compile(), Tree.from_python(values)
    try:
        target, complement = compiled.restrict_with_complement(source)
    except phon.RestrictError:
        return
    assert complement.put(Tree.from_python(target.to_python())).to_json() == source.to_json()
    edited = edit(random, target.to_python())
    try:
        back = complement.put(Tree.from_python(edited))
    except phon.RestrictError as error:
        assert error.code == "put"
    else:
        assert compiled.restrict(back).to_python() == edited


@settings(max_examples=120)
@given(records(), step_lists(), st.randoms(use_true_random=True))
def test_an_edit_of_a_value_that_is_only_moved_changes_that_value_alone(value, steps, random):
    steps = [step for step in steps if step.verb not in ("compute", "cast", "filter", "case")]
    compiled, changed = Migration(steps).compile(), [copy.deepcopy(value)]
    scalars = [(h, key) for h, key in places(changed) if isinstance(h[key], int | float)]
    if not scalars:
        return
    holder, key = random.choice(scalars)
    holder[key] = 1234
    try:
        edited = compiled.restrict(Tree.from_python(changed))
    except phon.RestrictError:
        return
    if b"1234" in edited.to_json():
        assert put(compiled, [value], edited.to_python()) == changed


UPGRADE = M.rename("mins", "secs").compute("secs", "secs * 60", "secs // 60").drop("x").add("v", 2)
VERSIONS = M.case("$", [{"when": "v is None", "steps": UPGRADE}])
UPPER = Migration.from_dict({"steps": [{"rename": "*", "expr": "upper(key())"}]})
DEEP = Migration.from_dict({"steps": [{"flatten": "$", "deep": True}]})
LEGS = M.rename("legs[].km", "far").drop("legs[].pin")
TWO_LEGS = {"legs": [{"km": 1, "pin": "a"}, {"km": 2, "pin": "b"}]}


@pytest.mark.parametrize(
    ("migration", "source", "edited", "expected"),
    [
        (M.rename("a", "b"), {}, {"b": 1}, {"a": 1}),
        (M.rename("a", "b"), {"b": 0}, {"b": 1}, {"b": 1}),
        (M.keep("$", ["a"]), {"a": 1, "b": 2}, {}, {"b": 2}),
        (M.drop("a[]"), {"a": [1], "b": 2}, {"a": [], "b": 3}, {"a": [1], "b": 3}),
        (M.nest("$", ["a", "b"], "n"), {"a": 1}, {"n": {"a": 1, "b": 2}}, {"a": 1, "b": 2}),
        (M.flatten("g", "g_"), {"g": None}, {"g_x": 1, "y": 2}, {"g": {"x": 1}, "y": 2}),
        (M.flatten("g"), {"g": {"x": 1}, "y": 1}, {"y": 2}, {"g": {}, "y": 2}),
        (M.move("a.x", "b.c.y"), {"a": {}}, {"a": {}, "b": {"c": {"y": 1}}}, {"a": {"x": 1}}),
        (M.add("v", 2), {"a": 1}, {"a": 2, "v": 2}, {"a": 2}),
        (M.add("v", 2), {"a": 1}, {"a": 1, "v": 3}, {"a": 1, "v": 3}),
        (M.compute("c", "c * 100", "c // 100"), {"c": 1}, {"c": 300}, {"c": 3}),
        (M.compute("t[]", "it + 1", "it - 1"), {"t": [1, 2]}, {"t": [9, 3, 5]}, {"t": [8, 2, 4]}),
        (M.compute("d", "a * 2"), {"a": 1}, {"a": 4, "d": 8}, {"a": 4}),
        (M.compute("a", "abs(a)"), {"a": -1, "b": 1}, {"a": 1, "b": 2}, {"a": -1, "b": 2}),
        (M.cast("a", "i64"), {"a": "007", "b": 1}, {"a": 7, "b": 2}, {"a": "007", "b": 2}),
        (M.cast("a", "i64"), {"a": "007"}, {"a": 8}, {"a": "8"}),
        (M.cast("a", "bool"), {"a": 0}, {"a": True}, {"a": 1}),
        (M.cast("a", "string"), {"a": True}, {"a": "false"}, {"a": False}),
        (M.remap("t", {"o": "n"}, ["x"]), {"t": ["k", "x"]}, {"t": ["k", "n"]}, {"t": [*"kxo"]}),
        (M.filter("t[]", "it > 0"), {"t": [0, 1, -1, 2]}, {"t": [2, 1]}, {"t": [0, 2, 1, -1]}),
        (M.drop(["a", "b"]), {"a": 1, "b": 2}, {"c": 3}, {"a": 1, "b": 2, "c": 3}),
        (
            M.drop("**.p"),
            {"p": 1, "a": [{"p": 2}]},
            {"a": [{"n": 1}]},
            {"p": 1, "a": [{"p": 2, "n": 1}]},
        ),
        (M.rename("**.a", "b"), {"a": {"a": 1}}, {"b": {"b": {"b": 2}}}, {"a": {"a": {"a": 2}}}),
        (UPPER, {"a": 1, "b": {"c": 2}}, {"B": {"c": 2, "d": 3}}, {"b": {"c": 2, "d": 3}}),
        (UPPER, {"a": 1, "b": {"c": 2}}, {"B": {"c": 3}}, {"b": {"c": 3}}),
        (DEEP, {"a": {"b": {"c": 1}, "d": 2}}, {"a.b.c": 5}, {"a": {"b": {"c": 5}}}),
        (M.compute("$", "{'w': it}", "w"), {"a": 1}, {"w": {"a": 2}}, {"a": 2}),
        (
            M.compute("t[].c", "c * root().k", "c // root().k"),
            {"k": 2, "t": [{"c": 2}]},
            {"k": 4, "t": [{"c": 4}]},
            {"k": 4, "t": [{"c": 1}]},
        ),
        (VERSIONS, {"mins": 2, "x": 0}, {"secs": 180, "v": 2}, {"mins": 3, "x": 0}),
        (VERSIONS, {"secs": 2, "v": 2}, {"secs": 180, "v": 2}, {"secs": 180, "v": 2}),
        (LEGS, TWO_LEGS, {"legs": [{"far": 2}, {"far": 1}]}, {"legs": TWO_LEGS["legs"][::-1]}),
        (LEGS, TWO_LEGS, {"legs": [{"far": 2}]}, {"legs": TWO_LEGS["legs"][1:]}),
        (
            LEGS,
            TWO_LEGS,
            {"legs": [{"far": 3}, {"far": 1}, {"far": 2}]},
            {"legs": [{"km": 3}, *TWO_LEGS["legs"]]},
        ),
        (
            LEGS,
            TWO_LEGS,
            {"legs": [{"far": 5}, {"far": 6}]},
            {"legs": [{"km": 5, "pin": "a"}, {"km": 6, "pin": "b"}]},
        ),
    ],
)
def test_an_edit_goes_back(migration, source, edited, expected):
    assert json.dumps(put(migration, [source], [edited])) == json.dumps([expected])


@pytest.mark.parametrize(
    ("migration", "source", "edited", "path"),
    [
        (M.compute("a", "abs(a)").rename("a", "b"), {"a": 3}, {"b": 5}, "$.b"),
        (M.compute("a", "a if a > 0 else -a"), {"a": 3}, {"a": 5}, "$.a"),
        (M.compute("d", "a * 2"), {"a": 1}, {"a": 4, "d": 2}, "$.d"),
        (M.compute("c", "c * 100", "c // 100"), {"c": 1}, {"c": 150}, "$.c"),
        (UPPER, {"a": 1}, {"A": 1, "B": 2}, "$.B"),
        (M.compute("$", "{'w': a}"), {"a": 1}, {"w": 2}, "$.w"),
        (M.drop("pin"), {"pin": 1}, {"pin": 2}, "$.pin"),
        (M.add("v", 2), {}, {}, "$.v"),
        (M.flatten("g"), {"g": {"x": 1}}, {"x": 1, "y": 2}, "$.y"),
        (M.cast("a", "i64"), {}, {"a": 1}, "$.a"),
        (M.remap("a", {"x": "z", "y": "z"}), {"a": "k"}, {"a": "z"}, "$.a"),
        (M.filter("$", "a > 0"), {"a": 1}, {"a": 0}, "$"),
        (LEGS.rename("legs", "way"), TWO_LEGS, {"way": [{"far": 7}]}, "$.way"),
        (LEGS, TWO_LEGS, {"legs": [{"far": 2}, {"far": 3}]}, "$.legs"),
        (LEGS, TWO_LEGS, {"legs": [{"far": 1}, {"far": 1}, {"far": 2}]}, "$.legs"),
        (M.drop("[].p"), [{"p": 1}, {"p": 2}], [{}], "$"),
        (
            M.drop("[].p"),
            [{"id": 1, "n": 1, "p": 1}, {"id": 2, "n": 2, "p": 2}],
            [{"id": 2, "n": 5}, {"id": 1, "n": 6}],
            "$",
        ),
    ],
)
def test_an_edit_without_one_way_back_is_refused(migration, source, edited, path):
    with pytest.raises(phon.RestrictError) as raised:
        put(migration, [source], [edited])
    assert (raised.value.code, raised.value.line, raised.value.path) == ("put", 1, path)


def test_records_are_matched_like_elements_and_filtered_ones_come_back():
    migration = M.filter("$", "n > 0").drop("p")
    sources = [{"n": n, "p": n} for n in (0, 1, 2, -1, 3)]
    assert put(migration, sources, [{"n": 3}, {"n": 2}]) == [sources[at] for at in (0, 4, 2, 3)]
    assert put(migration, sources[:2], [{"n": 1}, {"n": 4}]) == [*sources[:2], {"n": 4}]
    with pytest.raises(phon.RestrictError, match="which record is which"):
        put(migration, sources, [{"n": 3}, {"n": 9}])


def test_elements_that_hide_nothing_need_no_matching():
    edited = [{"t": [{"b": 7}, {"b": 8}, {"b": 1}]}, {"t": []}]
    assert put(M.rename("t[].a", "b"), [{"t": [{"a": 1}, {"a": 2}]}], edited) == [
        {"t": [{"a": 7}, {"a": 8}, {"a": 1}]},
        {"t": []},
    ]


def test_what_is_not_edited_keeps_its_spelling_and_order():
    text = b'{"\\u0061":1.50,"pin":1e400,"m":{"z":"\\u00e9","big":100000000000000000001},"n":1}\n'
    compiled = M.drop("pin").rename("n", "k").flatten("m").compile()
    target, complement = compiled.restrict_with_complement(Tree.from_json(text))
    (record,) = target.to_python()
    edited = Tree.from_python([dict(sorted(record.items())) | {"k": 2}])
    result = pickle.loads(pickle.dumps(complement)).put(edited)
    assert result.to_json() == text.replace(b'"n":1', b'"n":2')


def test_an_object_with_a_key_twice_is_not_rebuilt():
    source = Tree.from_json('{"a":1,"u":{"k":1,"k":2}}')
    _, complement = M.drop("p").compile().restrict_with_complement(source)
    with pytest.raises(phon.RestrictError, match="occurs twice"):
        complement.put(Tree.from_json('{"a":2,"u":{"k":1,"k":2}}'))


def test_a_schema_tells_where_new_values_belong_and_checks_them():
    item = struct("Item", n="string", geo=struct("Geo", x="u8", y_="u8"), pin_="u8")
    old = schema(struct("Order", items={"kind": "list", "element": "Item"}), Item=item)
    migration = M.flatten("items[].geo").cast("@Item.n", "i64").drop("@Item.pin")
    first = {"n": "1", "geo": {"x": 1}, "pin": 9}
    edited = {"items": [{"n": 1, "x": 1}, {"n": 2, "x": 2, "y": 3}]}
    assert put(migration, [{"items": [first]}], [edited], old) == [
        {"items": [first, {"n": "2", "geo": {"x": 2, "y": 3}}]}
    ]
    with pytest.raises(phon.RestrictError, match=r"its source would fail at \$.items\[0\].geo.x"):
        put(migration, [{"items": [first]}], [{"items": [{"n": 1, "x": 300}]}], old)


def test_a_recursive_type():
    node = struct("Node", name="string", pin_="u8", kids_={"kind": "list", "element": "Node"})
    migration = M.rename("@Node.name", "label").drop("@Node.pin").rename("@Node.kids", "sub")
    source = {"name": "a", "pin": 1, "kids": [{"name": "b", "pin": 2}]}
    edited = {"label": "a", "sub": [{"label": "B", "sub": [{"label": "c"}]}]}
    assert put(migration, [source], [edited], schema("Node", Node=node)) == [
        {"name": "a", "pin": 1, "kids": [{"name": "B", "pin": 2, "kids": [{"name": "c"}]}]}
    ]


def test_a_mapping_with_transforms_and_then_steps():
    note = Edge("post", "note", "note")
    edges = [Edge("post", "meta", "meta"), Edge("meta", "title", "title"), note]
    old = SchemaGraph(["post", "meta", "title", "note"], edges)
    remark = Edge("post", "note", "remark")
    new = SchemaGraph(["post", "title", "note"], [Edge("post", "title", "heading"), remark])
    compiled = CompiledMigration(
        old,
        new,
        surviving_verts={"post", "title", "note"},
        edge_remap={note: remark},
        field_transforms={
            "post": [
                DropField("pin"),
                RenameField("c", "cents"),
                ApplyExpr("cents", "cents * 100", "cents // 100"),
            ]
        },
    ).then(M.rename("heading", "h").compile())
    source = {"meta": {"title": "Hi", "by": "me"}, "pin": 1, "c": 2}
    assert put(compiled, [source], [{"h": "Ho", "cents": 300, "remark": "r"}]) == [
        {"meta": {"title": "Ho", "by": "me"}, "pin": 1, "c": 3, "note": "r"}
    ]
    with pytest.raises(phon.RestrictError, match=r"\$.h: .* no one place"):
        put(compiled, [{"c": 2}], [{"h": "Ho", "cents": 200}])


def test_a_field_that_is_added_under_a_name_that_was_freed():
    migration, old = M.rename("a", "b").add("a", 7), schema(struct("Row", a="u8"))
    assert put(migration, [{"a": 1}], [{"b": 2, "a": 7}], old) == [{"a": 2}]


def test_an_exploded_record_takes_no_edit():
    assert put(M.explode("$"), [[1, 2]], [1, 2]) == [[1, 2]]
    with pytest.raises(phon.RestrictError, match="explodes"):
        put(M.explode("$"), [[1, 2]], [1, 3])
