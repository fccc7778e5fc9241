"""Decimals agree with Python's, and columns of them stay exact."""

import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings

import phon
from tests.expressions import helpers
from tests.expressions.helpers import migrated
from tests.expressions.test_machine import assert_agrees, seeds


def a_decimal(random):
    count = random.choice([1, 1, 2, 4, 18, 20, 37, 38, 38])
    digits = "".join(random.choices(random.choice(["0123456789", "9", "05", "01"]), k=count))
    exponent = random.choice([0, 0, -1, -2, -2, -count, -random.randrange(45), 2])
    return f"{random.choice(['', '-'])}{digits}e{exponent}"


def a_record(random):
    number = random.choice([0, 1, -3, 7, 10**37, 10**38, True, 0.1, -2.5, 1e-30, 1e22, 1 / 3])
    return {"s": a_decimal(random), "t": a_decimal(random), "n": number, "i": random.randint(-3, 9)}


@pytest.mark.parametrize("sign", ["+", "-", "*", "/", "//", "%"])
@settings(max_examples=8)
@given(random=seeds)
def test_arithmetic(sign, random):
    records = [a_record(random) for _ in range(40)]
    for text in ("S ? T", "S ? n", "n ? S", "S / 7 ? T"):
        text = text.replace("S", "decimal(s)").replace("T", "decimal(t)").replace("?", sign)
        assert_agrees(f"str({text})", records)


@pytest.mark.parametrize(
    "text",
    [
        "[S < T, S == T, S >= n, n == S, S == S * 1, not S, S in [n, T], S == s]",
        "[str(-S), str(abs(S)), str(max(S, T)), int(S), round(S), float(S)]",
        "str(round(S, i))",
        "str(sum([S, T, i]))",
        "[f'{S}', f'{S:,.2f}', f'{S:+020.0f}', f'{S:>9}', f'{S:f}', f'{S:.1%}', f'{S:.50f}']",
    ],
)
@settings(max_examples=8)
@given(random=seeds)
def test_comparing_rounding_and_spelling(text, random):
    text = text.replace("S", "decimal(s)").replace("T", "decimal(t)")
    assert_agrees(text, [a_record(random) for _ in range(30)])


def test_spellings_that_are_read():
    texts = [" 1_0.50 ", "+.5", "5.", "-0.0", "1E+3", "٣.٥", "1." + "0" * 60, "0e99", "1e-76"]
    texts += ["", ".", "1,5", "nan", "inf", "1e38", "1e-77", "1e", "0." + "1" * 39, "1e" + "9" * 30]
    assert_agrees("str(decimal(s))", [{"s": x} for x in [*texts, 0.1, 2**126, 2**127, True, []]])


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ("decimal(a) + decimal(b)", "0.30000000000000000000010"),
        ("[decimal(c), decimal(c) * 1]", "[150,150]"),
        ("sum(decimal(x.v) for x in l)", "2.10000000000000000001"),
        ("decimal('1.05') ** 2", "1.1025"),
        ("round(decimal('1.05') ** 30, 4)", "4.3219"),
        ("[decimal(2) ** -2, decimal(4) ** 0.5, 2 ** decimal(2)]", "[0.25,2.0,4.0]"),
        ("unique([decimal('2.0'), 2, 2.0, decimal('0.10'), 0.1])", "[2.0,0.10]"),
        ("to_rfc3339(decimal('1517966773.840'))", '"2018-02-07T01:26:13.840000Z"'),
        ("{'x': to_json(decimal('1.50'))}", '{"x":"1.50"}'),
        ("kind(decimal('1.50'))", "\"Decimal('1.50')\""),
    ],
)
def test_results(text, result):
    line = '{"a":0.10000000000000000000010,"b":"0.2","c":1.5e2,'
    line += '"l":[{"v":1.10},{"v":1.00000000000000000001}]}'
    migration = phon.Migration().compute("$", text)
    assert migrated(migration, line, functions={"kind": repr}) == [result]


def decimals(type, *texts):
    return pa.array([text and Decimal(text) for text in texts], type)


WIDE = pa.decimal128(18, 2)
TABLE = pa.table(
    {
        "net": decimals(WIDE, "19.99", "9999999999999999.99", "0.00"),
        "tax": decimals(WIDE, "1.00", "0.02", None),
        "price": decimals(pa.decimal128(7, 3), "0.100", "2.675", "-1.000"),
        "count": decimals(pa.decimal128(20, 0), "3", "1", "0"),
        "huge": decimals(pa.decimal256(60, 2), "1.00", "9" * 50, None),
        "parts": pa.array([[Decimal("9.50"), Decimal("10.25")], [], None], pa.list_(WIDE)),
    }
)


