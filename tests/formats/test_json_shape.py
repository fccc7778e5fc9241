"""JSON keeps its outer shape, and records stream through a document."""

import json
import random
from contextlib import closing

import pytest

import phon
from phon._core import count_newlines, find_boundary
from phon.cli import main
from phon.formats.base import ReadOptions
from phon.formats.json import envelope
from phon.formats.text_input import TextInput
from tests.batch.helpers import put, records_in, use_chunks
from tests.reference.json_text import REFUSED, boundary, strict_loads

pytestmark = pytest.mark.filterwarnings("ignore:step 1")

RENAME = phon.Migration().rename("id", to="key")
MAP = {
    "type": "FeatureCollection",
    "meta": {"features": [{"id": "no record"}], "s": '\\"[é', "none": {}},
    "features": [{"id": n, "at": [n, [], {"x": None}]} for n in range(6)],
    "bbox": [1.5, -2e30],
}
RENAMED = [{"key": each["id"], "at": each["at"]} for each in MAP["features"]]


def migrated(folder, content, name="a.json", out="b.json", records=None, steps=RENAME, **options):
    """The output, which must undo exactly."""
    source, output, undo = put(folder, name, content), folder / out, folder / "undo"
    phon.migrate(
        source, output, steps, undo=undo, records=records, format_options=options, threads=3
    )
    phon.undo(output, undo, folder / "back.json")
    assert (folder / "back.json").read_text() == content
    return output.read_text()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('{\n  "id": 1.50\n}', '{"key":1.50}\n'),
        ('{"id":1}\n{"id":2}\n', '{"key":1}\n{"key":2}\n'),
        ('[{"id":1}]', '[\n{"key":1}\n]\n'),
        ("[]", "[]\n"),
    ],
)
@pytest.mark.parametrize("out", ["b.json", "b.geojson"])
def test_the_shape_stays(tmp_path, content, expected, out):
    assert migrated(tmp_path, content, out=out) == expected


def test_other_inputs_make_an_array(tmp_path):
    assert migrated(tmp_path, '{"id":1}\n', "a.jsonl") == '[\n{"key":1}\n]\n'
    explode = phon.Migration().explode("t")
    assert json.loads(migrated(tmp_path, '{"t":[1,2]}', steps=explode)) == [{"t": 1}, {"t": 2}]
    documents = [put(tmp_path, f"{n}.json", f'{{\n"n":{n}}}') for n in range(2)]
    phon.convert(documents, tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text()) == [{"n": 0}, {"n": 1}]
    phon.convert([put(tmp_path, "l.json", "1\n2\n")] * 2, tmp_path / "b.json")
    assert (tmp_path / "b.json").read_text() == "1\n2\n1\n2\n"


@pytest.mark.parametrize("chunk_bytes", [9, 1 << 20])
@pytest.mark.parametrize("indent", [0, 3])
def test_indentation_is_that_of_python(tmp_path, monkeypatch, chunk_bytes, indent):
    use_chunks(monkeypatch, chunk_bytes)

    def text(value):
        return json.dumps(value, indent=indent) + "\n"

    lines = "".join(json.dumps(each) + "\n" for each in MAP["features"])
    assert migrated(tmp_path, json.dumps(MAP), indent=indent) == text(MAP)
    assert migrated(tmp_path, lines, indent=indent) == "".join(map(text, RENAMED))
    for out in ("b.json", "b.jsonl"):
        assert migrated(tmp_path, lines, out=out, indent=indent, output_layout="array") == text(
            RENAMED
        )
    assert migrated(tmp_path, "[]", indent=indent) == "[]\n"
    for features, renamed in ((MAP["features"], RENAMED), ([], [])):
        document = json.dumps(MAP | {"features": features})
        result = migrated(tmp_path, document, records="features[]", indent=indent)
        assert result == text(MAP | {"features": renamed})


@pytest.mark.parametrize("chunk_bytes", [5, 1 << 20])
def test_records_pass_through_their_envelope(tmp_path, monkeypatch, chunk_bytes):
    use_chunks(monkeypatch, chunk_bytes)
    content = json.dumps(MAP, indent=1)
    result = migrated(tmp_path, content, records="features[]")
    assert json.loads(result) == MAP | {"features": RENAMED}
    assert '"bbox":[1.5,-2e+30]}\n' in result
    migrated(tmp_path, content, out="b.jsonl", records="$.features")
    assert records_in(tmp_path / "b.jsonl") == RENAMED
    assert (
        json.loads(migrated(tmp_path, content, records="features", output_layout="array"))
        == RENAMED
    )
    assert phon.read(tmp_path / "a.json", records="features[]").to_python() == MAP["features"]
    none = phon.Migration().filter("$", "id < 0")
    assert (
        json.loads(migrated(tmp_path, content, records="features[]", steps=none))["features"] == []
    )


def test_records_of_many_lists_and_documents(tmp_path):
    page = '{"p":[{"r":{"a":[{"id":1}],"b":null,"c":[]}},7,{"\\u0072":{"d":[{"id":2},{"id":3}]}}]}'
    result = migrated(tmp_path, f"{page} {page}", records="p[].r.*[]")
    assert result.replace("\n", "") == page.replace("id", "key") * 2
    assert len(phon.read(tmp_path / "a.json", records="p[].r.*[]")) == 6


