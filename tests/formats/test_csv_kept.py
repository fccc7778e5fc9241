"""CSV to CSV keeps the file, and detection does not misread one."""

import csv
import gzip
import io
import json
import random
import warnings

import pytest

import phon
from phon._native.csv.bindings import Parser, last_row_end
from phon.formats.csv import passage
from tests.batch.helpers import put, records_in, use_chunks
from tests.reference.csv_rows import is_blank, split_rows

M = phon.Migration
RENAME = M().rename("id", to="key")


def migrated(folder, content, steps=RENAME, name="a.csv", **options):
    """The output, which must not depend on whether it can be undone, and must undo exactly."""
    source, output, undo = put(folder, name, content), folder / f"new-{name}", folder / "undo"
    phon.migrate(source, output, steps, **options)
    result = output.read_bytes()
    phon.migrate(source, output, steps, undo=undo, **options)
    assert output.read_bytes() == result
    phon.undo(output, undo, folder / f"back-{name}")
    assert (folder / f"back-{name}").read_bytes() == content
    return result


@pytest.mark.parametrize("quotes_are_data", [False, True])
def test_the_kernels_cut_any_text_as_the_reference_does(quotes_are_data):
    generator, parser = random.Random(1), Parser(ord(","))
    for _ in range(1500):
        weights = [generator.choice([1, 30]), 6, 2, 2, 1, generator.choice([0, 2])]
        pieces = [b"a", b",", b'"', b"\n", b"\r", b" "]
        text = b"".join(generator.choices(pieces, weights, k=generator.randrange(200)))
        rows = split_rows(text, b",", quotes_are_data)
        assert parser.split(text, quotes_are_data) == len(text.splitlines()) - (
            text[-1:] not in b"\r\n"
        )
        at, index, ends = 0, 0, [0]
        for cells, end, is_sound in rows:
            if not is_blank(cells):
                start, _, line, _, fault = parser.row(index)
                assert (start, parser.cells(index), not fault) == (at, cells, is_sound)
                assert line == len((text[:at] + b"x").splitlines())
                index += 1
            at += len(b",".join(cells) + end)
            ends += [at] if end and (end, at) != (b"\r", len(text)) else []
        assert len(bytes(parser.as_json()).splitlines()) == index
        assert last_row_end(text, ord(","), quotes_are_data) == ends[-1]


@pytest.mark.filterwarnings("ignore:.*title")
@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbfid;price\r\n1;1,5\r\n",
        b'id,note\n1,\n2,""\n3,"a"\n4, "b" \n5,5" nail\n',
        b"id,note\n1,a\n,\n\n  \n3,c",
        b",id\n0,5\n",
        b"id,\n1,x\n2,\n",
        b"id,a,,\r1,2,,\r3,4\r",
        b'sep=|\r\nid| b |"c"\n1|"x\r\ny"|\r\n',
        b"Prices;\n\nid;n\n1;2\n",
        b'id, b\n1, "x"\n2,y\n',
        b"id,b",
        "id,b\r\n1,é😀\r\n".encode("utf-16"),
    ],
)
@pytest.mark.parametrize("is_computed", [False, True])
def test_all_but_the_renamed_name_stays(tmp_path, monkeypatch, content, is_computed):
    use_chunks(monkeypatch, 7)
    steps = RENAME.filter("$", "key != 'none'") if is_computed else RENAME
    encoding = "utf-16" if content.startswith(b"\xff") else "utf-8"
    expected = content.decode(encoding).replace("id", "key").encode(encoding)
    assert migrated(tmp_path, content, steps, threads=3) == expected


