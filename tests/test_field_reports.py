"""What goes wrong for people who migrate records with other tools, each as a numbered test."""

import json
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import phon
from phon import Migration as M
from phon.cli import main
from tests.batch.helpers import LEGS, put, records_in, use_chunks

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(*texts, name="in.jsonl"):
    return put(Path(), name, "".join(f"{text}\n" for text in texts))


def migrated(migration, *texts, **options):
    phon.migrate(lines(*texts), "out.jsonl", migration, **options)
    return Path("out.jsonl").read_text().splitlines()


def struct(name="R", /, closed=False, **fields):
    """A field is its type, or a pair of its type and its other keys."""
    pairs = {key: f if isinstance(f, tuple) else (f, {}) for key, f in fields.items()}
    listed = [{"name": key, "type": type, **more} for key, (type, more) in pairs.items()]
    return {"kind": "struct", "name": name, "closed": closed, "fields": listed}


def schema(**fields):
    return phon.Schema.from_dict({"root": struct(**fields)})


def optional(type, default=None):
    if default is None:
        return {"kind": "option", "element": type}, {"required": False}
    return type, {"required": False, "default": default}


def record(name, *fields, **more):
    listed = [{"name": key, "type": type, **dict(*rest)} for key, type, *rest in fields]
    return {"type": "record", "name": name, "fields": listed, **more}


def avro(*fields):
    return phon.load_schema(put(Path(), "s.avsc", record("R", *fields)))


def saved(name, schema):
    return str(put(Path(), name, schema.to_dict()))


def both_ways(text, old, new, migration=None):
    """The record under `new`, which must be the same from JSON and from binary."""
    phon.convert(lines(text), "in.phon", old)
    phon.migrate("in.phon", "binary.jsonl", migration, to=new)
    (result,) = map(json.loads, migrated(migration, text, schema=old, to=new))
    assert records_in(Path("binary.jsonl")) == [result]
    return result


def test_01_a_late_key_is_inferred():
    source = lines(*['{"bin":{"w":1}}'] * 30_000, '{"bin":{"w":1,"h":4},"lot":"k"}')
    phon.convert(source, "out.parquet")
    assert pq.read_table("out.parquet")[-1:].to_pylist() == [{"bin": {"w": 1, "h": 4}, "lot": "k"}]


def test_02_fields_outside_the_schema_are_kept_refused_or_counted():
    old = schema(qty="i64", unit=optional("string", "kg"))
    steps, text = M().rename("qty", to="count").add("unit", "kg"), '{"qty":2,"uint":"lb"}'
    assert migrated(steps, text, schema=old) == ['{"count":2,"uint":"lb","unit":"kg"}']
    with pytest.raises(phon.DecodeError, match="uint"):
        migrated(steps, text, schema=old, unknown="reject")
    assert phon.migrate("in.jsonl", "out.jsonl", steps, old, unknown="drop").unknown_dropped == 1


def test_03_untouched_numbers_keep_their_text():
    text = '{"serial":9007199254740995,"big":36893488147419103233,"rate":5.0'
    assert migrated(M().compute("next", "serial + 2"), text + "}") == [
        text + ',"next":9007199254740997}'
    ]


@pytest.mark.parametrize("value", ["6.75", "4294967301"])
def test_04_narrowing_is_exact_or_refused(value):
    source, narrow = lines(f'{{"seats":{value}}}'), schema(seats="i32")
    for attempt in (
        lambda: phon.migrate(source, "out.jsonl", M().cast("seats", "i32")),
        lambda: phon.convert(source, "out.phon", narrow),
        lambda: phon.read_arrow(source, narrow),
        lambda: phon.Tree.from_arrow(pa.table({"seats": [json.loads(value)]}), narrow),
    ):
        with pytest.raises(phon.PhonError, match=r"line 1.*\$\.seats"):
            attempt()
    with pytest.raises(phon.EncodeError, match="seats"):
        phon.encode({"seats": json.loads(value)}, narrow)


def test_05_a_scale_or_a_unit_is_never_reinterpreted():
    def decimal(precision, scale):
        return {"type": "bytes", "logicalType": "decimal", "precision": precision, "scale": scale}

    times = [{"type": "long", "logicalType": f"timestamp-{unit}"} for unit in ("millis", "micros")]
    for old, new in (decimal(6, 2), decimal(7, 3)), times:
        with pytest.raises(phon.IncompatibleError, match="unit"):
            migrated(None, '{"v":19}', schema=avro(("v", old)), to=avro(("v", new)))


