"""`strftime` and `strptime` agree with Python's datetime."""

import re
from datetime import date, timedelta

import pytest
from hypothesis import given, settings

import phon
from tests.expressions.helpers import FAILS, results
from tests.expressions.test_machine import assert_agrees, seeds
from tests.reference.time_formats import PER_SECOND, strftime

EVERY_DIRECTIVE = " ".join(
    f"%{x}" for x in [*"aAbBcdDefFGhHIjmMpRSTuUVwWxXyYzZ%", "-d", "-j", "_H"]
)
FORMATS = [
    "%Y-%m-%dT%H:%M:%S%z",
    "%Y%m%d%H%M%S",
    "%m%d%y",
    "%F %T.%f",
    "%d/%b/%Y:%T %z",
    "%a, %d %B %Y %I:%M %p %Z",
    "%-m/%-d/%Y %-I%p",
    "%c",
    "%x %X",
    "%Y-%j",
    "%Y%j%H",
    "%Y %U %a",
    "%Y %W %w",
    "%A %Y年%m月%e日 100%%",
    "%b %d",
]


def a_count(random, unit):
    year = random.choice([random.randint(1, 9999), random.randint(1960, 2080)])
    day = random.choice([0, 1, 2, 58, 59, 362, 363, 364, random.randrange(365)])
    days = (date(year, 1, 1) - date(1970, 1, 1)).days + day
    second = days * 86400 + random.choice([0, 43200, random.randrange(86400)])
    return second * PER_SECOND[unit] + random.randrange(PER_SECOND[unit])


@settings(max_examples=20)
@given(seeds)
def test_writing(random):
    unit = random.choice([*PER_SECOND])
    counts = [a_count(random, unit) for _ in range(20)]
    counts += [random.uniform(-1e9, 1e9), 0.9999999, 10**30, -(10**21), True, "1", None]
    assert_agrees(f"strftime(m, 'é{EVERY_DIRECTIVE}', '{unit}')", [{"m": x} for x in counts])


@pytest.mark.filterwarnings("ignore:Parsing dates:DeprecationWarning")
@settings(max_examples=20)
@given(seeds)
def test_reading_text_that_may_be_damaged(random):
    def damaged(text):
        offset = random.choice(["Z", "z", "-0430", "+05:45", "+2400", "-01:02:03", "+01:0203"])
        text = text.replace("+0000", offset)
        at = random.randrange(len(text))
        other = random.choice([*"0123456789 :-", "", "", "\t "])
        changed = text[:at] + other + text[at + random.randrange(2) :]
        return random.choice([text, text.upper(), re.sub(r"\b0", "", text), changed, changed])

    for format in random.sample(FORMATS, 4):
        unit = random.choice(["s", "ms", "us"])
        texts = [damaged(strftime(a_count(random, unit), format, unit)) for _ in range(15)]
        assert_agrees(f"strptime(s, {format!r}, '{unit}')", [{"s": text} for text in texts])


def test_iso_weeks_around_each_new_year():
    days = [date(year, 1, 1) + timedelta(n) for year in range(1999, 2028) for n in range(-8, 8)]
    records = [{"s": "{}-W{:02}-{}".format(*day.isocalendar())} for day in days]
    assert_agrees("strptime(s, '%G-W%V-%u')", records)
    migration = phon.Migration().compute("r", "strptime(s, '%G-W%V-%u')")
    assert results(migration, [{"s": "2021-W53-1"}, {"s": "2021-W0-1"}]) == [FAILS] * 2


def test_nanoseconds():
    migration = phon.Migration().compute("r", "strptime(s, '%Y %S.%f', 'ns')")
    texts = ["1970 1.123456789", "1970 0.5", "1970 0.1234567891"]
    assert results(migration, [{"s": x} for x in texts]) == ["1123456789", "500000000", FAILS]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("strftime(a, '%Q')", "%Q is not a directive"),
        ("strftime(a, '5%')", "% is not a directive"),
        ("strftime(a, b)", "must be a string in quotes"),
        ("strftime(a, '%Y', 'h')", "the unit is"),
        ("strptime(a, '%Y-%m-%d %H:%m')", "%m and %m give the same"),
        ("strptime(a, '%Y-%V-%u')", "ISO week"),
        ("strptime(a, '%Y %W')", "needs a weekday"),
        ("strptime(a, '%H:%M %p')", "%p goes with %I"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(phon.MigrationError, match=words):
        phon.Migration().compute("r", text)