@pytest.mark.parametrize(
    ("content", "steps", "expected"),
    [
        (b'"id","n"\n"1","2"\n', RENAME.add("v", "x"), b'"key","n","v"\n"1","2","x"\n'),
        (b'a;b;c\r\n"1";;3\r\n;;\r\n', M().drop("b"), b'a;c\r\n"1";3\r\n;\r\n'),
        (b"a, b, c\n1, 2, 3\n", M().drop("a").add("d", "4"), b"b, c, d\n2, 3, 4\n"),
        (b"a;b\n1;\n2;1,5\n", M().drop("a"), b'b\n""\n"1,5"\n'),
        (b'a,b,\n"1","2",\n', M().compute("a", "a + ',x'"), b'a,b,\n"1,x","2",\n'),
        (b'a,b\n"1",2\n\n"3",4\n5,6', M().filter("$", "b == '4'"), b'a,b\n\n"3",4\n'),
        (b'a,b\n"1",x\n', M().compute("c", "a").drop("a"), b'b,c\nx,"1"\n'),
        (b"a,b\n1,2\n", M().rename("a", "x;y"), b'"x;y",b\n1,2\n'),
        (b"a,b\n1,2\n", M().rename("a", "\ufeffa"), b'"\xef\xbb\xbfa",b\n1,2\n'),
        (b"a,b,c\n1,,\n,,\n2, , \n", M().drop("a"), b'b,c\n,""\n,\n ," "\n'),
        (b"a, b, c\n1, , \n", M().drop("a"), b'b, c\n, ""\n'),
        (b"a,b\nx,\n", M().compute("a", "''"), b'a,b\n,""\n'),
    ],
)
def test_what_steps_make_fits_in(tmp_path, content, steps, expected):
    assert migrated(tmp_path, content, steps) == expected


def test_typed_cells_keep_their_spelling(tmp_path):
    fields = [{"name": x, "type": y} for x, y in [("id", "i64"), ("ok", "bool"), ("x", "f64")]]
    schema = phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": fields}})
    content = b'id,ok,x\n 7 ,TRUE,"1.50"\n'
    assert migrated(tmp_path, content, schema=schema) == content.replace(b"id", b"key")


def test_a_code_page_stays_or_says_what_it_lacks(tmp_path):
    assert migrated(tmp_path, b"id\n\x80\n", encoding="cp1252") == b"key\n\x80\n"
    with pytest.raises(phon.EncodeError, match='cp1252, which has no "日"'):
        migrated(tmp_path, b"id\n1\n", M().add("v", "日"), encoding="cp1252")


def test_options_change_only_what_they_name(tmp_path):
    content, options = b'sep=;\r\nid;b;c\r\n1,5;"";\r\n', {"output_delimiter": ",", "bom": True}
    result = migrated(tmp_path, content, format_options=options)
    assert result == b'\xef\xbb\xbfsep=,\r\nkey,b,c\r\n"1,5","",\r\n'
    guarded = migrated(tmp_path, b'id;b\n=1;"x"\n', format_options={"guard_formulas": True})
    assert guarded == b'key;b\n\'=1;"x"\n'


def test_bad_rows_are_set_aside_and_come_back(tmp_path, monkeypatch):
    use_chunks(monkeypatch, 32)
    good = b'1,"a\nb"\n' * 20
    content = b"id,b\n" + good + b"short\n2,\xff\n" + good
    assert migrated(tmp_path, content, rejects=tmp_path / "bad") == b"key,b\n" + 2 * good
    assert [each["line"] for each in records_in(tmp_path / "bad")] == [42, 43]


@pytest.mark.parametrize(
    ("second", "restored"), [(b'id;b\n"3";4\n', b'"3";4\n'), (b'b,id\n"4",3;\n', b'"3;";"4"\n')]
)
def test_several_inputs_are_spelt_as_the_first(tmp_path, second, restored):
    sources = [
        put(tmp_path, "1.csv", b"id;b\n1;2"),
        put(tmp_path, "2.csv.gz", gzip.compress(second)),
    ]
    phon.migrate(sources, tmp_path / "out.csv", RENAME, undo=tmp_path / "undo")
    assert (tmp_path / "out.csv").read_bytes() == b"key;b\n1;2\n" + restored
    phon.undo(tmp_path / "out.csv", tmp_path / "undo", tmp_path / "back.csv")
    assert (tmp_path / "back.csv").read_bytes() == b"id;b\n1;2\n" + restored