def test_06_absent_null_and_a_record_of_nulls_stay_apart():
    texts = ["{}", '{"crate":null}', '{"crate":{}}', '{"crate":{"kg":null}}']
    wanted = [*texts[:2], '{"crate":{"kg":1}}', texts[3]]
    assert migrated(M().add("crate.kg", 1), *texts) == wanted
    for name in "out.parquet", "out.phon":
        phon.convert("in.jsonl", name)
        assert phon.read(name).to_json().decode().splitlines() == texts


@pytest.mark.parametrize("name", ["out.parquet", "out.phon", "out.csv"])
def test_07_strings_stay_as_they_are(name):
    source = lines('{"key":"AAAAAAAA-0000-4000-8000-00000000000F","shelf":"03-04-2019"}')
    phon.convert(source, name)
    assert phon.read(name).to_json() == source.read_bytes()


def test_08_a_bad_line_stops_the_run_or_is_set_aside():
    texts = ['{"t":1}', '{"t":', '{"t":3}x', '{"t":4,"t":5}', '{"t":6}']
    with pytest.raises(phon.DecodeError, match="line 2"):
        migrated(M().rename("t", to="u"), *texts)
    assert migrated(M().rename("t", to="u"), *texts, rejects="bad") == ['{"u":1}', '{"u":6}']
    assert [entry["raw"] for entry in records_in(Path("bad"))] == texts[1:4]


def test_09_an_earlier_failure_shows_in_the_status():
    lines('{"n":"ten"}', '{"n":"10"}')
    M().cast("n", "int").save("m.toml")
    command = ["migrate", "in.jsonl", "-m", "m.toml", "-o", "out.jsonl"]
    assert (main(command), main([*command, "--rejects", "bad"])) == (1, 3)


def test_10_cut_or_flipped_binary_data_is_an_error():
    phon.convert(lines('"ok"', '"fine"'), "whole.phon")
    data = Path("whole.phon").read_bytes()
    for at in range(len(data)):
        for damaged in data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]:
            with pytest.raises(phon.DecodeError):
                phon.read(put(Path(), "damaged.phon", damaged))


@pytest.mark.parametrize("threads", [1, 3])
def test_11_every_fault_says_where(monkeypatch, threads):
    use_chunks(monkeypatch, 20)
    source = lines(*['{"legs":[]}'] * 6, '{"legs":[{"km":3},{"km":"far","toll":[]}]}')
    found = phon.validate(source, phon.Schema.from_dict(LEGS), threads=threads)
    assert [(v.line, v.path) for v in found] == [(7, "$.legs[1].km"), (7, "$.legs[1].toll")]
    assert '"far"' in found[0].message


def test_12_a_broken_migration_gets_a_json_report(capfd):
    name = saved("s.json", schema(depot="string"))
    lines("rename depot ->", name="m.toml")
    assert main(["check", name, name, "-m", "m.toml", "--json"]) == 2
    error = json.loads(capfd.readouterr().out)["error"]
    assert [error[key] for key in ("code", "file", "line", "column")] == ["syntax", "m.toml", 1, 8]


def test_13_steps_reach_into_lists():
    steps = M().rename("rows[].pots[].h", to="height").add("rows[].pots[].wet", False)
    assert migrated(steps, '{"rows":[{"pots":[{"h":3},null]},{"pots":[]}]}') == [
        '{"rows":[{"pots":[{"height":3,"wet":false},null]},{"pots":[]}]}'
    ]


def test_14_flattening_takes_a_prefix_and_refuses_a_collision():
    text = '{"code":"T1","port":{"code":"P9"}}'
    assert migrated(M().flatten("port", prefix="port_"), text) == ['{"code":"T1","port_code":"P9"}']
    with pytest.raises(phon.RestrictError, match=r"flatten port.*code"):
        migrated(M().flatten("port"), text)


def test_15_compute_and_nest_work_on_records():
    steps = M().compute("total", "sum(laps)").nest("$", ["lat", "lon"], into="pos")
    assert migrated(steps, '{"laps":[61,59],"lat":1,"lon":2}') == [
        '{"laps":[61,59],"pos":{"lat":1,"lon":2},"total":120}'
    ]
    with pytest.raises(phon.MigrationError, match="median"):
        M().compute("mid", "median(laps)").compile()


