from dataclasses import replace

import pytest

from phon import Migration, MigrationError, Schema
from phon.migration.model.retype import target_schema
from phon.schema import types as t
from phon.schema.describe import describe_type

INT, TEXT = t.Primitive("i64"), t.Primitive("string")
M = Migration()


def struct(name="T", /, **fields):
    return t.Struct(name, tuple(t.Field(key, type) for key, type in fields.items()))


def absent(type):
    return t.Option(type, absent=True)


def union(*payloads, **annotations):
    variants = (t.Variant(p.name, at, "newtype", (p,)) for at, p in enumerate(payloads))
    return t.Enum("U", tuple(variants), **annotations)


def after(root, migration, **types):
    return target_schema(Schema(root, types), migration.steps)


def outline(type):
    if isinstance(type, t.Struct):
        return {field.name: outline(field.type) for field in type.fields}
    if isinstance(type, t.Option) and isinstance(type.element, t.Struct):
        return ("or absent" if type.absent else "or null", outline(type.element))
    return describe_type(type)


POINT = struct("Point", x=INT, y=INT)
MAYBE = "i64 or absent"


@pytest.mark.parametrize(
    ("root", "migration", "expected"),
    [
        (struct(a=INT, b=TEXT), M.rename("a", "c"), {"c": "i64", "b": "string"}),
        (struct(a=INT, b=TEXT), M.keep("$", ["b"]), {"b": "string"}),
        (struct(p=t.Option(POINT)), M.drop("p.x"), {"p": ("or null", {"y": "i64"})}),
        (struct(p=POINT, z=INT), M.flatten("p", "p"), {"px": "i64", "py": "i64", "z": "i64"}),
        (struct(p=t.Option(POINT)), M.flatten("p"), {"x": MAYBE, "y": MAYBE}),
        (struct(p=absent(POINT)), M.flatten("p"), {"x": MAYBE, "y": MAYBE}),
        (
            struct(p=union(POINT, TEXT, untagged=True)),
            M.flatten("p"),
            {"x": MAYBE, "y": MAYBE, "p": "string or absent"},
        ),
        (
            struct(a=INT, x=INT, b=INT, y=absent(INT)),
            M.nest("$", ["y", "x"], "p"),
            {"a": "i64", "p": {"x": "i64", "y": MAYBE}, "b": "i64"},
        ),
        (struct(x=absent(INT)), M.nest("$", ["x"], "x"), {"x": ("or absent", {"x": "i64"})}),
        (
            struct(p=t.Option(POINT)),
            M.move("p.x", "q.r"),
            {"p": ("or null", {"y": "i64"}), "q": ("or absent", {"r": "i64"})},
        ),
        (
            struct(z=INT, p=absent(POINT)),
            M.move("z", "p.z"),
            {"p": {"x": MAYBE, "y": MAYBE, "z": "i64"}},
        ),
        (struct(), M.add("v", {"n": 2}), {"v": {"n": "i64"}}),
        (struct(v=absent(t.Primitive("u8"))), M.add("v", 2), {"v": "u8"}),
        (struct(v=absent(INT)), M.add("v", None), {"v": "i64?"}),
        (struct(v=absent(INT)), M.add("v", "none"), {"v": "i64 | string"}),
        (struct(v=INT), M.add("v", "none"), {"v": "i64"}),
        (struct(d=t.Dynamic()), M.rename("d.a[].*.b", "c"), {"d": "dynamic"}),
        (struct(m=t.Map(TEXT, INT)), M.rename("m.a", "b"), {"m": "map<string, i64>"}),
        (struct(m=t.Map(INT, INT)), M.rename("m.1", "b"), {"m": "map<string, i64>"}),
        (struct(m=t.Map(TEXT, INT)), M.keep("m", ["a"]), {"m": {"a": MAYBE}}),
        (struct(s=t.Set(POINT)), M.rename("s[].x", "z"), {"s": "set<Point>"}),
        (struct(s=t.Set(POINT)), M.drop("s[].x"), {"s": "list<Point>"}),
        (struct(s=t.Set(POINT)), M.drop("@Point.x"), {"s": "list<Point>"}),
        (struct(m=t.Map(POINT, INT)), M.drop("@Point.x"), {"m": "list<(Point, i64)>"}),
        (struct(g=t.Array(POINT, (2, 3))), M.drop("g[][].x"), {"g": "array<Point, 2x3>"}),
        (struct(g=t.Array(INT, (2, 3))), M.drop("g[][]"), {"g": "array<list<i64>, 2>"}),
    ],
    ids=lambda value: repr(value) if isinstance(value, Migration) else "",
)
def test_the_target_is_as_narrow_as_it_can_be(root, migration, expected):
    assert list(outline(after(root, migration).root).items()) == list(expected.items())


def test_a_path_edits_one_use_and_the_copy_keeps_its_name():
    root = struct(start=t.Ref("Point"), end=t.Ref("Point"))
    target = after(root, M.drop("end.y").rename("@Point.x", "east"), Point=POINT)
    start, end = (target.resolve(field.type) for field in target.root.fields)
    assert (start, end) == (struct("Point", east=INT, y=INT), struct("Point", east=INT))


def test_a_type_with_one_use_is_edited_in_place():
    target = after(t.Ref("T"), M.drop("p.y"), T=struct(p=t.Ref("Point")), Point=POINT)
    assert target.types == {"T": struct(p=t.Ref("Point")), "Point": struct("Point", x=INT)}


PART = struct("Part", no=INT, subs=t.List(t.Ref("Part")))


