"""What a merge makes of particular schemas."""

import pickle

import pytest

import phon
from phon import MergeConflictError, OperatorError, Schema, UsageError
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.values import check_value

I64, STRING, BOOL = map(t.Primitive, ("i64", "string", "bool"))


def struct(name, /, **fields):
    return t.Struct(name, tuple(t.Field(key, type) for key, type in fields.items()))


def record(types=(), /, **fields):
    return Schema(struct("Record", **fields), {type.name: type for type in types})


def symbols(*names):
    return t.Enum("Mode", tuple(t.Variant(name, at) for at, name in enumerate(names)))


def fields(schema, name="Record"):
    return {field.name: describe_type(field.type) for field in schema.types[name].fields}


def merge(a, b, **options):
    return phon.merge({"a": a, "b": b}, **options)


def migrated(merged, name, schema, value):
    tree = phon.Tree.from_python([value], schema)
    [result] = merged.migrations[name].compile(schema).restrict(tree).to_python()
    assert check_value(merged.schema.graph, result, unknown="reject") == []
    return result


def test_a_field_that_only_some_sources_have_becomes_optional():
    merged = phon.merge([record(id=I64, x=BOOL), record(id=I64, y=STRING), record(id=I64, x=BOOL)])
    assert fields(merged.schema) == {"id": "i64", "x": "bool or absent", "y": "string or absent"}
    assert [migration.steps for migration in merged.migrations.values()] == [(), (), ()]


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (t.Primitive("u8"), t.Primitive("i32"), "i32"),
        (t.Primitive("i32"), t.Primitive("f32"), "f64"),
        (t.Primitive("f64"), I64, "i64 | f64"),
        (t.Primitive("uuid"), STRING, "string"),
        (symbols("bus"), STRING, "string"),
        (t.Option(I64), I64, "i64?"),
        (t.Primitive("unit"), I64, "i64?"),
        (t.Dynamic(), I64, "dynamic"),
        (t.Set(I64), t.Set(I64), "set<i64>"),
        (t.Set(I64), t.Array(t.Option(I64), (2,)), "list<i64?>"),
        (t.Map(t.Primitive("u8"), I64), t.Map(t.Primitive("uuid"), I64), "map<string, i64>"),
    ],
)
def test_types_that_widen(a, b, expected):
    schema = merge(record(x=a), record(x=b)).schema
    assert describe_type(schema.resolve(schema.types["Record"].fields[0].type)) == expected


def test_enums_pool_their_variants():
    schema = merge(record(x=symbols("bus", "rail")), record(x=symbols("tram", "bus"))).schema
    assert [variant.name for variant in schema.types["Mode"].variants] == ["bus", "rail", "tram"]


def test_every_conflict_is_reported_with_both_origins():
    a = record(id=I64, user=struct("User", tags=t.List(STRING)))
    b = record(id=STRING, user=struct("Person", tags=t.List(BOOL)))
    with pytest.raises(MergeConflictError) as caught:
        merge(a, b)
    assert list(map(str, pickle.loads(pickle.dumps(caught.value)).conflicts)) == [
        "Record.id is i64 in a, but Record.id is string in b",
        "User.tags[] is string in a, but Person.tags[] is bool in b",
    ]
    union = merge(a, b, conflicts="union").schema
    assert fields(merge(union, a).schema) == fields(union)


def test_a_conflict_names_the_two_sources_that_disagree_first():
    with pytest.raises(MergeConflictError, match=r"source1, but Record\.x is bool in source3"):
        phon.merge([record(x=I64), record(x=I64), record(x=BOOL)])


def test_types_match_by_name_where_their_places_differ():
    merged = merge(record(owner=struct("User", id=I64)), record(boss=struct("User", name=STRING)))
    assert fields(merged.schema, "User") == {"id": "i64 or absent", "name": "string or absent"}


def test_a_place_counts_for_more_than_a_numbered_name():
    a = record(x=struct("Item", v=I64), y=struct("Item_2", v=STRING))
    b = record(y=struct("Item", v=STRING), x=struct("Item_2", v=I64))
    assert fields(merge(a, b).schema, "Item") == {"v": "i64"}


def test_a_map_meets_a_struct():
    schema = merge(record(x=t.Map(STRING, t.Option(I64))), record(x=struct("X", k=I64))).schema
    assert fields(schema, "X") == {"k": "i64? or absent"}
    assert check_value(schema.graph, {"x": {"k": None, "z": 1}}, unknown="reject") == []


def test_only_defaults_that_agree_and_still_fit_stay():
    def with_defaults(**defaults):
        types = {"same": I64, "other": I64, "pos": struct("Pos", lat=I64)}
        members = (t.Field(key, types[key], default=value) for key, value in defaults.items())
        return Schema(t.Struct("Record", tuple(members)))

    a, b = with_defaults(same=1, other=1, pos={"lat": 0}), with_defaults(same=1, other=2)
    schema = merge(a, b, equivalences={"pos.lat": "y"}).schema
    assert [field.default for field in schema.types["Record"].fields] == [1, t.MISSING, t.MISSING]


def test_equivalences_become_renames_in_a_working_order():
    a = record(author=struct("User", email=STRING), title=STRING, slug=STRING)
    b = record(user=struct("Person", mail=STRING), name=STRING, title=STRING)
    same = {"b:user": "author", "user.mail": "email", "b:name": "title", "b:title": "slug"}
    merged = merge(a, b, equivalences=same)
    assert fields(merged.schema) == {"author": "User", "title": "string", "slug": "string"}
    assert merged.migrations["a"].steps == ()
    assert migrated(merged, "b", b, {"user": {"mail": "m"}, "name": "N", "title": "t"}) == {
        "author": {"email": "m"},
        "title": "N",
        "slug": "t",
    }