def test_16_composed_migrations_see_each_others_names():
    first, second = M().rename("w", to="width"), M().compute("area", "width * width")
    for steps in first.then(second), [first, second]:
        assert migrated(steps, '{"w":4}') == ['{"width":4,"area":16}']
    with pytest.raises(phon.MigrationError, match="no field w"):
        first.compute("area", "w * w").compile(schema(w="i64"))


def test_17_a_loss_is_known_before_the_run_and_can_be_undone():
    steps = M().compute("colour", "colours[0]").drop("colours")
    assert (steps.coercion(), M().rename("a", to="b").coercion()) == ("opaque", "iso")
    assert migrated(steps, '{"colours":["teal","rust"]}', undo="undo") == ['{"colour":"teal"}']
    phon.undo("out.jsonl", "undo", "back.jsonl")
    assert Path("back.jsonl").read_bytes() == Path("in.jsonl").read_bytes()


def test_18_only_untagged_records_are_upgraded():
    upgrade = M().rename("mins", to="secs").compute("secs", "secs * 60").add("v", 2)
    steps = M().case("$", [{"when": "v is None", "steps": upgrade}])
    others = ['{"v":2,"secs":30}', '{"v":9,"ticks":1}']
    assert migrated(steps, '{"mins":2}', *others) == ['{"secs":120,"v":2}', *others]


def test_19_aliases_work_in_a_namespace_inside_a_union():
    hen = record("Hen", ("tag", "int"), namespace="farm")
    bird = record("Bird", ("ring", "int", {"aliases": ["tag"]}), namespace="farm", aliases=["Hen"])
    old, new = avro(("v", ["string", hen])), avro(("v", [bird, "string"]))
    assert both_ways('{"v":{"tag":8}}', old, new) == {"v": {"ring": 8}}


def test_20_defaults_take_the_fields_type():
    fee = {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 2}
    new = avro(("mask", "bytes", {"default": "\u00fe"}), ("fee", fee, {"default": "\0"}))
    result = both_ways("{}", avro(), new)
    assert (result["mask"], Decimal(str(result["fee"]))) == ("/g==", 0)
    with pytest.raises(phon.SchemaError, match="default"):
        avro(("n", "int", {"default": "one"}))


def test_21_the_branch_that_loses_nothing_is_chosen():
    bike = record("Bike", ("wheels", "int"))
    van = record("Van", ("wheels", "int"), ("load", ["null", "int"], {"default": None}))
    both = avro(("v", [bike, van]), ("x", ["float", "double"]))
    value = {"v": {"wheels": 4, "load": 900}, "x": 0.12345678901234}
    assert both_ways(json.dumps(value), both, both) == value
    assert phon.decode(phon.encode(value, both), both) == value


def test_22_moving_a_definition_is_harmless_and_so_is_a_promotion():
    old = avro(("end", record("Stop", ("n", ["null", "int"]))))
    stop = record("Stop", ("n", ["null", "long"]), doc="Where a trip pauses.")
    new = avro(("start", ["null", stop], {"default": None}), ("end", "Stop"))
    for steps in M(), M().cast("end.n", "i64"):
        assert both_ways('{"end":{"n":5}}', old, new, steps) == {"start": None, "end": {"n": 5}}


def test_23_symbols_are_renamed_with_a_fallback():
    def sky(*symbols):
        return schema(sky={"kind": "enum", "name": "Sky", "variants": list(symbols)})

    steps = M().remap("sky", {"DRIZZLE": "RAIN", "HAIL": "OTHER"})
    old, new = sky("DRIZZLE", "HAIL", "SUN"), sky("SUN", "RAIN", "OTHER")
    for before, after in ("DRIZZLE", "RAIN"), ("HAIL", "OTHER"), ("SUN", "SUN"):
        assert both_ways(f'{{"sky":"{before}"}}', old, new, steps) == {"sky": after}


def test_24_recursive_schemas_are_checked_migrated_and_exported():
    part = struct("Part", no="i64", subs={"kind": "list", "element": "Part"})
    parts = phon.Schema.from_dict({"root": "Part", "types": {"Part": part}})
    assert phon.compatibility(parts, parts).direction == "bidirectional"
    source = lines('{"no":1,"subs":[{"no":2,"subs":[]}]}')
    with pytest.warns(phon.PhonWarning, match="subs"):
        phon.migrate(source, "out.parquet", M().rename("@Part.no", to="num"), parts)
    assert phon.read("out.parquet").to_python() == [{"num": 1, "subs": [{"num": 2, "subs": []}]}]