def test_undo_converts_and_refuses_a_changed_header(tmp_path):
    migrated(tmp_path, b"id;b\n1;2\n")
    phon.undo(tmp_path / "new-a.csv", tmp_path / "undo", tmp_path / "back.jsonl")
    assert records_in(tmp_path / "back.jsonl") == [{"id": "1", "b": "2"}]
    put(tmp_path, "new-a.csv", b"kex;b\n1;2\n")
    with pytest.raises(phon.DecodeError, match="does not match"):
        phon.undo(tmp_path / "new-a.csv", tmp_path / "undo", tmp_path / "back.csv")


def test_copying_cells_equals_going_through_nodes(tmp_path, monkeypatch):
    generator, copies = random.Random(2), []
    cells = [b"", b'""', b"x", b" y ", b'"a,b"', b'"q""\r\n"', b'5"', "é".encode() * 40]
    real = passage._KeepingEncoder.pass_on
    monkeypatch.setattr(
        passage._KeepingEncoder, "pass_on", lambda *a: copies.append(real(*a)) or copies[-1]
    )
    for _ in range(40):
        separator, end = generator.choice([b",", b";", b", "]), generator.choice([b"\n", b"\r\n"])
        rows = [[b"a", b"b", b"c", b"d"], *(generator.choices(cells, k=4) for _ in range(8))]
        content = end.join(map(separator.join, rows)) + generator.choice([end, b""])
        gone = generator.sample("abcd", generator.randrange(1, 4))
        steps = M([*(step for name in gone for step in M().drop(name).steps)])
        result = migrated(tmp_path, content, steps, format_options={"delimiter": chr(separator[0])})
        if separator != b", " and len(gone) < 3:
            kept = [at for at, name in enumerate("abcd") if name not in gone]
            left = ([row[at] for at in kept] for row in rows)
            lines = (
                separator.join(cells) + b'""' * (is_blank(cells) and not is_blank(row))
                for cells, row in zip(left, rows, strict=True)
            )
            assert result.removesuffix(end) == end.join(lines)
    assert len(copies) >= 40
    assert all(copies)


def read(folder, content, name="a.csv", **options):
    with warnings.catch_warnings(action="error"):
        return phon.read(put(folder, name, content), format_options=options).to_python()


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("genres\nDrama\nComedy|Drama\nAction|War\n", {"genres": "Drama"}),
        ("genres\nComedy|Drama\nAction|War\n", {"genres": "Comedy|Drama"}),
        ("size (w|h)\n3\n4\n", {"size (w|h)": "3"}),
        ("price\n1,5\n2\n-1.000,25\n", {"price": "1,5"}),
        ("id;price, net\n1;1,5\n2;2,5\n", {"id": "1", "price, net": "1,5"}),
        ("a;b;c,d\n1;2;3,5\n", {"a": "1", "b": "2", "c,d": "3,5"}),
        ("a;b\n1,5;2,5\n", {"a": "1,5", "b": "2,5"}),
        ("id,h|w|d\n1,2|3|4\n", {"id": "1", "h|w|d": "2|3|4"}),
        ("id,a;b\nx,y;z\n", {"id": "x", "a;b": "y;z"}),
        ("a\tb\n1\t2\n", {"a": "1", "b": "2"}),
    ],
)
def test_the_delimiter_is_not_misread(tmp_path, content, first):
    assert read(tmp_path, content)[0] == first


@pytest.mark.parametrize(
    "content", ["id;price,net\n1;1,5\n", "a;b|c\n1;2|3\n", "name\nSmith, Jo\nDoe, Al\n"]
)
def test_real_doubt_names_the_option(tmp_path, content):
    with pytest.raises(phon.DecodeError, match="--delimiter"):
        read(tmp_path, content)


