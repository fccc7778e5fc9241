"""Undo where the input, the output or both are not JSON."""

import pytest

import phon
from tests.batch.helpers import as_lines, put, use_chunks

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")

FORMATS = ["jsonl", "phon", "parquet", "csv"]
RECORDS = [
    {
        "id": n,
        "code": ["007", "12", "x"][n % 3],
        "kg": n / 4,
        "note": ['a,"b"\n', "", "é"][n % 5 % 3],
    }
    for n in range(40)
]
STEPS = (
    phon.Migration()
    .filter("$", "int(id) % 4 != 1")
    .cast("code", "i64")
    .compute("kg", "round(float(kg))")
    .drop("note")
    .rename("id", to="key")
)


def struct(*fields):
    listed = [{"name": name, "type": type, **dict(*more)} for name, type, *more in fields]
    return phon.Schema.from_dict({"root": {"kind": "struct", "name": "Row", "fields": listed}})


def save(path, records, schema=None):
    phon.convert(put(path.parent, "plain.jsonl", as_lines(records)), path, schema)
    return path


def round_trip(sources, output, migration=None, **options):
    undo, restored = output.with_name("undo"), output.with_name(f"back{sources[0].suffix}")
    report = phon.migrate(sources, output, migration, undo=undo, **options)
    assert phon.undo(output, undo, restored).written == report.read
    schema = options.get("schema") if restored.suffix == ".csv" else None
    before, after = phon.read(sources, schema), phon.read(restored, schema)
    assert (after.to_json(), after.schema) == (before.to_json(), before.schema)
    return report


@pytest.mark.parametrize("output", [*FORMATS, "json.gz", "arrow", "tsv.zst"])
@pytest.mark.parametrize("source", FORMATS)
def test_filtered_rejected_and_changed_records_come_back(tmp_path, monkeypatch, source, output):
    use_chunks(monkeypatch, 300)
    halves = [save(tmp_path / f"{n}.{source}", RECORDS[n : n + 20]) for n in (0, 20)]
    report = round_trip(halves, tmp_path / f"out.{output}", STEPS, rejects=tmp_path / "bad.jsonl")
    assert (report.written, report.filtered, report.rejected) == (20, 10, 10)


@pytest.mark.parametrize("output", FORMATS)
@pytest.mark.parametrize("source", FORMATS)
def test_a_derived_migration_is_undone(tmp_path, source, output):
    old = struct(("id", "u16"), ("code", "string"), ("kg", "f64"), ("note", "string"))
    new = struct(
        ("key", "u16", {"aliases": ["id"]}),
        ("kg", "f64"),
        ("unit", "string", {"required": False, "default": "kg"}),
    )
    sources = [save(tmp_path / f"in.{source}", RECORDS, old)]
    round_trip(sources, tmp_path / f"out.{output}", schema=old, to=new)
    assert list(phon.read(tmp_path / f"out.{output}").to_python()[0]) == ["key", "kg", "unit"]


@pytest.mark.parametrize("output", FORMATS)
@pytest.mark.parametrize("source", FORMATS)
def test_an_output_without_records_is_undone(tmp_path, source, output):
    sources = [save(tmp_path / f"in.{source}", RECORDS)]
    steps = phon.Migration().filter("$", "id is None")
    assert round_trip(sources, tmp_path / f"out.{output}", steps).filtered == 40


@pytest.mark.parametrize("output", FORMATS[1:])
def test_what_the_output_respells_or_refuses_comes_back_byte_for_byte(tmp_path, output):
    text = (
        '{"f":1.50,"n":1e2,"s":"\\u00e9"}\n{"n":2,"f":2,"s":null}\n{"n":3,"f":0.1,"stray":[]}\n'
        '{"n":4,"f":NaN}\n{"n":5,"f":0,"s":"\\ud800"}\n{"n":\n'
    )
    text_or_none = {"kind": "option", "element": "string"}
    schema = struct(("n", "u8"), ("f", "f32"), ("s", text_or_none, {"required": False}))
    out, undo, back = tmp_path / f"out.{output}", tmp_path / "undo", tmp_path / "back.jsonl"
    options = {"rejects": tmp_path / "bad.jsonl", "undo": undo, "allow_nan": True}
    steps = phon.Migration().rename("n", to="m")
    assert phon.migrate(put(tmp_path, "in.jsonl", text), out, steps, schema, **options).written >= 2
    phon.undo(out, undo, back)
    assert back.read_text() == text