def test_undo_refuses_a_changed_envelope_and_converts(tmp_path):
    result = migrated(tmp_path, json.dumps(MAP), records="features[]")
    phon.undo(tmp_path / "b.json", tmp_path / "undo", tmp_path / "back.phon")
    assert len(phon.read(tmp_path / "back.phon")) == 6
    put(tmp_path, "b.json", result.replace("1.5", "1.6"))
    with pytest.raises(phon.DecodeError, match="does not match"):
        phon.undo(tmp_path / "b.json", tmp_path / "undo", tmp_path / "back.json")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"a":1,"R":[]}', r'no list of records lies at r\[\]; the nearest keys are "a".*"R"'),
        ('{\n"r": {}}', r"line 2, column 6: expected the list of records at r\[\]"),
        ('{"a":\n\n1,"r":[{"id":1},\n{"id":1,"key":2}]}', "line 4: .*two fields"),
        ('{"r":[1,\n2],\n "a" 1}', 'line 3, column 6: expected ":", found "1"'),
        ('{"r":[1,]}', "expected a record"),
        ('{"r":[1]', "ends early"),
        ('{"r":[1', "ends before"),
    ],
)
@pytest.mark.parametrize("chunk_bytes", [3, 1 << 20])
def test_faults_say_where(tmp_path, monkeypatch, chunk_bytes, content, words):
    use_chunks(monkeypatch, chunk_bytes)
    with pytest.raises(phon.PhonError, match=rf"a\.json.*{words}"):
        migrated(tmp_path, content, records="r[]")
    assert not (tmp_path / "b.json").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o b.jsonl --indent 2", "cannot be indented"),
        ("-o b.json --indent 99", "from 0 to"),
        ("-o b.json --output-layout table", "must be one of"),
        ("-o b.json --output-layout document", "there are several"),
        ("-o b.json --records a.*", "elements of lists"),
        ("-o b.json --records a[0]", "bad path"),
        ("-o b.json --records a --layout array", "cannot go with"),
    ],
)
def test_what_cannot_work_is_named(tmp_path, monkeypatch, capsys, flags, words):
    monkeypatch.chdir(tmp_path)
    put(tmp_path, "a.json", "[1,2]")
    assert main(["convert", "a.json", *flags.split()]) in (1, 2)
    assert words in capsys.readouterr().err


def test_a_large_file_is_read_past_its_sample(tmp_path, monkeypatch):
    use_chunks(monkeypatch, 100_000)
    records = [{"id": n, "s": "x" * 90} for n in range(6000)]
    content = json.dumps({"other": records, "r": records, "z": 1}, indent=1)
    result = json.loads(migrated(tmp_path, content, records="r[]"))
    assert (result["other"], result["r"][-1]["key"], len(result["r"])) == (records, 5999, 6000)
    with pytest.raises(phon.DecodeError, match=f"line {content.count(chr(10))}, column 7"):
        migrated(tmp_path, content.replace('"z":', '"z" '), records="r[]")


def test_the_envelope_is_checked_as_python_checks_it(tmp_path, monkeypatch):
    monkeypatch.setattr(envelope, "_FIRST_STRIDE", 3)
    generator, good = random.Random(1), 0
    path, limits = envelope.records_path("r"), phon.Limits()
    for _ in range(1500):
        text = bytearray(b'{"r":[],"a":[true,{"b":"\\u00e9\xc3\xa9"},-1.5e3,[],{}], "c" : null}')
        at = generator.randrange(7, len(text))
        text[at : at + generator.randrange(2)] = generator.choice(
            [b"", *(b"%c" % x for x in b'{}[],:"1 ')]
        )
        source = TextInput(put(tmp_path, "a.json", bytes(text)), ReadOptions(chunk_bytes=4))
        try:
            with closing(source):
                pieces = list(envelope.split_document(source, path, 4, limits))
        except phon.DecodeError:
            assert strict_loads(text) is REFUSED
            continue
        assert b"".join(piece.before + piece.text for piece in pieces) == text
        documents = b"".join(piece.envelope for piece in pieces).splitlines()
        assert REFUSED not in map(strict_loads, documents)
        good += strict_loads(text) == strict_loads(documents[0])
        assert len(documents) > 1 or strict_loads(text) == strict_loads(documents[0])
    assert 100 < good < 1400


@pytest.mark.parametrize(
    "element",
    [
        b'{"a":[{"b":1},{"c":"],{"}],"d":{"e":"\\"[\\\\"}}',
        b'\n {"a": "%s\\n,{"}' % (b"x" * 150),
        b'[{"a":1},{"a":2}]',
        b'{"a":[%s{}]}' % (b"{}," * 12_000),
    ],
    ids=len,
)
@pytest.mark.parametrize("end", [b"", b'{"a":[{},{},', b'1],"b":[{},{},{'])
def test_boundaries_in_long_arrays_are_there_too(element, end):
    text = (element + b",") * (70_000 // len(element) + 1) + end
    assert find_boundary(text, 1) == boundary(text, 1)
    assert find_boundary(b"1]," + text, 1) == (1, True)


def test_boundaries_are_where_the_reference_finds_them():
    generator = random.Random(2)
    pieces = [
        b"{",
        b"}",
        b"[",
        b"]",
        b",",
        b"\n",
        b"1" * 9,
        b'"],\\""',
        b'"\\\\"',
        b'"' + b"x," * 40 + b'"',
    ]
    for _ in range(1500):
        text = b"".join(generator.choices(pieces, k=generator.randrange(40)))
        text = text[: generator.randrange(len(text) + 1)]
        assert count_newlines(text) == text.count(b"\n")
        for depth in (0, 1):
            assert find_boundary(text, depth) == boundary(text, depth)