@pytest.mark.parametrize("name", ["a.csv", "a.tsv"])
def test_own_output_reads_back(tmp_path, name):
    generator = random.Random(3)

    def text(least):
        return "".join(generator.choices('a12,;|\t" \n', k=generator.randrange(least, 5)))

    for _ in range(150):
        keys = dict.fromkeys(text(1) for _ in range(generator.randrange(1, 4)))
        records = [{key: text(0) for key in keys} for _ in range(generator.randrange(1, 4))]
        phon.write(phon.Tree.from_python(records), tmp_path / name)
        assert read(tmp_path, (tmp_path / name).read_bytes(), name) == records


@pytest.mark.parametrize(
    ("cells", "texts"),
    [
        (['12" mix', '"Heroes"'], None),
        (['"Weird Al" live', "x"], None),
        (['"open', 'shut"'], None),
        (['"12"" mix"', '"x"'], ['12" mix', "x"]),
        (['"a\tb\nc"', "x"], ["a\tb\nc", "x"]),
    ],
)
@pytest.mark.parametrize("rows_before", [0, 70_000])
def test_quotes_between_tabs_are_data_unless_shown_otherwise(
    tmp_path, monkeypatch, cells, texts, rows_before
):
    use_chunks(monkeypatch, 100_000)
    content = "id\tt\n" + "0\ta\n" * rows_before + "".join(f"1\t{cell}\n" for cell in cells)
    tree = phon.read(put(tmp_path, "a.tsv", content))
    assert [each["t"] for each in tree.to_python()[rows_before:]] == (texts or cells)
    result = migrated(tmp_path, content.encode(), name="a.tsv")
    assert result == content.replace("id", "key").encode()


def test_tsv_that_python_quoted_throughout(tmp_path):
    csv.writer(text := io.StringIO(), delimiter="\t", quoting=csv.QUOTE_ALL).writerows(["ab", "12"])
    assert read(tmp_path, text.getvalue(), "a.tsv") == [{"a": "1", "b": "2"}]
    assert read(tmp_path, text.getvalue(), "a.tsv", quotes="data") == [{'"a"': '"1"', '"b"': '"2"'}]


def test_a_tab_cannot_go_where_quotes_are_data(tmp_path):
    steps = M().compute("t", "'a\\tb' if id == '2' else 'x\"'")
    content, bad = b'id\tt\n1\t"x" y\n2\tz\n', tmp_path / "bad"
    assert migrated(tmp_path, content, steps, "a.tsv", rejects=bad) == b'id\tt\n1\tx"\n'
    assert [(each["line"], each["code"]) for each in records_in(bad)] == [(3, "quote")]


def test_a_record_that_tsv_cannot_show_is_reported(tmp_path):
    with pytest.warns(phon.PhonWarning, match="only empty cells left"):
        result = migrated(tmp_path, b"a\tb\tc\n1\t\t\n", M().drop("a"), "a.tsv")
    assert result == b"b\tc\n\t\n"


def test_each_result_of_an_exploded_row_copies_its_cells(tmp_path):
    steps = M().compute("t", "t.split('|')").explode("t")
    result = migrated(tmp_path, b'id;t\r\n"1";a|b\r\n\r\n2;c|d', steps)
    assert result == b'id;t\r\n"1";a\r\n"1";b\r\n\r\n2;c\r\n2;d'


@pytest.mark.parametrize("where", ["schema", "to"])
def test_validated_cells_are_still_copied(tmp_path, where):
    fields = {"a": {"type": "string", "maxLength": 1}, "b": {"type": "string"}}
    fields |= {"c": {"type": "string"}} if where == "schema" else {}
    schema = put(tmp_path, "s.json", json.dumps({"properties": fields, "type": "object"}).encode())
    options = {where: schema, "strict": True, "rejects": tmp_path / "bad"}
    content = b'a;b;c\r\n"1";"";x\r\n22;;y\r\n'
    result = migrated(tmp_path, content, M().drop("c"), **options)
    assert result == b'a;b\r\n"1";""\r\n'
