"""The virtual machine agrees with Python."""

import math
import sys
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon.migration.steps import CAST_TYPES
from tests.expressions.helpers import outcome, random_record, results
from tests.reference.expressions import cast
from tests.reference.steps import apply_steps
from tests.strategies.expressions import FLOATS, INTEGERS, SPECS, STRINGS, expression, number

NAMES = {
    "N": ["m", "n", "o.a"],
    "I": ["i"],
    "S": ["s", "t"],
    "L": ["k", "l"],
    "O": ["o", "p"],
    "A": ["absent", "m", "s", "l", "it"],
}
seeds = st.randoms(use_true_random=True)


def assert_agrees(text, records):
    migration = phon.Migration().compute("r", text)
    for record, found in zip(records, results(migration, records), strict=True):
        assert found == outcome(lambda x: apply_steps(migration.steps, x)["r"], record), (
            text,
            record,
        )


@given(seeds)
def test_random_expressions(random):
    records = [random_record(random) for _ in range(12)]
    for _ in range(8):
        assert_agrees(expression(random, NAMES.get, random.randint(1, 3)), records)


@pytest.mark.parametrize("sign", ["+", "-", "*", "/", "//", "%", "**", "<", "==", ">="])
def test_every_pair_of_awkward_numbers(sign):
    numbers = [*INTEGERS, *FLOATS, 1 - 2**128, 2.0**128, -(2**53) - 1, 1e30]
    assert_agrees(f"m {sign} n", [{"m": m, "n": n} for m in numbers for n in numbers])


@given(seeds)
def test_rounding_and_exact_division(random):
    def near_a_tie():
        return (random.randrange(-(10**6), 10**6) + 0.5) / 10 ** random.randint(-3, 6)

    records = [
        {"m": random.choice([number(random), near_a_tie()]), "n": number(random), "i": places}
        for places in (*range(-5, 8), 22, 23, -38, -39, -308, 323, 400)
    ]
    assert_agrees("round(m, i)", records)
    assert_agrees("m / n", records)


@pytest.mark.parametrize("spec", SPECS)
def test_format_specifications(spec):
    values = [*INTEGERS, *FLOATS, 1234567.891, 100.0, -12345, True, "", "é€😀x"]
    assert_agrees(f"f'{{m:{spec}}}'", [{"m": value} for value in values])
    assert_agrees(f"f'{{float(m):{spec}}}'", [{"m": text} for text in ("nan", "-inf")])


def test_case_and_whitespace_of_every_character():
    every = [chr(code) for code in range(sys.maxunicode + 1) if not 0xD800 <= code < 0xE000]
    # A capital sigma's lower case depends on what is around it.
    around = "".join(
        f"A{char}Σ {char}Σ " for char in every if unicodedata.category(char) not in ("Cn", "Co")
    )
    record = {"s": "".join(every), "t": around}
    tree = phon.Tree.from_python([record])
    migration = phon.Migration().compute("r", "[lower(s), upper(s), split(s), len(s), lower(t)]")
    text = record["s"]
    [found] = migration.compile().restrict(tree).to_python()
    matches = [
        a == b
        for a, b in zip(
            found["r"],
            [text.lower(), text.upper(), text.split(), len(text), around.lower()],
            strict=True,
        )
    ]
    assert all(matches), matches


@given(seeds)
def test_instants(random):
    unit = random.choice(["s", "ms", "us", "ns"])
    scale = 1000 ** ["s", "ms", "us", "ns"].index(unit)
    first, last = -62135596800 * scale, 253402300800 * scale
    counts = [first - 1, first, last - 1, last, -1, random.uniform(-1e9, 1e9), 0.9999999]
    counts += [random.randrange(first, last) for _ in range(20)]
    counts += [(951782400 + day * 86400) * scale for day in (-60, -59, 0, 1, 306, 307)]
    records = [{"m": count} for count in counts]
    assert_agrees(f"to_rfc3339(m, '{unit}')", records)
    assert_agrees(f"from_rfc3339(to_rfc3339(m, '{unit}')[:-1] + '-03:30', '{unit}')", records)


@pytest.mark.parametrize("to", CAST_TYPES)
def test_casts(to):
    edges = [
        sign * 2**bits + by for sign in (1, -1) for bits in (7, 8, 24, 64, 127) for by in (-1, 0, 1)
    ]
    numbers = [*INTEGERS, *FLOATS, *edges, 2**200, 10**23, math.pi, 3.4e38, 3.5e38, 6.0, 1e10]
    texts = ["007", "1.50", "-0", "1e2", "1e400", "1e-400", "0.10000000000000001", "AA==", "false"]
    values = [*numbers, *map(str, numbers), *STRINGS, *texts, True, False, None, [], {}]
    found = results(phon.Migration().cast("r", to), [{"r": value} for value in values])
    for value, result in zip(values, found, strict=True):
        assert result == outcome(cast, value, to), value
