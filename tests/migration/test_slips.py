"""A name that matches nothing is reported, with the nearest one that the data has."""

import json
import warnings

import pytest

import phon

M = phon.Migration()
RECORDS = [
    {"v": 1, "price": 2.5, "town": "Oban", "crew": [{"name": "a"}], "user": {"email": "m"}},
    {"v": 2, "rare": None, "crew": []},
]


def write(folder, records=RECORDS):
    source = folder / "in.jsonl"
    source.write_text("".join(json.dumps(record) + "\n" for record in records))
    return source


def said(folder, migration, records=RECORDS, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        phon.migrate(write(folder, records), folder / "out.jsonl", migration, **options)
    return [str(each.message) for each in caught if each.category is phon.PhonWarning]


def when(condition, steps):
    return M.case("$", [{"when": condition, "steps": steps}])


@pytest.mark.parametrize(
    ("migration", "ending"),
    [
        (M.compute("price", "round(prcie * 100)"), "prcie matched nothing; did you mean 'price'?"),
        (
            M.compute("x", "0 if v else user.emial"),
            "user.emial matched nothing; did you mean 'email'?",
        ),
        (M.compute("x", "usr.email"), ": usr matched nothing; did you mean 'user'?"),
        (
            M.compute("x", "[c.nmae for c in crew]"),
            "crew[].nmae matched nothing; did you mean 'name'?",
        ),
        (M.compute("crew[].t", "root().twon"), ": twon matched nothing; did you mean 'town'?"),
        (M.compute("crew[].town", "town"), "which an expression reads as root().town"),
        (M.compute("x", "user.get('emial')"), "emial matched nothing; did you mean 'email'?"),
        (M.compute("x", "(rare or user).emial"), "emial matched nothing; did you mean 'email'?"),
        (M.compute("x", "from_json('{}').twon"), "twon matched nothing; did you mean 'town'?"),
        (M.nest("$", ["town"], "at.home"), "nest twice"),
        (M.filter("$", "PRICE"), "PRICE matched nothing; did you mean 'price'?"),
        (M.keep("$", ["v", "towm"]), "towm matched nothing; did you mean 'town'?"),
        (M.nest("$", ["towm"], "at"), "towm matched nothing; did you mean 'town'?"),
        (M.drop("user.emial"), "(drop user.emial) applied to no record; did you mean 'email'?"),
        (M.drop("crew.name"), "applied to no record; did you mean crew[].name?"),
        (M.drop("email"), "applied to no record; the data has it at user.email"),
        (M.drop("**.emial"), "applied to no record; did you mean 'email'?"),
        (M.drop("zzz"), "step 1 (drop zzz) applied to no record; check its path"),
        (M.drop(["town", "prise"]), ": drop prise applied to no record; did you mean 'price'?"),
        (M.explode("crow"), "applied to no record; did you mean 'crew'?"),
        (
            M.rename("price", "cost").compute("x", "price"),
            "(rename price to cost) has taken price away",
        ),
        (M.rename("price", "cost").drop("cots"), "did you mean 'cost'?"),
        (
            when("v == 1", M.drop("twn").drop("price")),
            "(case $): branch 1: step 1 (drop twn) applied to no record; did you mean 'town'?",
        ),
        (when("pirce", M.drop("town")), "branch 1: pirce matched nothing; did you mean 'price'?"),
        (
            M.case("$", [{"when": "v == 3", "steps": M.drop("v")}, {"steps": M.drop("town")}]),
            "branch 1 was taken by no record; check its condition",
        ),
        (M.rename("user.email", "user.mail"), "gives this very key)"),
    ],
)
def test_each_slip_gets_one_warning(tmp_path, migration, ending):
    (message,) = said(tmp_path, migration)
    assert message.endswith(ending)


@pytest.mark.parametrize(
    "migration",
    [
        M.compute("x", "rare"),
        M.compute("x", "1").compute("y", "x"),
        M.keep("$", ["rare", "town"]),
        M.compute("x", "'gone' in it"),
        M.case("$", [{"when": "v", "steps": M.drop("v")}, {"steps": M.drop("other")}]),
        M.filter("$", "v > 5").drop("town"),
        M.rename("town", expr="'at.town'"),
    ],
    ids=repr,
)
def test_what_some_record_has_is_no_slip(tmp_path, migration):
    assert said(tmp_path, migration) == []


def test_one_record_of_many_chunks_is_enough(tmp_path):
    records = [{"pad": "x" * 200, "email": 1}] * 20_000 + [{"late": 1}]
    migration = M.compute("a", "late").compute("b", "emial")
    (message,) = said(tmp_path, migration, records, threads=2)
    assert message.endswith("emial matched nothing; did you mean 'email'?")


def test_looking_for_a_name_fails_no_record(tmp_path):
    source = tmp_path / "in.jsonl"
    source.write_text('{"v":0,"all":[{"k":1,"k":2}]}\n')
    migration = M.compute("x", "[each.k for each in all] if v else 0")
    assert phon.migrate(source, tmp_path / "out.jsonl", migration).written == 1


def test_with_a_schema_only_what_it_cannot_check_is_watched(tmp_path):
    fields = [{"name": "meta", "type": {"kind": "dynamic"}}]
    fields.append({"name": "fax", "type": "string", "required": False})
    schema = phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": fields}})
    migration = M.drop("fax").compute("x", "meta.colour")
    (message,) = said(tmp_path, migration, [{"meta": {"color": 1}}], schema=schema)
    assert message.endswith("meta.colour matched nothing; did you mean 'color'?")


@pytest.mark.parametrize("migration", [M.compute("price", "prcie"), M.rename("v", "meta.v")])
def test_a_strict_run_changes_nothing(tmp_path, migration):
    source = write(tmp_path)
    before = source.read_bytes()
    with pytest.raises(phon.MigrationError, match=r"^step 1") as raised:
        phon.migrate(source, source, migration, undo=tmp_path / "undo", strict=True)
    assert raised.value.code == "strict"
    assert (source.read_bytes(), [*tmp_path.iterdir()]) == (before, [source])
    assert phon.migrate(source, source, M.drop("v"), strict=True).written == 2


def test_each_of_many_missing_fields_gets_a_short_warning(tmp_path):
    messages = said(tmp_path, M.keep("$", [f"field{n}" for n in range(500)]))
    assert len(messages) == 500
    assert max(map(len, messages)) < 300
