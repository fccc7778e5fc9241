from hypothesis import given

from phon.schema.diff import schema_changes
from tests.schema.building import enum, holding, schema_of, struct
from tests.strategies.schemas import schemas

USER = struct("User", {"id": "u32", "mail": "string"})
TERSE = struct("User", {"id": "u32"})


@given(schemas())
def test_a_schema_does_not_differ_from_itself(schema):
    assert schema_changes(schema, schema) == []


def test_fields_and_variants_are_compared_by_name():
    old = {"legs": holding("list", struct("L", {"km": "i32"})), "n": "u8", "e": enum("E", "a", "b")}
    new = {"e": enum("E", "b", "c"), "legs": holding("list", struct("L", {"m": "i32"})), "n": "f64"}
    assert schema_changes(schema_of(struct("T", old)), schema_of(struct("T", new))) == [
        "- $.legs[].km: i32",
        "+ $.legs[].m: i32",
        "~ $.n: u8 -> f64",
        '- $.e: variant "a"',
        '+ $.e: variant "c"',
    ]


def test_a_change_to_a_named_type_is_told_from_a_change_to_one_use():
    both = struct("M", {"from": "User", "to": "User"})
    old = schema_of(both, User=USER)
    assert schema_changes(old, schema_of(both, User=TERSE)) == ["- @User.mail: string"]
    one_use = schema_of(struct("M", {"from": "User", "to": TERSE}), User=USER)
    assert schema_changes(old, one_use) == ["- $.to.mail: string"]
    other = schema_of(struct("M", {"from": "Terse", "to": "Terse"}), Terse=TERSE)
    assert schema_changes(old, other) == ["- $.from.mail: string", "~ $.to: changes as $.from does"]


def test_recursion_ends():
    def part(number):
        return schema_of("P", P=struct("P", {number: "u32", "subs": holding("list", "P")}))

    assert schema_changes(part("no"), part("num")) == ["- $.no: u32", "+ $.num: u32"]


def test_a_type_that_becomes_optional_is_still_looked_into():
    old = schema_of(struct("T", {"by": USER}))
    new = schema_of(struct("T", {"by": holding("option", TERSE)}))
    assert schema_changes(old, new) == ["~ $.by: User -> User?", "- $.by.mail: string"]


def test_a_change_to_every_variant_is_given_once():
    def events(by, **more):
        variants = [{"name": name, "index": at, "element": name} for at, name in enumerate("AB")]
        a, b = struct("A", {by: "u8"}), struct("B", {by: "u8", **more})
        return schema_of(enum("E", *variants, discriminator="type"), A=a, B=b)

    assert schema_changes(events("sender"), events("actor", n="u8")) == [
        "- $.sender: u8",
        "+ $.actor: u8",
        '+ $.n: u8 (in variant "B")',
    ]
