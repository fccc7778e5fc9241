"""The functions on text agree with Python."""

import base64
import sys
import unicodedata

import pytest
from hypothesis import given, settings

from tests.expressions.test_machine import assert_agrees, seeds

PIECES = [*"abzAZ09_- .+@'`[{", "ID", "Url", *"éÉßǅΣςİŉΐ名٣²ʰⒶ😀\u0301\ud800\n"]


def text_of(random, pieces=PIECES, most=8):
    pieces = random.choice([pieces, pieces[: len(pieces) // 2], random.sample(pieces, 3)])
    return "".join(random.choices(pieces, k=random.randrange(most)))


@pytest.mark.parametrize("name", ["title", "snake_case", "camel_case", "isdigit"])
@settings(max_examples=20)
@given(random=seeds)
def test_functions_of_one_string(name, random):
    assert_agrees(f"s.{name}()", [{"s": text_of(random)} for _ in range(20)] + [{"s": 1}, {}])


@pytest.mark.parametrize(
    "text",
    [
        "[removeprefix(s, t), removesuffix(s, t), removeprefix(s, s[:i]), removesuffix(s, s[i:])]",
        "[find(s, t), find(s, t, i), find(s, t, i, j), find(s, s[-1:], i, j)]",
        "zfill(s, j)",
    ],
)
@settings(max_examples=20)
@given(random=seeds)
def test_affixes_and_positions(text, random):
    def record():
        s, t = text_of(random, [*"-+aé😀0"]), text_of(random, [*"-+aé😀0"], 3)
        j = random.choice([*range(-9, 10), 2**70, -(2**70), 1.0])
        return {"s": s, "t": t, "i": random.randint(-9, 9), "j": j}

    assert_agrees(text, [record() for _ in range(10)])


def test_every_character():
    plain = ("Cn", "Co", "Cs", "Lo")
    every = [x for x in map(chr, range(sys.maxunicode + 1)) if unicodedata.category(x) not in plain]
    text = "".join(f"{char}a{char}Σ A{char}b_" for char in every if char.lower() != char.upper())
    assert_agrees("[snake_case(s), camel_case(s)]", [{"s": text}])
    assert_agrees("title(s)", [{"s": "".join(f"{char}a{char}Σ " for char in every)}])
    assert_agrees("isdigit(s)", [{"s": char} for char in every if char.isnumeric()])
    for char in every:  # The kernels count on this for the room that they take.
        assert all(
            len(form.encode()) <= 3 * len(char.encode()) for form in (char.lower(), char.title())
        )


def test_hashes_of_every_length_around_a_block():
    records = [{"s": "é" * (n % 2) + "x" * n, "t": "k" * (n * 7 % 140)} for n in range(200)]
    records += [{"s": "\ud800", "t": ""}, {"s": "", "t": "\udfff"}, {"s": 1, "t": ""}, {"t": ""}]
    assert_agrees("[sha256(s), hmac_sha256(t, s), b64encode(s), b64decode(b64encode(s))]", records)


@settings(max_examples=20)
@given(seeds)
def test_base64_that_may_be_damaged(random):
    def text():
        data = text_of(random).encode("utf-8", "surrogatepass")[: random.randrange(20)]
        spelt = base64.b64encode(data).decode()
        at = random.randint(0, len(spelt))
        other = random.choice([*"=-_ \nA/+é", ""])
        return random.choice([spelt, spelt + other, spelt[:at] + other + spelt[at + 1 :]])

    assert_agrees("b64decode(s)", [{"s": text()} for _ in range(30)])
