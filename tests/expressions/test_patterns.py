"""Patterns mean what they do to Python's `re`, and their work is bounded."""

import re
import sys
import unicodedata

import pytest
from hypothesis import given, settings

import phon
from tests.expressions.test_machine import assert_agrees, seeds
from tests.expressions.test_text import text_of

CHARACTERS = [*"abA_1 \n-", *"kKKsſéÉ٣²İı\u0301\x1c\xa0😀\ud800\r"]
CLASSES = [
    *(rf"\{letter}" for letter in "wWdDsS"),
    *[".", "[ab]", "[^a]", "[a-z]", "[^k-s]", r"[\W_]", r"[^\W\d]", r"[^\W\d_]", r"[\W\d]"],
    *[r"[\s\S]", r"[^\s,]", r"[\w-]", r"[\D1]", r"[\W\D]", "[é-😀]", r"[^\S\n]", r"[\0-\x1f]"],
]
ANCHORS = ["^", "$", r"\A", r"\Z", r"\b", r"\B"]
COUNTS = ["*", "+", "?", "{2}", "{,2}", "{1,3}", "{2,}"]


def single(random):
    return random.choice(
        [re.escape(random.choice(CHARACTERS)), "a", "b", *random.sample(CLASSES, 2)]
    )


def part(random, depth):
    roll = random.random()
    if depth == 0 or roll < 0.45:
        count = random.choice(COUNTS) + random.choice(["", "", "?", "+"])
        return single(random) + count * (random.random() < 0.5)
    if roll < 0.55:
        return random.choice([*ANCHORS, r"(?:\1)", "(?(1)a|b)", f"(?<{random.choice('=!')}.a)"])
    inside = "|".join(sequence(random, depth - 1) for _ in range(random.randint(1, 2)))
    if roll < 0.7:  # What a repeat makes of an empty round is where the engines differ.
        count = random.choice(COUNTS) + random.choice(["", "?"])
        return f"({random.choice(['', '?:'])}{single(random)}(?:{inside})){count}"
    opening = ["", "", "", "?:", "?=", "?!", "?>", "?i:", "?-i:", "?s:", "?m:"]
    return f"({random.choice(opening)}{inside})" + "?" * (random.random() < 0.2)


def sequence(random, depth):
    return "".join(part(random, depth) for _ in range(random.randint(0, 3)))


def a_pattern(random):
    while True:
        flags = random.choice(["", "", "", "(?i)", "(?a)", "(?ai)", "(?ms)"])
        try:
            return re.compile(flags + sequence(random, 2)).pattern
        except re.error:
            continue


def uses_of(pattern):
    calls = [
        "re_search(P, s)",
        "re_findall(P, s)",
        "re_split(P, s)",
        r"re_sub(P, r'<\g<0>>', s, i)",
    ]
    return f"[{', '.join(calls)}]".replace("P", ascii(pattern))


@settings(max_examples=20)
@given(seeds)
def test_random_patterns(random):
    records = [{"s": text_of(random, CHARACTERS), "i": random.randint(-1, 3)} for _ in range(15)]
    for _ in range(3):
        assert_agrees(uses_of(a_pattern(random)), records)


@pytest.mark.parametrize(
    "pattern",
    [
        "(?x) a + # remark\n b",
        r"(?P<x>.)(?P=x)",
        r"(?i)(a)\1",
        r"\N{DIGIT ONE}|\101|\u00e9",
        "a{,}b{,|[]a]",
        r"(?a:\w)(?a:(?u:\w))",
        "(a*)*b",
        "(a|)+",
        "(?:a{40})?(?<!b{300})",
        "",
    ],
)
def test_rarer_syntax(pattern):
    texts = ["", "aab", "aAé1", "b{,]", "a" * 90]
    assert_agrees(uses_of(pattern), [{"s": text, "i": 0} for text in texts if "*)*" not in pattern])
    assert_agrees(uses_of(pattern), [{"s": "aabab", "i": 0}])


def test_classes_of_every_character():
    known = (x for x in map(chr, range(sys.maxunicode)) if unicodedata.category(x)[1] not in "nos")
    text = "".join(known) + "名ª²\u0301 \u3000"
    for pattern in (r"\w+", r"\d+", r"\s+", r"[^\W\d]+", r"(?i)[a-zǅΣµ]+", r"(?a)[\W\d]+"):
        assert_agrees(f"re_findall({pattern!r}, s)", [{"s": text}])


@settings(max_examples=20)
@given(seeds)
def test_replacements_from_the_record(random):
    pieces = [*"\\\\\\\\0127gné", "\\g<", ">", "\\g<é>", "\\g<2>", "\\g<0>", *"34abx\0-"]
    records = [{"s": "a-ab", "t": text_of(random, pieces, 5)} for _ in range(40)]
    assert_agrees("re_sub('(?P<é>a)(b)?', t, s)", records)


def test_a_long_run_of_groups_outgrows_the_stack():
    assert_agrees("re_findall('(?:a|bc)+d', s)", [{"s": "abc" * 20_000 + "dad"}])


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        ("(a+)+$", "'a' * 60 + '!'"),
        ("(?:a|a.?){40}b", "'a' * 60 + '!b'"),
        (r"(?:.|!).*+\d", "'a' * 10**6"),
        (r"^(?:a(?!.*+\d))*\d", "'a' * 10**6"),
        (r"(?:a{60000}b|c)d", "('a' * 59_999 + 'e') * 100 + 'bd'"),
        (r"^(a{1000,})a*?\1b", "'a' * 10**6 + '!b'"),
    ],
)
def test_endless_matching_fails_the_record(pattern, text):
    # Other work comes first, so that the limit is soon reached.
    work = "len([s.removeprefix('') for s in ['x' * 2**20] for _ in range(1950)])"
    migration = phon.Migration().compute("r", f"[{work}, re_search({pattern!r}, ({text}) * n)]")
    compiled = migration.compile()
    assert compiled.restrict(phon.Tree.from_python([{"n": 0}])).to_python()[0]["r"][1] is None
    with pytest.raises(phon.RestrictError, match=r"re_search.*takes more than"):
        compiled.restrict(phon.Tree.from_python([{"n": 1}]))


def test_text_without_a_match_keeps_its_spelling():
    tree = phon.Tree.from_json(rb'{"s":"\u00e9\/"}')
    compiled = phon.Migration().compute("s", "re_sub('x', '', s)").compile()
    assert compiled.restrict(tree).to_json() == tree.to_json()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("re_search(p, s)", "must be a string in quotes"),
        ("re_search('(a', s)", "not a pattern: missing \\)"),
        (r"re_search(r'\p{L}', s)", "bad escape"),
        ("re_search('(?<=a+)b', s)", "fixed-width"),
        ("re_search('a{70000}', s)", "at most 65,535"),
        ("re_search('(?:(ab){999}){999}', s)", "too large"),
        (f"re_search('{'(' * 2000}', s)", "nested too deeply"),
        (r"re_sub('(a)', r'\2', s)", "invalid group reference 2"),
        (r"re_sub('(a)', r'\g<x>', s)", "unknown group name"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(text, words):
    with pytest.raises(phon.MigrationError, match=words):
        phon.Migration().compute("r", text)
