"""CSV and TSV. Python's csv module is the kernels' reference."""

import csv
import gzip
import io
import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon._native.csv.bindings import Parser, last_row_end
from phon.formats.csv.dialect import parse_rows
from phon.formats.csv.text import read_rows, write_rows
from tests.arrow.building import list_of, option, record
from tests.batch.helpers import put, records_in, use_chunks

CELLS = st.text(st.sampled_from('ab é",;\t\n\r\\=-'), max_size=5)
CLEAN = 'name,price\nZoë,"1,5"\n"a ""b""\nc",007\n'
RECORDS = [{"name": "Zoë", "price": "1,5"}, {"name": 'a "b"\nc', "price": "007"}]


def read(folder, content, name="a.csv", schema=None, **options):
    path = put(folder, name, content if isinstance(content, bytes) else content.encode())
    return phon.read(path, schema, format_options=options).to_python()


@settings(max_examples=200)
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=3), max_size=5),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(",;\t"),
    st.data(),
)
def test_the_parser_reads_what_python_wrote_wherever_it_is_cut(rows, line_end, delimiter, data):
    lines = []
    for row in rows:
        csv.writer(text := io.StringIO(), delimiter=delimiter).writerow(["x", *row])
        lines.append(text.getvalue().removesuffix("\r\n") + line_end)
    whole = "".join(lines).encode()
    cut = last_row_end(whole[: data.draw(st.integers(0, len(whole)))], ord(delimiter))
    assert cut in [len("".join(lines[:count]).encode()) for count in range(len(lines) + 1)]
    found = [cells for _, cells in parse_rows(Parser(ord(delimiter)), whole)]
    assert [[cell or "" for cell in cells[1:]] for cells in found] == rows


@settings(max_examples=100)
@given(st.integers(1, 3), st.data())
def test_python_and_phon_read_what_the_writer_wrote(tmp_path_factory, width, data):
    rows = data.draw(st.lists(st.lists(st.none() | CELLS, min_size=width, max_size=width)))
    header, text = [" a", "b;", 'c"'][:width], bytearray()
    write_rows(text.extend, header, rows)
    as_text = [[cell or "" for cell in row] for row in rows]
    assert list(csv.reader(io.StringIO(text.decode(), newline=""))) == [header, *as_text]
    expected = [[*row[:-1], ""] if row == [None] * width else row for row in rows]
    path = put(tmp_path_factory.getbasetemp(), "written.csv", bytes(text))
    assert read_rows(str(path)) == (header, expected)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", CLEAN.encode("utf-8-sig")),
        ("a.CSV", CLEAN.encode("utf-16")),
        ("a.csv.gz", gzip.compress(CLEAN.encode(), mtime=0)),
        ("a.csv", 'name;price\r\nZoë;1,5\r\n\r\n;\r\n"a ""b""\nc";007'),
        ("a.csv", 'sep=|\nname|price\nZoë|1,5\n"a ""b""\nc"|007\n'),
        ("a.csv", '\n \nname , price,\rZoë, "1,5" ,\r"a ""b""\nc",007,\r'),
        ("a.csv", 'name, price\nZoë, "1,5"\n"a ""b""\nc", 007\n'),
        ("a.tsv", 'name\tprice\nZoë\t1,5\n"a ""b""\nc"\t007\n'),
    ],
)
def test_files_as_people_save_them(tmp_path, name, content):
    with warnings.catch_warnings(action="error"):
        assert read(tmp_path, content, name) == RECORDS


@pytest.mark.parametrize("title", ["Prices\n", "Prices,\nMay,\n,\n", '"Prices, May"\n\n'])
def test_a_title_is_skipped_with_a_warning(tmp_path, title):
    with pytest.warns(phon.PhonWarning, match=f"line {title.count(chr(10)) + 1}, "):
        assert read(tmp_path, title + CLEAN) == RECORDS


def test_options_override_detection(tmp_path):
    assert read(tmp_path, "a,b\nname,price\nx,1", header_line=2) == [{"name": "x", "price": "1"}]
    assert read(tmp_path, "a;b\n1;2", delimiter=",") == [{"a;b": "1;2"}]
    assert read(tmp_path, 'a,b\n,""') == [{"a": "", "b": ""}]
    assert read(tmp_path, 'a,b\n,""', empty="null") == [{"a": None, "b": ""}]
    assert read(tmp_path, 'a,b\n,""', empty="absent") == [{"b": ""}]


@pytest.mark.parametrize(
    ("content", "records"),
    [
        ("", []),
        ("a,b\n", []),
        ("a, b\n1, 2\n3,  4", [{"a": "1", "b": "2"}, {"a": "3", "b": " 4"}]),
        ("a,b\n1, 2", [{"a": "1", "b": " 2"}]),
        (",v\n0,x\n1,y\n", [{"column_1": "0", "v": "x"}, {"column_1": "1", "v": "y"}]),
        ("a,\n1,\n2,\n", [{"a": "1"}, {"a": "2"}]),
        ("a,b\n1,\n2,3\n", [{"a": "1", "b": ""}, {"a": "2", "b": "3"}]),
        ('h\n5" nail\nx;y\nz\n', [{"h": '5" nail'}, {"h": "x;y"}, {"h": "z"}]),
    ],
)
def test_odd_headers(tmp_path, content, records):
    assert read(tmp_path, content) == records


