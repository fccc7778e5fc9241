import random
import threading
import time

import pytest

from phon.run.ordered import run_ordered


def uneven(task):
    time.sleep(random.Random(task).choice([0, 0, 0.001]))
    return task


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("count", [0, 1, 3, 200])
def test_results_come_in_order(threads, count):
    seen = []
    before = threading.active_count()
    run_ordered(iter(range(count)), lambda: uneven, seen.append, threads)
    assert seen == list(range(count))
    assert threading.active_count() == before


def test_a_small_run_stays_on_the_calling_thread():
    makers = []
    run_ordered(iter("ab"), lambda: makers.append(threading.current_thread()) or str, len, 8)
    assert makers == [threading.current_thread()]


def test_the_earliest_failure_wins_though_it_comes_last():
    later_failed = threading.Event()
    seen = []

    def work(task):
        if task == 4:
            assert later_failed.wait(10)
            raise KeyError(task)
        if task == 5:
            later_failed.set()
            raise ValueError(task)
        return task

    with pytest.raises(KeyError):
        run_ordered(iter(range(100)), lambda: work, seen.append, 2)
    assert seen == [0, 1, 2, 3]


@pytest.mark.parametrize("where", ["tasks", "consume"])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_any_part_may_fail(where, error):
    seen = []

    def fail_at_30(part, task):
        if part == where and task == 30:
            raise error
        return task

    tasks = (fail_at_30("tasks", task) for task in range(100))
    before = threading.active_count()
    with pytest.raises(error):
        run_ordered(tasks, lambda: uneven, lambda task: seen.append(fail_at_30("consume", task)), 4)
    assert seen == list(range(30 if error is ValueError else len(seen)))
    assert threading.active_count() == before


def test_few_results_wait_behind_a_slow_task():
    started, ahead = [], []

    def work(task):
        started.append(task)
        if task == 5:
            time.sleep(0.05)
        return task

    run_ordered(iter(range(1000)), lambda: work, lambda task: ahead.append(len(started) - task), 2)
    assert max(ahead) <= 8