def test_a_recursive_type_is_renamed_at_every_depth():
    def tree(name, key):
        return Schema(t.Ref(name), {name: struct(name, **{key: I64}, kids=t.List(t.Ref(name)))})

    b = tree("Part", "no")
    merged = merge(tree("Node", "id"), b, equivalences={"@Part.no": "id", "@Part": "Piece"})
    assert fields(merged.schema, "Piece") == {"id": "i64", "kids": "list<Piece>"}
    result = migrated(merged, "b", b, {"no": 1, "kids": [{"no": 2, "kids": []}]})
    assert result == {"id": 1, "kids": [{"id": 2, "kids": []}]}


EVENT = t.Enum(
    "Event",
    (
        t.Variant("open", 0, "struct", fields=(t.Field("at", I64),)),
        t.Variant("shut", 1, "struct", fields=(t.Field("at", I64),)),
    ),
    discriminator="kind",
)
ADDRESSES = record(
    [struct("Address", zip=STRING), EVENT],
    home=t.Ref("Address"),
    work=t.Ref("Address"),
    last=t.Ref("Event"),
)


def test_a_rename_reaches_every_variant():
    merged = merge(Schema(EVENT), Schema(EVENT), equivalences={"at": "time"})
    result = migrated(merged, "b", Schema(EVENT), {"kind": "shut", "at": 1})
    assert result == {"kind": "shut", "time": 1}


@pytest.mark.parametrize(
    ("same", "message"),
    [
        ({"b:hom": "x"}, "b has no hom; did you mean 'home'"),
        ({"@Adress": "X"}, "no source has @Adress; did you mean 'Address'"),
        ({"c:home": "x"}, "the sources are a, b"),
        ({"home.zip": "code"}, "passes through Address, which a also uses elsewhere"),
        ({"home": "work"}, "Record.home and Record.work would both be 'work'"),
        ({"home": "work", "work": "home"}, "each of these waits for another"),
        ({"home": "x", "a:home": "y"}, "already called 'x'"),
        ({"last.kind": "type"}, "tag of a union"),
        ({"last.at": "kind"}, "cannot be migrated"),
        ({"@Event": "Address"}, "too different"),
        ({"home[]": "x"}, "must end in a field"),
        ({"home..": "x"}, "bad path"),
        ({"home": 1}, "both strings"),
    ],
)
def test_equivalences_that_cannot_work(same, message):
    with pytest.raises(OperatorError, match=message):
        merge(ADDRESSES, ADDRESSES, equivalences=same)


def test_refine_shares_identical_types_and_keeps_others_apart():
    user, one, other = struct("User", id=I64), struct("Tag", v=I64), struct("Tag", v=BOOL)
    base = record([user, one], by=t.Ref("User"), tag=t.Ref("Tag"), items=t.List(t.Dynamic()))
    inner = record([user, other], by=t.Ref("User"), tag=t.Ref("Tag"))
    merged = merge(base, inner, refine="items[]")
    assert fields(merged.schema) == {"by": "User", "tag": "Tag", "items": "list<Record_2>"}
    assert fields(merged.schema, "Record_2") == {"by": "User", "tag": "Tag_2"}
    assert list(merged.migrations) == ["a"]


def test_a_schema_can_refine_itself():
    base = record(body=t.Dynamic())
    schema = merge(base, base, refine="body").schema
    assert (fields(schema), fields(schema, "Record_2")) == (
        {"body": "Record_2"},
        {"body": "dynamic"},
    )


def test_assemble_keeps_conflicting_sources_apart():
    a, b = record(id=I64), record(id=STRING)
    merged = merge(a, b, assemble="from")
    assert migrated(merged, "a", a, {"id": 1}) == {"id": 1, "from": "a"}
    assert migrated(merged, "b", b, {"id": "x"}) == {"id": "x", "from": "b"}
    assert check_value(merged.schema.graph, {"id": "x", "from": "a"}) != []


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (record(), {"refine": "id"}, "Record.id is i64"),
        (record(), {"refine": "idd"}, "did you mean 'id'"),
        (record(), {"assemble": "id"}, "a already has a field 'id'"),
        (Schema(t.List(I64)), {"assemble": "from"}, "root of b is list<i64>"),
        (record(), {"assemble": ""}, "needs a name"),
    ],
)
def test_calls_that_cannot_work(other, options, message):
    with pytest.raises(OperatorError, match=message):
        merge(record(id=I64), other, **options)


@pytest.mark.parametrize(
    ("sources", "options"),
    [
        ("a.json", {}),
        ([record()], {}),
        ([record(), {}], {}),
        ([record(), record()], {"conflicts": "first"}),
        ([record(), record()], {"refine": "a", "assemble": "b"}),
    ],
)
def test_bad_arguments(sources, options):
    with pytest.raises(UsageError):
        phon.merge(sources, **options)


def test_a_name_cannot_lead_out_of_the_folder(tmp_path):
    with pytest.raises(UsageError, match="cannot name a file"):
        phon.merge({"../a": record(), "b": record()}).save(tmp_path / "out")
    assert list(tmp_path.iterdir()) == []
