"""A signal ends a long call from inside it, instead of after it."""

import _thread
import operator
import signal
import threading
import traceback
from functools import partial

import pytest

import phon
from phon import Tree
from phon._core import dump_lines
from phon.instance import interrupts

ROWS = [[1.5] * 1000] * 300
LISTS = phon.Schema.from_type(list[list[float]])
ANY = phon.Schema.from_dict({"root": "dynamic"})


class SignalledError(Exception):
    pass


@pytest.fixture
def handler():
    def stop(*_):
        raise SignalledError

    earlier = signal.signal(signal.SIGUSR1, stop)
    yield
    signal.signal(signal.SIGUSR1, earlier)


@pytest.mark.parametrize(
    ("prepare", "kernel"),
    [
        (lambda: [Tree.from_python([ROWS]).batch.to_python], "python_values.pyx"),
        (lambda: [dump_lines, [1.5], None], "_core.pyx"),
        (lambda: [phon.plan(LISTS).decode, phon.encode(ROWS, LISTS)], "to_python.pyx"),
        (lambda: [phon.plan(ANY).decode, phon.encode(ROWS)], "ops.pyx"),
        (lambda: [phon.plan(ANY).transcode, phon.encode(ROWS)], "ops.pyx"),
        (lambda: [phon.plan(ANY).encode, ROWS], "from_python.pyx"),
        (lambda: [phon.plan(LISTS).encode, ROWS], "from_python.pyx"),
    ],
)
def test_a_kernel_on_the_main_thread_looks_for_signals(handler, prepare, kernel):
    # No Python code runs between these two, so the signal is pending when the kernel starts.
    calls = [partial(_thread.interrupt_main, signal.SIGUSR1), partial(*prepare())]
    with pytest.raises(SignalledError) as caught:
        list(map(operator.call, calls))
    assert traceback.extract_tb(caught.tb)[-2].filename.endswith(kernel)


def test_the_main_thread_leaves_a_long_call_when_any_thread_gets_a_signal(handler):
    released, finished = threading.Event(), []

    def kernel():
        signal.pthread_kill(threading.get_ident(), signal.SIGUSR1)
        finished.append(released.wait(60))

    with pytest.raises(SignalledError):
        interrupts.interruptible(1 << 30, kernel)
    assert finished == []
    released.set()


def test_long_calls_on_trees_run_beside_the_main_thread_with_the_same_outcome(monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(interrupts, "_LONG_FROM", 0)
    monkeypatch.setattr(threading.Thread, "start", lambda it: (started.append(it), start(it)))
    assert Tree.from_json('{"a": 1}').to_json() == b'{"a":1}\n'
    assert phon.plan(LISTS).decode_tree(phon.encode([[1.5]], LISTS)).to_python() == [[[1.5]]]
    with pytest.raises(phon.EncodeError):
        phon.plan(LISTS).decode_tree(phon.encode([[float("nan")]], LISTS)).to_json()
    assert len(started) == 5
