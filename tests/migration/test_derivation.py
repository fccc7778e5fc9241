"""The migration that two schemas imply, the check of steps against a schema, and drafts."""

import pickle
import tomllib
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon import Migration, Schema, Tree
from phon.jobs.planning import plan_migration
from phon.migration.derive.derivation import check_steps
from phon.migration.derive.drafting import draft_steps
from phon.schema import types as t
from phon.schema.values import check_value
from phon.schema.walk import descendants, map_children
from tests.schema.building import enum, holding, map_of, schema_of, struct
from tests.strategies.schemas import schemas_with_values


def record(*fields, name="T", **annotations):
    return {"kind": "struct", "name": name, "fields": list(fields), **annotations}


def field(name, type, **annotations):
    return {"name": name, "type": type, **annotations}


def optional(name, type, **annotations):
    return field(name, type, required=False, **annotations)


def evolved(old, new, *records, steps=()):
    compiled = pickle.loads(pickle.dumps(plan_migration(steps, old, new)))
    result = compiled.restrict(Tree.from_python(records, old))
    assert result.schema == new
    assert phon.validate(result) == []
    return result.to_python()


def by_steps(old, new, *records):
    return Migration.between(old, new).compile(old).restrict(Tree.from_python(records, old))


def test_aliases_defaults_and_fields_that_the_reader_lacks():
    old = schema_of(struct("T", {"qty": "u8", "fax": "string"}))
    new = schema_of(
        record(
            field("count", "u8", aliases=["qty"]),
            optional("unit", "string", default="kg"),
            optional("mask", "bytes", default="/g=="),
            optional("start", holding("option", "u8")),
        )
    )
    given = {"qty": 2, "fax": "", "uint": "lb"}
    expected = [{"count": 2, "uint": "lb", "unit": "kg", "mask": "/g==", "start": None}]
    assert evolved(old, new, given) == by_steps(old, new, given).to_python() == expected
    assert Migration.between(old, old).steps == ()


def test_a_recursive_type_changes_at_every_level():
    def part(number):
        return schema_of("P", P=record(number, field("subs", holding("list", "P")), name="P"))

    old, new = part(field("no", "u32")), part(field("num", "u32", aliases=["no"]))
    assert [str(step) for step in Migration.between(old, new).steps] == ["rename @P.no to num"]
    assert evolved(old, new, {"no": 1, "subs": [{"no": 2, "subs": []}]}) == [
        {"num": 1, "subs": [{"num": 2, "subs": []}]}
    ]


def test_one_writer_type_read_as_two():
    user = struct("User", {"id": "u8", "mail": "string"})
    old = schema_of(struct("T", {"a": "User", "b": "User", "c": "User"}), User=user)
    terse = struct("Terse", {"id": "u8"})
    new = schema_of(struct("T", {"a": "Terse", "b": "Terse", "c": user}), Terse=terse)
    one = {"id": 1, "mail": "m"}
    given, expected = dict.fromkeys("abc", one), [{"a": {"id": 1}, "b": {"id": 1}, "c": one}]
    assert evolved(old, new, given) == by_steps(old, new, given).to_python() == expected

    old, new = (
        schema_of({"kind": "tuple", "elements": [first, "User"]}, User=user)
        for first in ("User", terse)
    )
    assert evolved(old, new, [one, one]) == [[{"id": 1}, one]]
    with pytest.raises(phon.MigrationError, match="cannot be written as steps"):
        Migration.between(old, new)


HEN = {"name": "Hen", "fields": [field("tag", "u8")]}
BIRD = {"name": "Bird", "aliases": ["Hen"], "fields": [field("ring", "u8", aliases=["tag"])]}
FOX = {"name": "Fox", "fields": [field("den", "u8")]}


@pytest.mark.parametrize(
    ("tagging", "hen", "bird", "fox"),
    [
        ({}, {"Hen": {"tag": 8}}, {"Bird": {"ring": 8}}, {"Fox": {"den": 1}}),
        (
            {"discriminator": "is"},
            {"is": "Hen", "tag": 8},
            {"is": "Bird", "ring": 8},
            {"is": "Fox", "den": 1},
        ),
        ({"untagged": True}, {"tag": 8}, {"ring": 8}, {"den": 1}),
    ],
)
def test_variants_by_alias_and_one_that_the_reader_lacks(tagging, hen, bird, fox):
    old, new = (
        schema_of(struct("T", {"all": holding("list", enum("Animal", *variants, **tagging))}))
        for variants in ([HEN, FOX], [BIRD])
    )
    assert evolved(old, new, {"all": [hen]}) == [{"all": [bird]}]
    with pytest.raises(phon.WriterOnlyVariantError, match="variant Fox of Animal") as caught:
        evolved(old, new, {"all": [hen, fox]})
    assert caught.value.path == "$.all[1]"


