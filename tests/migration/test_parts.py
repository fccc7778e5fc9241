"""A batch's result comes in parts of bounded size, and long work can be interrupted."""

import json
import pickle
import signal
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon import Migration, Tree
from phon.migration.plan.running import PassRunner
from phon.text.jsonvalue import describe_value


def runner(*migrations):
    """One program for each migration."""
    return PassRunner([each.compile().passes[0].programs()[0] for each in migrations])


@pytest.mark.parametrize(
    "migration",
    [
        Migration().add("text", "x" * 1000),
        Migration().compute("b", "[a] * 100"),
        Migration().compute("b", "a * 100").drop("b"),
        Migration().compute("b", "1").rename("b", "k" * 1000),
    ],
)
def test_a_part_ends_at_the_budget(migration):
    batch = Tree.from_python([{"a": "0123456789"}] * 1000).batch
    parts = runner(Migration(), migration, Migration()).parts(batch, False, budget=100_000)
    counts = [part.batch.record_count for part in parts]
    assert sum(counts) == 1000
    assert 30 < max(counts) <= 101


def test_an_ordinary_chunk_is_one_part():
    batch = Tree.from_json('{"a":[1,2,3,4,5,6,7,8,9]}\n' * 40_000).batch
    (part,) = runner(Migration().add("b", 1)).parts(batch, False)
    assert part[2:] == (0, 0, 40_000, True)


def test_an_empty_batch_has_one_part():
    (part,) = runner(Migration(), Migration()).parts(Tree.from_python([]).batch, True)
    assert (part.batch.record_count, *part[1:]) == (0, [], 0, 0, 0, True)


@given(st.lists(st.integers(0, 8)), st.booleans(), st.integers(0, 400), st.integers(1, 3))
def test_parts_account_for_every_record_once(numbers, keep_going, budget, count):
    migrations = [
        Migration().compute(f"q{k}", f"'é' * (60 // (n - {k}))").filter("$", f"n != {k + 3}")
        for k in range(count)
    ]
    written, failed, filtered = [], [], []
    for at, n in enumerate(numbers):
        if n < count:
            failed.append(at)
            if not keep_going:
                break
        elif 3 <= n < 3 + count:
            filtered.append(at)
        else:
            record = {"n": n} | {f"q{k}": "é" * (60 // (n - k)) for k in range(count)}
            written.append((at, record))

    passes = runner(*migrations)
    batch = Tree.from_python([{"n": n} for n in numbers]).batch
    first, ends = 0, []
    for part in passes.parts(batch, keep_going, budget=budget):
        within = range(first, part.stop)
        assert part.first == first
        results = zip(passes.origins(), part.batch.to_python(), strict=True)
        assert list(results) == [pair for pair in written if pair[0] in within]
        assert [at for at, _ in part.failed] == [at for at in failed if at in within]
        assert part.filtered == sum(at in within for at in filtered)
        first = part.stop
        ends.append(part.is_last)
    assert ends == [False] * (len(ends) - 1) + [True]
    assert first == (failed[0] + 1 if failed and not keep_going else len(numbers))


SLOW = Migration().compute("r", "len(upper(a * 200))")
SLOW_RECORDS = json.dumps({"a": "é" * 1000}, ensure_ascii=False) + "\n"


def test_a_signal_ends_a_long_restrict():
    passes, batch = runner(SLOW), Tree.from_json(SLOW_RECORDS * 5000).batch
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
        with pytest.raises(KeyboardInterrupt):
            passes.run(batch)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert passes.hits[0] < 5000


def test_a_check_ends_a_long_restrict_and_the_runner_serves_again():
    def check():
        raise phon.PhonError("cancelled")

    passes = runner(SLOW)
    with pytest.raises(phon.PhonError, match="cancelled"):
        next(passes.parts(Tree.from_json(SLOW_RECORDS * 5000).batch, False, check=check))
    assert passes.run(Tree.from_json('{"a":"b"}').batch).batch.to_python() == [{"a": "b", "r": 200}]


@given(st.lists(st.text() | st.integers() | st.floats(-1e9, 1e9) | st.booleans(), max_size=8))
def test_errors_that_share_a_template_have_their_own_value_and_path(values):
    records = [{"a": [None] * (at // 2) + [value]} for at, value in enumerate(values)]
    result = runner(Migration().cast("a[]", "uuid")).run(
        Tree.from_python(records).batch, keep_going=True
    )
    assert len(result.rejected) == len(values)
    for (at, error), value in zip(result.rejected, values, strict=True):
        shown = describe_value(json.loads(json.dumps(value), parse_float=Decimal))
        assert (type(error), error.code, error.path) == (
            phon.RestrictError,
            "cast",
            f"$.a[{at // 2}]",
        )
        assert error.message.endswith(f"uuid): {shown} has no exact value of that type")
        assert str(pickle.loads(pickle.dumps(error))) == str(error)
