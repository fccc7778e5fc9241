"""Rewriting by templates gives what the steps give, and declines whatever they would refuse."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon import _core
from phon.formats import base
from phon.instance.json_text import Framing
from phon.migration.plan.templates import Templates
from tests.migration.test_against_reference import expected_lines, line_of
from tests.strategies.steps import KEYS, records, step_lists

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")

M = phon.Migration()
VALUES = (None, True, 0, -1.5e-7, "", 'x" ,\\', [], {}, [1, [None]], {"a": {"b": [{"c": 1}]}})
SPELLINGS = (
    {"separators": (",", ":"), "ensure_ascii": False},
    {"ensure_ascii": False},
    {"separators": (" ,\t", "  : "), "ensure_ascii": False},
)


class Rewriting:
    """Counts the records and probes that go through the steps."""

    def __init__(self, migration, framings=(Framing.LINES, Framing.LINES), max_depth=100):
        self.compiled, self.runs = migration.compile(), 0
        self._runner = self.compiled.restrictor()
        entered = self.compiled.passes[0].entered_keys()
        plan = self.compiled.read_plan(max_depth=max_depth)
        self.templates = None if entered is None else Templates(self, plan, entered, framings)

    def run(self, batch):
        self.runs += 1
        return self._runner.run(batch)

    def __call__(self, text):
        rewritten = self.templates.rewrite(text)
        return rewritten and bytes(rewritten[0])


def varied(value, random):
    """Much the same keys, with other values, and with lists of other lengths."""
    if random.random() < 0.1:
        return random.choice(VALUES)
    if isinstance(value, dict):
        more = {random.choice(KEYS): random.choice(VALUES)} if random.random() < 0.03 else {}
        return {key: varied(each, random) for key, each in value.items()} | more
    if isinstance(value, list) and value:
        return [varied(each, random) for each in random.choices(value, k=random.randrange(4))]
    return value


@settings(max_examples=300)
@given(step_lists(), st.lists(records(), min_size=2, max_size=2), st.randoms(use_true_random=True))
def test_templates_agree_with_the_reference(steps, models, random):
    _core.use_simd(random.choice(_core.simd_levels()))
    rewrite, spelling = Rewriting(phon.Migration(steps)), random.choice(SPELLINGS)
    _core.use_simd(_core.simd_levels()[-1])
    if rewrite.templates is None:
        return
    batch = [varied(model, random) for model in models * 10]
    for record, expected in zip(batch, expected_lines(steps, batch, None), strict=True):
        text = json.dumps(record, **spelling).encode()
        assert rewrite(text) == (expected and expected[0])
        if expected:
            runs = rewrite.runs
            assert rewrite(text + b"\n\n " + text + b"\r\n") == expected[0] * 2
            assert rewrite.runs == runs


NESTED = M.drop("a[].b").rename("c", "d").flatten("e").add("v", 2)
TEXT = '{"a":[{"b":1,"x":"é\\n"}, {"b":[],"x":-0.5e3}],"c":{"k": [true,null]},"e":{"f":false}}'


def test_damage_is_declined_or_gives_what_the_steps_give():
    rewrite, text = Rewriting(NESTED), TEXT.encode()
    assert rewrite(text) == rewrite.compiled.apply_json(text) + b"\n"
    for at in range(len(text) + 1):
        for put in (b"", *(bytes([byte]) for byte in b'\0 \t"\\,:[]{}0-.ex\xff')):
            for damaged in (text[:at] + put + text[at + 1 :], text[:at] + put + text[at:]):
                expected = None
                with suppress(phon.PhonError):
                    expected = rewrite.compiled.apply_json(damaged) + b"\n"
                rewrite.templates._rewriter.lessons = 1
                assert rewrite(damaged) in (expected, None)
    assert rewrite(text) is not None


@pytest.mark.parametrize(
    "text",
    [
        '{"a":[{"x":1,"x":1}]}',
        '{"c":1,"\\u0064":2}',
        '{"e":{"a":1},"a":2}',
        '{"c":NaN}',
        '{"c":1} {"c":1}',
        '{"c":\n1}',
        '{"c":[[[[]]]]}',
    ],
)
def test_what_the_steps_or_the_reader_refuse_is_declined(text):
    rewrite = Rewriting(NESTED, max_depth=4)
    assert rewrite(b'{"c":[[[]]]}\n{"a":[{"x":1}]}\n{"e":{"a":1}}')
    assert rewrite(text.encode()) is None


@pytest.mark.parametrize("text", [b"1,", b",1", b"1,,2", b"1 2"])
def test_elements_need_one_comma_between_them(text):
    rewrite = Rewriting(NESTED, (Framing.ELEMENTS, Framing.ELEMENTS))
    assert rewrite(b' 1 ,\n{\n"c":2} ') == b'1,\n{"d":2,"v":2}'
    assert rewrite(text) is None


@pytest.mark.parametrize("record", [b'{"c":1}', b'{"c":\n1}', b'{"c":[\n1]}', b'{"a":[1,\n2]}'])
def test_newlines_are_counted_wherever_they_lie(record):
    templates = Rewriting(NESTED, (Framing.ELEMENTS, Framing.LINES)).templates
    templates.rewrite(record.replace(b"\n1]", b"1]").replace(b"\n2", b"2"))
    text = b"\n%b\n,\n%b\n" % (record, record)
    assert templates.rewrite(text)[1:] == (2, text.count(b"\n"))


@pytest.mark.parametrize(
    "migration",
    [M.drop("*.a"), M.drop("**.a"), M.cast("a", "i64"), M.filter("$", "a"), M.drop("a[]")],
    ids=str,
)
def test_steps_that_look_at_values_or_anywhere_have_no_templates(migration):
    assert Rewriting(migration).templates is None


def test_results_far_larger_than_their_text_are_left_to_the_steps():
    rewrite = Rewriting(M.add("a[].b", "x" * 100_000))
    assert rewrite(b'{"a":[{}]}')
    assert rewrite(b'{"a":[{}]}\n' * 200) is None
    assert rewrite(b'{"a":[%s{}]}' % (b"{}," * 200)) is None


def test_records_whose_keys_never_repeat_stop_being_learnt():
    rewrite, chunks = Rewriting(M.drop("a")), 0
    for start in range(0, 20_000, 100):
        if not rewrite.templates.is_resting():
            chunks += 1
            rewrite(b"".join(b'{"k%d":1}\n' % at for at in range(start, start + 100)))
    assert chunks < 12
    assert rewrite.runs < 100


@pytest.mark.parametrize("name", ["in.jsonl", "in.json"])
@pytest.mark.parametrize("output", ["out.jsonl", "out.json"])
def test_a_run_counts_and_places_records_as_without_templates(tmp_path, monkeypatch, name, output):
    monkeypatch.setattr(base, "CHUNK_BYTES", 20_000)
    batch = [{"c": at, "a": [{"b": "x" * 9000}] * (at % 3)} for at in range(300)]
    batch[250]["d"] = "collides"
    phon.write(phon.Tree.from_json(b"".join(map(line_of, batch))), tmp_path / name)
    rewritten, rewrite = [], Templates.rewrite

    def run(replacement):
        monkeypatch.setattr(Templates, "rewrite", replacement)
        paths = tmp_path / name, tmp_path / output
        with pytest.warns(phon.PhonWarning, match=r"step 3 \(flatten e\) applied to no") as caught:
            report = phon.migrate(*paths, NESTED, rejects=tmp_path / "bad.jsonl", threads=2)
        texts = [path.read_bytes() for path in (paths[1], tmp_path / "bad.jsonl")]
        return report.read, report.written, texts, [str(each.message) for each in caught]

    without = run(lambda *_: None)
    assert run(lambda *given: rewritten.append(got := rewrite(*given)) or got) == without
    assert without[:2] == (300, 299)
    assert any(rewritten)
