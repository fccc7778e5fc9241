"""A signal ends a long call from inside it, instead of after it."""

import signal
import threading
import traceback

import pytest

import phon
from phon import Tree
from phon.instance import interrupts

ROWS = [[1.5] * 1000] * 1500
LISTS = phon.Schema.from_type(list[list[float]])


class SignalledError(Exception):
    pass


@pytest.fixture
def handler():
    def stop(*_):
        raise SignalledError

    earlier = signal.signal(signal.SIGVTALRM, stop)
    yield
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, earlier)


@pytest.mark.parametrize(
    ("prepare", "call", "kernel"),
    [
        (lambda: Tree.from_python([ROWS]), Tree.to_python, "python_values.pyx"),
        (lambda: [ROWS], Tree.from_python, "python_values.pyx"),
        (lambda: [1.5] * 1_500_000, Tree.from_python, "_core.pyx"),
        (lambda: phon.encode(ROWS), phon.decode, "to_python.pyx"),
        (lambda: phon.encode(ROWS, LISTS), phon.plan(LISTS).decode, "to_python.pyx"),
        (lambda: ROWS * 10, phon.encode, "from_python.pyx"),
        (lambda: ROWS * 10, phon.plan(LISTS).encode, "from_python.pyx"),
    ],
)
def test_a_kernel_that_holds_the_gil_looks_for_signals(handler, prepare, call, kernel):
    argument = prepare()
    with pytest.raises(SignalledError) as caught:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.002)
        call(argument)
    assert traceback.extract_tb(caught.tb)[-2].filename.endswith(kernel)


def test_the_main_thread_leaves_a_long_call_when_any_thread_gets_a_signal(handler):
    released, finished = threading.Event(), []

    def kernel():
        signal.pthread_kill(threading.get_ident(), signal.SIGVTALRM)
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
