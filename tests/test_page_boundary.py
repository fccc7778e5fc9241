"""No kernel reads past the end of a caller's buffer: here that would be a segmentation fault."""

import ctypes
import json
import mmap
from contextlib import suppress

import pytest

import phon
from fuzz.schemas import SAMPLES
from phon import _core
from phon.codec.batches import BatchEncoder
from phon.instance.json_text import JsonReader, JsonWriter, ReadPlan

TEXT = b'{"a key":"a string that is longer than one vector, \xc3\xa9\\n","n":[1234567890123456789]}'


@pytest.fixture(scope="module")
def at_the_edge():
    """Gives a view of some bytes whose last one is the last that may be read."""
    pages = mmap.mmap(-1, 2 * mmap.PAGESIZE)
    guard = ctypes.addressof(ctypes.c_char.from_buffer(pages)) + mmap.PAGESIZE
    assert (
        ctypes.CDLL(None).mprotect(ctypes.c_void_p(guard), ctypes.c_size_t(mmap.PAGESIZE), 0) == 0
    )

    def place(data):
        start = mmap.PAGESIZE - len(data)
        pages[start : mmap.PAGESIZE] = data
        return memoryview(pages)[start : mmap.PAGESIZE]

    return place


@pytest.mark.parametrize("level", _core.simd_levels())
def test_json(at_the_edge, level):
    _core.use_simd(level)
    reader = JsonReader(ReadPlan())
    _core.use_simd(_core.simd_levels()[-1])
    for size in range(1, len(TEXT)):
        view = at_the_edge(TEXT[:size])
        assert reader.read(view).rejected
        assert (_core.find_boundary(view, 1), _core.count_newlines(view)) == ((0, False), 0)
    assert JsonWriter().write(reader.read(at_the_edge(TEXT)).batch) == TEXT + b"\n"


@pytest.mark.parametrize(("schema", "value"), SAMPLES)
def test_binary_messages(at_the_edge, schema, value):
    message = bytes(BatchEncoder(schema).encode(phon.Tree.from_python([value]).batch)[0])
    plan = phon.plan(schema)
    for size in range(len(message) + 1):
        for decode in (plan.decode, plan.transcode, plan.decode_tree):
            with suppress(phon.DecodeError):
                decode(at_the_edge(message[:size]))
                assert size == len(message)
    assert plan.transcode(at_the_edge(message)) == message
    assert json.loads(plan.decode_tree(at_the_edge(message)).to_json()) == value