def test_a_header_longer_than_the_sample(tmp_path, monkeypatch):
    use_chunks(monkeypatch, 4096)
    name = "n" * 300_000
    assert read(tmp_path, f"a,{name},b\n1,2,3") == [{"a": "1", name: "2", "b": "3"}]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,b\n1,2\n3\n4,5", "line 3: the row has 1 cell"),
        ("a,b\n1,2,3\n4,5,6", "line 2: the row has 3 cell"),
        ('a,b\n"1\n",2\n3,"4\n5,6', "line 4: a quote is never closed"),
        ('a,b\n"1"x,2', "line 2: text follows a closing quote"),
        ("a,a\n1,2", 'line 1: the header names 2 columns "a"'),
        (b"a,b\n1,\xe9", "line 2: .*--encoding"),
        (b"a,\xe9\n1,2", "line 1: .*--encoding"),
    ],
)
def test_faults_say_where(tmp_path, content, words):
    with pytest.raises(phon.DecodeError, match=rf"a\.csv, {words}"):
        read(tmp_path, content)
    with pytest.raises(phon.DecodeError, match=rf"a\.csv, {words}"):
        read_rows(str(tmp_path / "a.csv"))


def test_bad_rows_are_set_aside_as_they_were(tmp_path, monkeypatch):
    use_chunks(monkeypatch, 64)
    rows = [f'{"x" if n == 70 else n},"a\r\nb"{",c" * (n == 30)}\r\n' for n in range(100)]
    source = put(tmp_path, "a.csv", "".join(["n,s\r\n", *rows]).encode())
    phon.convert(
        source, tmp_path / "b.jsonl", record(n="u8", s="string"), 3, tmp_path / "bad.jsonl"
    )
    bad = records_in(tmp_path / "bad.jsonl")
    assert [each["line"] for each in bad] == [62, 142]
    assert 'x,"a\r\nb"' in bad[1].values()
    assert [each["n"] for each in records_in(tmp_path / "b.jsonl")] == [
        n for n in range(100) if n not in (30, 70)
    ]


def test_a_schema_types_cells_and_brings_them_back(tmp_path):
    schema = record(n=option("i64"), ok="bool", s=option("string"), t_="string", l=list_of("f64"))
    lines = (
        b'{"n":-1,"ok":true,"s":"","t":"12","l":[1.50]}\n{"n":null,"ok":false,"s":null,"l":[]}\n'
    )
    with pytest.warns(phon.PhonWarning, match=r"JSON text: \$\.l$"):
        phon.write(phon.Tree.from_json(lines, schema), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == 'n,ok,s,t,l\n-1,true,"",12,[1.50]\n,false,,,[]\n'
    assert phon.read(tmp_path / "a.csv", schema).to_json() == lines
    assert read(tmp_path, "ok,n\nTRUE, 2", schema=record(ok="bool", n="i8")) == [
        {"ok": True, "n": 2}
    ]
    with pytest.raises(phon.DecodeError, match=r"line 2: \$\.n: expected an integer"):
        read(tmp_path, 'n\n"1,""m"":2"', schema=record(n="i8"))


def test_a_cast_types_cells_and_the_rest_is_untouched(tmp_path):
    source = put(tmp_path, "a.csv", b"n,zip,note\n12,007,\n")
    phon.migrate(
        source, tmp_path / "b.tsv", phon.Migration().cast("n", "i64").compute("n", "n + 1")
    )
    assert (tmp_path / "b.tsv").read_text() == "n\tzip\tnote\n13\t007\t\n"


@pytest.mark.parametrize("content", [b"2019,2020\n1,2\n", b"a,b\n"])
def test_the_header_is_the_schema(tmp_path, content):
    source = put(tmp_path, "a.csv", content)
    phon.convert(source, tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_bytes() == content
    with pytest.raises(phon.MigrationError, match="nmae"):
        phon.migrate(source, tmp_path / "b.csv", phon.Migration().drop("nmae"))


def test_merging_absent_with_null_is_announced(tmp_path):
    with pytest.warns(phon.PhonWarning, match=r"absent from null.*\$\.b$"):
        phon.write(
            phon.Tree.from_python([{"a": 1, "b": 1}, {"a": 2, "b": None}, {"a": 3}]),
            tmp_path / "a.csv",
        )
    assert (tmp_path / "a.csv").read_text() == "a,b\n1,1\n2,\n3,\n"


def test_the_formula_guard_leaves_numbers_alone(tmp_path):
    tree = phon.Tree.from_python([{"=h": text, "n": -1} for text in ("=1,2", "@a", "\tb", "c=")])
    phon.write(tree, tmp_path / "a.csv", format_options={"guard_formulas": True, "bom": True})
    assert (tmp_path / "a.csv").read_text() == "\ufeff'=h,n\n\"'=1,2\",-1\n'@a,-1\n'\tb,-1\nc=,-1\n"


def test_what_has_no_column_is_refused_or_kept(tmp_path):
    with pytest.raises(phon.EncodeError, match="records that are objects"):
        phon.write(phon.Tree.from_python([1]), tmp_path / "a.csv")
    tree = phon.Tree.from_python([{"a": 1, "b": 2}], record(a="i8"))
    with pytest.raises(phon.EncodeError, match=r"\$\.b: the schema has no such field"):
        phon.write(tree, tmp_path / "a.csv")
    phon.write(tree, tmp_path / "a.csv", format_options={"keep_unknown": True})
    assert json.loads(read_rows(str(tmp_path / "a.csv"))[1][0][1]) == {"b": 2}


@pytest.mark.parametrize(
    ("lines", "words"),
    [('{"a":1}\nnull\n', "line 2: .*the record is null"), ('{"k\\u0000x":1}', "columns: .*name")],
)
def test_a_record_without_cells_is_told_why(tmp_path, lines, words):
    with pytest.raises(phon.EncodeError, match=words):
        phon.convert(put(tmp_path, "a.jsonl", lines), tmp_path / "a.csv")