@pytest.mark.parametrize("output", FORMATS)
@pytest.mark.parametrize("source", ["phon", "parquet"])
def test_typed_values_come_back(tmp_path, source, output):
    maybe = {"kind": "option", "element": "f64"}
    schema = struct(
        ("big", "u128"),
        ("mask", "bytes"),
        ("f", "f32"),
        ("by", {"kind": "map", "key": "i32", "value": maybe}),
    )
    records = [
        {"big": 2**127, "mask": "/g==", "f": 0.1, "by": {"3": None, "-1": -0.0, "7": 5e-324}}
    ]
    sources = [save(tmp_path / f"in.{source}", records, schema)]
    round_trip(sources, tmp_path / f"out.{output}", phon.Migration().rename("f", to="g").drop("by"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('a;b\n1,5;x\n;""\n2;\n', {}),
        ("title\n\na|b\n1|x\n2|\n", {"delimiter": "|", "header_line": 3}),
        ("a,b\n1,\n2,x\n", {"empty": "null"}),
        ("a,b\n1,\n2,x\n", {"empty": "absent", "output_delimiter": ";", "bom": True}),
        ("a,b\n=1,-x\n2,x\n", {"guard_formulas": True}),
        ("a,b\n1,y\n2,x\n", {"keep_unknown": True, "output_delimiter": ":"}),
    ],
)
@pytest.mark.parametrize("output", ["csv", "parquet"])
def test_the_options_of_a_run_do_not_change_what_comes_back(tmp_path, text, options, output):
    source, out = put(tmp_path, "in.csv", text), tmp_path / f"out.{output}"
    undo, back = tmp_path / "undo", tmp_path / "back.csv"
    phon.migrate(
        source, out, phon.Migration().rename("a", to="c"), undo=undo, format_options=options
    )
    phon.undo(out, undo, back)
    empty = {name: options[name] for name in options.keys() & {"empty"}}
    wanted = phon.read(source, format_options=options).to_python()
    assert phon.read(back, format_options=empty).to_python() == wanted


def test_a_column_that_the_schema_lacks_is_refused_before_the_run(tmp_path):
    source, out = put(tmp_path, "in.csv", "a,b\n1,2\n"), tmp_path / "out.jsonl"
    with pytest.raises(phon.UsageError, match="just the columns"):
        phon.migrate(source, out, phon.Migration(), struct(("a", "u8")), undo=tmp_path / "undo")


def test_the_inputs_header_line_hides_no_change_to_the_output(tmp_path):
    source, out = put(tmp_path, "in.csv", "title\n\na,b\n1,x\n2,y\n"), tmp_path / "out.csv"
    options = {"undo": tmp_path / "undo", "format_options": {"header_line": 3}}
    phon.migrate(source, out, phon.Migration().rename("a", to="c"), **options)
    out.write_text(out.read_text().replace("x", "z"))
    with pytest.raises(phon.DecodeError, match="does not match"):
        phon.undo(out, tmp_path / "undo", tmp_path / "back.csv")


def test_a_changed_output_is_refused(tmp_path):
    source, out = save(tmp_path / "in.phon", RECORDS), tmp_path / "out.parquet"
    phon.migrate(source, out, phon.Migration().drop("note"), undo=tmp_path / "undo")
    phon.migrate(out, out, phon.Migration().compute("id", "id + 1"))
    with pytest.raises(phon.DecodeError, match="does not match"):
        phon.undo(out, tmp_path / "undo", tmp_path / "back.phon")
    assert not (tmp_path / "back.phon").exists()