def test_recursive_types():
    everywhere = after(t.Ref("Part"), M.rename("@Part.no", "num"), Part=PART)
    assert everywhere.types == {"Part": struct("Part", num=INT, subs=t.List(t.Ref("Part")))}
    top = after(t.Ref("Part"), M.rename("no", "num"), Part=PART)
    assert (top.resolve(top.root).fields[0].name, top.types["Part"]) == ("num", PART)
    below = after(t.Ref("Part"), M.rename("@Part.subs[].no", "num"), Part=PART)
    assert [part.fields[0].name for part in below.types.values()] == ["no", "num"]


def test_an_inline_type_that_a_step_pulls_up_into_itself():
    chain = struct("Chain", link=absent(struct("Link", rest=t.Ref("Chain"))))
    target = after(t.Ref("Chain"), M.flatten("@Link.rest"), Chain=chain)
    assert target.types["Link"] == struct("Link", link=absent(t.Ref("Link")))


def test_a_named_path_reaches_into_type_arguments():
    page = replace(struct("Page", item=t.Var("X")), params=("X",))
    root = struct(a=t.Ref("Page", (POINT,)), b=t.Ref("Page", (INT,)))
    target = after(root, M.drop("@Page.item.y"), Page=page)
    outlines = [outline(target.resolve(field.type)) for field in target.root.fields]
    assert outlines == [{"item": {"x": "i64"}}, {"item": "i64"}]


def test_stale_defaults_go_and_others_stay():
    fields = (
        t.Field("p", POINT, False, default={"x": 0, "y": 0}),
        t.Field("ps", t.List(POINT), False, default=[]),
        t.Field("n", INT, False, default=7, aliases=("old",)),
    )
    for migration in (M.rename("@Point.x", "z"), M.rename("p.x", "z").rename("ps[].x", "z")):
        target = after(t.Struct("T", fields), migration.rename("n", "m")).root
        assert [field.default for field in target.fields] == [t.MISSING, [], 7]
        assert target.fields[2] == replace(fields[2], name="m")


CAT, DOG = struct("Cat", lives=INT), struct("Dog", tricks=INT)
PETS = union(CAT, DOG, discriminator="kind")


def test_a_path_edits_the_variants_that_have_the_field():
    edited = union(CAT, struct("Dog", skills=INT), discriminator="kind")
    assert after(PETS, M.rename("tricks", "skills")).root == edited


def test_the_discriminator_follows_a_rename():
    assert after(PETS, M.rename("kind", "$type")).root == replace(PETS, discriminator="$type")


def test_a_union_that_loses_its_discriminator_is_untagged():
    assert after(PETS, M.drop("kind")).root == union(CAT, DOG, untagged=True)
    moved = after(PETS, M.move("kind", "meta.kind")).root
    assert (moved.untagged, [variant.name for variant in moved.variants]) == (True, ["Cat", "Dog"])


def test_renaming_a_wrapper_key_renames_the_variant():
    renamed = after(union(CAT, DOG), M.rename("Cat", "Lion")).root
    assert [variant.name for variant in renamed.variants] == ["Lion", "Dog"]
    assert not renamed.untagged


@pytest.mark.parametrize(
    ("root", "migration", "message"),
    [
        (struct(email=TEXT), M.drop("emial"), "has no field emial; did you mean 'email'?"),
        (struct(p=POINT), M.keep("p", ["x", "zed"]), "p has no field zed; the choice is x, y"),
        (struct(a=INT), M.rename("a", "b").drop("a"), "step 2 (drop a): the record has no field a"),
        (struct(ps=t.List(POINT)), M.drop("ps.x"), "not an object; its elements are ps[]"),
        (struct(m=t.Map(TEXT, POINT)), M.drop("m[].x"), "not a list; its values are m.*"),
        (struct(a=INT), M.flatten("a"), "a is i64, not an object"),
        (struct(a=INT, b=INT), M.move("a", "b.c"), "b is i64, not an object"),
        (struct(p=POINT), M.drop("@Piont.x"), "no type Piont; did you mean 'Point'?"),
        (struct(p=POINT), M.drop("p").drop("@Point.x"), "leave no value of the type Point"),
        (POINT, M.nest("$", ["x"], "at").drop("@At.x"), "the source schema has no type At"),
        (POINT, M.rename("x", "y"), "two fields would be named y"),
        (POINT, M.nest("$", ["x"], "y"), "two fields would be named y"),
        (struct(x=INT, p=POINT), M.flatten("p"), "named x; give flatten a prefix"),
        (struct(x=INT, p=POINT), M.move("x", "p.y"), "two fields would be named y"),
        (replace(PETS, open=True), M.drop("trick"), "did you mean 'tricks'?"),
        (PETS, M.rename("lives", "kind"), "two fields would be named kind"),
        (PETS, M.drop("@Cat.*"), "kind is the discriminator of U"),
        (PETS, M.add("@Cat.kind", "Dog"), "kind is the discriminator of U"),
        (
            t.Enum("Outer", (t.Variant("Pet", 0, "newtype", (PETS,)),), untagged=True),
            M.drop("@U.lives"),
            "U is a union inside another union",
        ),
        (t.Ref("Part"), M.drop("@Part.subs[].subs"), "looks into another Part"),
        (t.Ref("Part"), M.drop("subs[]." * 2000 + "no"), "the path is too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_step_that_does_not_fit_is_refused(root, migration, message):
    with pytest.raises(MigrationError) as caught:
        after(root, migration, Part=PART)
    assert message in str(caught.value)