@pytest.mark.parametrize(
    ("text", "scale", "results"),
    [
        ("net + tax", 2, ["20.99", "10000000000000000.01", None]),
        ("net + coalesce(tax, 0)", 2, ["20.99", "10000000000000000.01", "0"]),
        ("coalesce(tax, 0)", 2, ["1", "0.02", "0"]),
        ("-net * price", 5, ["-1.999", "-26749999999999999.97325", "0"]),
        ("price * 3 + 0.2", 3, ["0.5", "8.225", "-2.8"]),
        ("round(price, 2)", 2, ["0.1", "2.68", "-1"]),
        ("round(net / 3 * 1.19, 4)", 4, ["7.9294", "3966666666666666.6627", "0"]),
        ("net * count", 2, ["59.97", "9999999999999999.99", "0"]),
        ("net // 2", 0, ["9", "4999999999999999", "0"]),
        ("count * 2", 0, ["6", "2", "0"]),
        ("sum(parts)", 2, ["19.75", "0", None]),
        ("max([*(parts or []), price])", 3, ["10.25", "2.675", "-1"]),
        ("sum(x * 2 for x in [net, tax] if x)", 2, ["41.98", "20000000000000000.02", "0"]),
        ("net if net > 100 else price", 3, ["0.1", "9999999999999999.99", "-1"]),
        ("round(decimal(net) / 2, 3)", 3, ["9.995", "4999999999999999.995", "0"]),
    ],
)
def test_computed_columns_are_decimal(tmp_path, text, scale, results):
    source, target, again = (tmp_path / f"{name}.parquet" for name in "abc")
    pq.write_table(TABLE, source)
    phon.migrate(source, target, phon.Migration().compute("r", text))
    expected = decimals(pa.decimal128(38, scale), *results)
    assert pq.read_table(target)["r"].combine_chunks() == expected
    phon.migrate(target, again, phon.Migration().compute("r", "r + r").compute("r", "r - r + r"))
    assert pq.read_table(again)["r"].to_pylist() == [x and x + x for x in expected.to_pylist()]


@pytest.mark.parametrize(
    ("text", "results"),
    [
        ("net + tax", ["20.99", "10000000000000000.01", None]),
        ("price + 0.2", [0.3, 2.875, -0.8]),
        ("net > 5", [True, True, False]),
        ("[net == 19.99, net == '19.99', bool(net)]", [[True] * 3, [0, 0, True], [False] * 3]),
        ("sorted(parts, reverse=True)", [["10.25", "9.50"], [], None]),
        ("net[:2] + split(net, '.')[1] + (net + '€')[-2:]", ["19999€", "99999€", "0.000€"]),
        ("f'{net:,.1f} {price}'", ["20.0 0.100", "10,000,000,000,000,000.0 2.675", "0.0 -1.000"]),
        ("coalesce(huge, net)", ["1.00", "9" * 50 + ".00", "0.00"]),
        ("float(huge)", [1.0, 1e50, None]),
    ],
)
def test_columns_as_json(tmp_path, text, results):
    source, target = tmp_path / "a.parquet", tmp_path / "b.jsonl"
    pq.write_table(TABLE, source)
    phon.migrate(source, target, phon.Migration().compute("r", text))
    assert [json.loads(line)["r"] for line in target.read_text().splitlines()] == results


def test_conditions_inverses_and_undo(tmp_path):
    source, target, back = (tmp_path / f"{name}.parquet" for name in "abc")
    pq.write_table(TABLE, source)
    branch = {"when": "net < 100", "steps": [{"compute": "tax", "expr": "tax + tax"}]}
    steps = [
        {"filter": "$", "where": "net"},
        {"case": "$", "branches": [branch]},
        {"compute": "net", "expr": "net * 100", "inverse": "net / 100"},
    ]
    phon.migrate(source, target, phon.Migration.from_dict({"steps": steps}), undo=tmp_path / "undo")
    found = pq.read_table(target).to_pydict()
    assert found["net"] == [1999, 999999999999999999]
    assert found["tax"] == [2, Decimal("0.02")]
    phon.undo(target, tmp_path / "undo", back)
    assert pq.read_table(back) == TABLE


def test_too_many_digits_fail_the_record(tmp_path):
    pq.write_table(TABLE, tmp_path / "a.parquet")
    migration = phon.Migration().compute("r", "huge + 1")
    with pytest.raises(phon.PhonError, match="more than 38 digits"):
        phon.migrate(tmp_path / "a.parquet", tmp_path / "b.parquet", migration)


def test_a_tree_tells_its_decimals_to_steps_without_a_schema():
    tree = (
        phon.Migration().compute("r", "net + tax").compile().restrict(phon.Tree.from_arrow(TABLE))
    )
    assert tree.to_python()[0]["r"] == "20.99"


@pytest.mark.parametrize(
    ("precision", "text", "results"),
    [
        (18, "net + tax", ['"20.10"']),
        (18, "[net + ' EUR', net == '19.99', net > tax, net]", ['["19.99 EUR",true,true,"19.99"]']),
        (6, "net + tax", ['"20.10"', "0.3"]),
        (6, "coalesce(net, 0)", ['"19.99"', "0.1"]),
        (6, "net < 3", ["false", "true"]),
        (6, "net.split('.')", ['["19","99"]']),
    ],
)
def test_an_avro_decimal_is_a_number_in_either_spelling(tmp_path, precision, text, results):
    money = {"type": "bytes", "logicalType": "decimal", "precision": precision, "scale": 2}
    fields = [{"name": name, "type": money} for name in ("net", "tax")]
    (file := tmp_path / "a.avsc").write_text(
        json.dumps({"type": "record", "name": "Sale", "fields": fields})
    )
    schema, steps = phon.load_schema(file), phon.Migration().compute("net", text)
    lines = ['{"net":"19.99","tax":"0.11"}', '{"net":0.1,"tax":0.2}'][: len(results)]
    (source := tmp_path / "in.jsonl").write_text("\n".join(lines))
    to = schema if text == "net + tax" else None
    phon.migrate(source, output := tmp_path / "out.jsonl", steps, schema, to=to)
    assert [x[7 : x.index(',"tax"')] for x in output.read_text().splitlines()] == results
    phon.read(output, steps.compile(schema).target)


def test_a_literal_gives_a_decimal_all_its_digits():
    assert helpers.text_of("decimal(-0.123_4567890123456789013)") == "-0.1234567890123456789013"