def test_symbols_as_values_and_as_keys():
    def weather(*variants):
        fields = {"now": "Sky", "days": map_of("Sky", "u8")}
        return schema_of(struct("T", fields), Sky=enum("Sky", *variants))

    old = weather("DRIZZLE", "HAIL", "SUN")
    new = weather("SUN", {"name": "RAIN", "aliases": ["DRIZZLE"]})
    given, expected = ({"now": sky, "days": {sky: 1}} for sky in ("DRIZZLE", "RAIN"))
    assert evolved(old, new, given) == [expected]
    for bad in ({"now": "HAIL", "days": {}}, {"now": "SUN", "days": {"HAIL": 1}}):
        with pytest.raises(phon.WriterOnlyVariantError, match="HAIL"):
            evolved(old, new, bad)


def test_none_is_spelt_as_the_reader_spells_it():
    absent, null = (
        schema_of(struct("T", {"memo": holding("option", "string", absent=flag)}))
        for flag in (True, False)
    )
    assert evolved(absent, null, {}, {"memo": "hi"}) == [{"memo": None}, {"memo": "hi"}]
    assert evolved(null, absent, {"memo": None}, {"memo": "hi"}) == [{}, {"memo": "hi"}]


def test_a_field_that_becomes_required():
    def sized(**annotations):
        return schema_of(record(field("n", "u8", **annotations)))

    assert evolved(sized(required=False, default=3), sized(), {}) == [{"n": 3}]
    with pytest.raises(phon.RestrictError, match="requires the field n"):
        evolved(sized(required=False), sized(), {"n": 1}, {})


def test_nothing_is_widened_and_every_finding_is_listed():
    old = schema_of(struct("T", {"n": "i32"}))
    new = schema_of(struct("T", {"n": "i64", "grade": "string"}))
    with pytest.raises(phon.IncompatibleError, match=r"(?s)\$\.grade.*\$\.n: written as i32"):
        plan_migration([], old, new)
    fixed = Migration().cast("n", "i64").add("grade", "A")
    assert check_steps(old, new, fixed) == []
    assert evolved(old, new, {"n": 5}, steps=[fixed]) == [{"n": 5, "grade": "A"}]


def test_a_reused_name_needs_the_old_field_dropped_first():
    old, new = (
        schema_of(record(optional("zone", holding("option", type), default=None)))
        for type in ("string", "i32")
    )
    with pytest.raises(phon.IncompatibleError, match="zone"):
        plan_migration([], old, new)
    assert evolved(old, new, {"zone": "north"}, steps=[Migration().drop("zone")]) == [
        {"zone": None}
    ]


def test_steps_are_checked_against_the_new_schema():
    old = schema_of(struct("T", {"mail": "string"}))
    new = schema_of(record(optional("email", "string"), field("version", "u8")))

    def problems(to, version):
        migration = Migration().rename("mail", to).add("version", version)
        return [found.path for found in check_steps(old, new, migration)]

    assert problems("email", 2) == []
    assert problems("email", 256) == ["$.version"]
    assert problems("emial", 2) == ["$.emial"]


def test_json_and_binary_arrive_at_the_same_records(tmp_path):
    def farm(variants, *more):
        return schema_of(record(field("pet", enum("Animal", *variants)), *more))

    old = farm([HEN, FOX], field("fax", "string"))
    new = farm([BIRD], optional("pin", "i32", default=0))
    rows = [{"pet": {"Hen": {"tag": 8}}, "fax": ""}, {"pet": {"Fox": {"den": 1}}, "fax": ""}]
    compiled = plan_migration([], old, new)
    for name in ("in.jsonl", "in.phon"):
        phon.write(Tree.from_python(rows, old), tmp_path / name)
        output, rejects = tmp_path / "out.jsonl", tmp_path / "rejects.jsonl"
        assert phon.migrate(tmp_path / name, output, compiled, rejects=rejects).rejected == 1
        assert output.read_text() == '{"pet":{"Bird":{"ring":8}},"pin":0}\n'
        assert "writer-only-variant" in rejects.read_text()