def test_25_plain_json_is_read_and_a_file_carries_its_schema():
    memo = "memo", ["null", "string"]
    phon.convert(lines('{"memo":"hi"}'), "memo.phon", avro(memo))
    reader = avro(memo, ("pin", "int", {"default": 0}))
    assert phon.read("memo.phon", reader).to_python() == [{"memo": "hi", "pin": 0}]


def test_26_each_incompatibility_has_a_path_a_rule_and_a_fix():
    old = schema(tank=struct("Tank", litres="string"))
    new = schema(tank=struct("Tank", litres="i64", grade="string"))
    found = [f for f in phon.compatibility(old, new).findings if f.direction == "backward"]
    assert {(f.path, f.rule) for f in found} == {
        ("$.tank.litres", "type"),
        ("$.tank.grade", "required-field"),
    }
    assert all(f.fix for f in found)


def test_27_the_whole_history_is_checked():
    v1, v2, v3 = schema(zone=optional("string")), schema(), schema(zone=optional("i64"))
    assert not phon.compatibility(v2, v3).findings
    assert {(f.path, f.version) for f in phon.compatibility([v1, v2], v3).findings} == {
        ("$.zone", 0)
    }
    M().drop("zone").save("m.toml")
    assert main(["check", saved("v1.json", v1), saved("v3.json", v3), "-m", "m.toml"]) == 0


@pytest.mark.parametrize(("closed", "risks"), [(True, []), (False, ["open-object"])])
def test_28_a_new_optional_field_is_compatible(closed, risks):
    old, new = schema(closed=closed, isbn="string"), schema(isbn="string", pages=optional("i64"))
    result = phon.compatibility(old, new)
    assert not result.findings
    assert [risk.rule for risk in result.risks if risk.direction == "backward"] == risks


def test_29_one_break_can_be_waived():
    result = phon.compatibility(schema(fax="string", tel="string"), schema(), waive=["fax"])
    assert {f.path: f.waived for f in result.findings} == {"$.fax": True, "$.tel": False}
    assert result.direction == "backward"


def test_30_inference_does_not_depend_on_order_or_share():
    one, other = '{"gate":12,"geo":{"x":1}}', '{"gate":"012","geo":null}'
    orders = [one, other], [other, one], [*[other] * 500, one]
    assert len({phon.infer(lines(*texts)) for texts in orders}) == 1
    phon.convert(lines(one, other), "out.parquet")
    assert phon.read("out.parquet").to_python() == [json.loads(one), json.loads(other)]


def test_31_maps_and_records_are_told_apart():
    source = lines(*(f'{{"stock":{{"sku{n}":2}},"dose":{{"mg":1,"Mg":2}}}}' for n in range(5000)))
    columns = phon.read_arrow(source, phon.infer(source)).schema
    assert pa.types.is_map(columns.field("stock").type)
    assert {field.name for field in columns.field("dose").type} == {"mg", "Mg"}
    overridden = phon.infer(source, overrides={"dose": "map"})
    assert pa.types.is_map(phon.read_arrow(source, overridden).schema.field("dose").type)


def test_32_parquet_takes_empty_objects_and_evolved_records():
    texts = '{"opts":{},"taps":[{"a":1}]}', '{"opts":{},"taps":[{"b":2,"a":3}]}'
    with pytest.warns(phon.PhonWarning, match="opts"):
        phon.convert([lines(text, name=f"{len(text)}.jsonl") for text in texts], "out.parquet")
    taps = pq.read_table("out.parquet")["taps"].to_pylist()
    assert taps == [[{"a": 1, "b": None}], [{"a": 3, "b": 2}]]
    assert phon.read("out.parquet").to_python() == [json.loads(text) for text in texts]


def test_33_a_long_line_needs_no_tuning():
    values = ["a", "z" * 20_000_000, "b"]
    result = migrated(M().rename("s", to="t"), *(f'{{"s":"{value}"}}' for value in values))
    assert result == [f'{{"t":"{value}"}}' for value in values]


@pytest.mark.parametrize("name", ["out.jsonl", "out.arrow"])
@pytest.mark.parametrize("threads", [1, 8])
def test_34_any_number_of_threads_keeps_the_order(monkeypatch, name, threads):
    use_chunks(monkeypatch, 2000)
    source = lines(*(f'{{"i":{n},"p":{{"q":{n}}}}}' for n in range(3000)))
    phon.migrate(source, name, M().rename("p.q", to="r"), threads=threads)
    assert phon.read(name).to_python() == [{"i": n, "p": {"r": n}} for n in range(3000)]