def test_a_closed_reader_refuses_an_unknown_field(tmp_path):
    old, new = (schema_of(struct("T", {"a": "u8"}, closed=flag)) for flag in (False, True))
    (tmp_path / "in.jsonl").write_text('{"a":1,"b":2}\n')
    with pytest.raises(phon.DecodeError, match="b"):
        phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.jsonl", plan_migration([], old, new))


def test_a_draft_guesses_and_fits():
    old = {"userName": "string", "seats": "i32", "lat": "f64", "lon": "f64", "fax": "bool"}
    pos = struct("Pos", {"lat": "f64", "lon": "f64"})
    new = {"user_name": "string", "seats": "i64", "pos": pos, "tags": holding("list", "string")}
    old, new = (
        schema_of(struct("T", {"all": holding("list", struct("R", x))})) for x in (old, new)
    )
    draft = tomllib.loads(draft_steps(old, new))
    assert draft["steps"] == [
        {"cast": "all[].seats", "to": "i64"},
        {"nest": "all[]", "fields": ["lat", "lon"], "into": "pos"},
        {"rename": "all[].userName", "to": "user_name"},
        {"add": "all[].tags", "value": []},
    ]
    assert check_steps(old, new, Migration.from_dict(draft)) == []


def test_a_draft_says_what_it_leaves_open():
    old, new = (schema_of(struct("T", {"a": a})) for a in ("u8", holding("list", "u8")))
    assert "# Still to do: $.a: written as u8" in draft_steps(old, new)


def changed(schema, change):
    def walk(type):
        return change(map_children(type, walk))

    return Schema(walk(schema.root), {key: walk(type) for key, type in schema.types.items()})


def renaming(schema, rename):
    """Every field and variant under a new name, with the old one as its alias."""
    parts = [part for top in (schema.root, *schema.types.values()) for part, _ in descendants(top)]
    tags = {part.discriminator for part in parts if isinstance(part, t.Enum)}

    def named(each):
        if each.name in tags:
            return each
        return replace(each, name=rename(each.name), aliases=(each.name,))

    def fields(holder):
        return tuple(replace(named(each), default=t.MISSING) for each in holder.fields)

    def change(type):
        if isinstance(type, t.Enum):
            variants = tuple(replace(named(v), fields=fields(v)) for v in type.variants)
            default = type.default_variant and rename(type.default_variant)
            return replace(type, variants=variants, default_variant=default)
        return replace(type, fields=fields(type)) if isinstance(type, t.Struct) else type

    return changed(schema, change)


@given(schemas_with_values(struct_root=True, unknown_keys=False))
def test_renaming_everything_and_back(pair):
    schema, batch = pair
    old = renaming(schema, lambda name: name)
    try:
        new = renaming(old, lambda name: f"{name}~")
        there = plan_migration([], old, new)
        back = plan_migration([], new, renaming(new, lambda name: name[:-1]))
    except (phon.SchemaError, phon.IncompatibleError):
        return
    result = there.restrict(Tree.from_python(batch, old))
    assert [check_value(new.graph, value) for value in result.to_python()] == [[]] * len(batch)
    assert back.restrict(result).to_python() == batch
    with suppress(phon.MigrationError):
        assert by_steps(old, new, *batch).to_python() == result.to_python()


@given(schemas_with_values(struct_root=True, unknown_keys=False), st.randoms(use_true_random=True))
def test_a_reader_with_fewer_fields_and_variants(pair, random):
    def change(type):
        if isinstance(type, t.Struct):
            kept = (replace(f, default=t.MISSING) for f in type.fields if random.random() < 0.8)
            return replace(type, fields=tuple(kept))
        if isinstance(type, t.Enum) and type.default_variant is None:
            return replace(type, variants=type.variants[:-1] or type.variants)
        return t.List(type.element) if isinstance(type, t.Set) else type

    schema, batch = pair
    old = changed(schema, lambda x: t.List(x.element) if isinstance(x, t.Set) else x)
    try:
        new = changed(old, change)
        compiled = plan_migration([], old, new)
    except (phon.SchemaError, phon.IncompatibleError):
        return
    for value in batch:
        try:
            (result,) = compiled.restrict(Tree.from_python([value], old)).to_python()
        except phon.WriterOnlyVariantError:
            continue
        assert check_value(new.graph, result) == []
