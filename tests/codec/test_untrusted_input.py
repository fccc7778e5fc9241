"""Each rule for untrusted input, on every target and in fields that are skipped."""

import ctypes
import mmap

import pytest

import phon
from phon._native.codec.bindings import Program
from phon.codec import faults, natives
from phon.codec.ops import MAX_DEPTH, Code, Op
from phon.schema import types as t
from tests.codec.building import enum, map_of, of, schema, struct, u32

TEXT_K = b"\x0f" + u32(1) + b"k"
RULES = [
    ("length", of("list", "u64"), u32(2**32 - 1) + bytes(8)),
    ("length", of("list", "u64"), u32(2) + bytes(15)),
    ("length", of("array", "u8", dimensions=[2**40, 2**40]), bytes(8)),
    ("length", "dynamic", b"\x11" + u32(2**32 - 1)),
    ("truncated", "bytes", u32(2**32 - 1)),
    ("zero-sized", of("list", "unit"), u32(2**24 + 1)),
    ("zero-sized", of("list", of("list", "unit")), u32(2, 9, 2**24 - 8)),
    ("zero-sized", of("array", "u8", dimensions=[2**40, 0]), b""),
    ("zero-sized", of("tensor", "unit", rank=1), u32(0, 1)),
    ("dimensions", of("tensor", "u8", rank=2), u32(0, 1, 0, 1)),
    ("dimensions", of("tensor", "u8"), u32(2**31)),
    ("dimensions", "dynamic", b"\x1a" + u32(2, 0, 1, 0, 1)),
    ("depth", "dynamic", (b"\x11" + u32(1)) * 100_000),
    ("depth", "dynamic", b"\x19" * 100_000),
    ("depth", "Lists", u32(1) * 100_000),
    ("depth", "Options", b"\1" * 100_000),
    ("depth", "Itself", b"\0"),
    ("tag", "dynamic", b"\x1e"),
    ("flag", "bool", b"\2"),
    ("flag", of("option", "string"), b"\2"),
    ("flag", of("array", "bool", dimensions=[2]), b"\1\2"),
    *(
        ("text", "string", u32(len(bad)) + bad)
        for bad in (b"\xc0\x80", b"\xed\xa0\x80", b"\xe2\x82")
    ),
    ("text", "string", u32(70) + b"a" * 69 + b"\x80"),
    ("char", "char", u32(0xD800)),
    ("char", "char", u32(0x110000)),
    ("format", "uuid", u32(1) + b"x"),
    ("format", "datetime", u32(10) + b"2023-02-29"),
    ("variant", enum("A"), u32(1)),
    ("never", "never", b"\0"),
    ("duplicate", of("set", "u32"), u32(40, *range(39), 7)),
    ("duplicate", of("set", "unit"), u32(2)),
    ("duplicate", of("set", of("set", "u8")), u32(2, 2) + b"\1\2" + u32(2) + b"\2\1"),
    ("duplicate", map_of("string", "u8"), u32(2) + u32(1) + b"k\1" + u32(1) + b"k\2"),
    ("duplicate", "dynamic", b"\x13" + u32(2) + (TEXT_K + b"\0") * 2),
    ("duplicate", "dynamic", b"\x12" + u32(2) + b"\x02\x01" + b"\x03\x01\x00"),
]
RECURSIVE = {
    "Lists": of("list", "Lists"),
    "Options": of("option", "Options"),
    "Itself": struct(again="Itself"),
}


@pytest.mark.parametrize(("code", "type", "data"), RULES, ids=[rule[0] for rule in RULES])
def test_a_broken_rule_is_a_decode_error(code, type, data):
    writer = schema(struct(value=type, name="W"), **RECURSIVE)
    for plan in (phon.plan(writer), phon.plan(writer, schema(struct()))):
        for route in (plan.decode, plan.transcode, plan.decode_tree):
            with pytest.raises(phon.DecodeError) as caught:
                route(data)
            assert (caught.value.code, caught.value.path[:7]) == (code, "$.value")


def test_an_error_says_where_what_was_claimed_and_what_is_left():
    orders = schema(struct(orders=of("list", struct(tags=of("list", "string"), name="O"))))
    with pytest.raises(phon.DecodeError) as caught:
        phon.decode(u32(2, 0, 4096) + bytes(12), orders)
    assert str(caught.value) == (
        "byte 12: $.orders[1].tags: 4096 elements are claimed, but only 12 bytes remain"
    )


def test_elements_must_stay_distinct_for_the_reader():
    writer, reader = (schema(of("set", s)) for s in (struct(a="u8", b="u8"), struct(a="u8")))
    with pytest.raises(phon.DecodeError, match="twice"):
        phon.decode(u32(2) + b"\1\2\1\3", writer, reader)


def test_the_depth_limit_is_the_same_for_reading_and_writing():
    lists = schema("Lists", **RECURSIVE)
    plan, data = phon.plan(lists), u32(1) * (MAX_DEPTH - 1) + u32(0)
    deepest = plan.decode(data)
    assert phon.encode(deepest, lists) == plan.transcode(data) == data
    assert plan.decode_tree(data).node_count == MAX_DEPTH
    for route in (plan.decode, plan.transcode, plan.decode_tree):
        with pytest.raises(phon.DecodeError, match="nested"):
            route(u32(1) + data)
    with pytest.raises(phon.EncodeError, match="nested"):
        phon.encode([deepest], lists)


def test_the_cap_on_zero_sized_values_may_be_reached():
    plan = phon.plan(schema(struct(units=of("list", "unit"))), schema(struct()))
    assert plan.decode(u32(2**24)) == {}


def test_nothing_is_read_past_the_end_of_the_buffer():
    memory = mmap.mmap(-1, 2 * mmap.PAGESIZE)
    second_page = ctypes.addressof(ctypes.c_char.from_buffer(memory)) + mmap.PAGESIZE
    protect = ctypes.CDLL(None).mprotect
    assert protect(ctypes.c_void_p(second_page), ctypes.c_size_t(mmap.PAGESIZE), 0) == 0
    plan = phon.plan(schema("string"))
    for size in range(40):
        for tail in (b"", "é".encode(), b"\xf0\x9f"):
            text = b"a" * size + tail
            at = mmap.PAGESIZE - 4 - len(text)
            memory[at : mmap.PAGESIZE] = u32(len(text)) + text
            for route in (plan.decode, plan.transcode):
                if tail == b"\xf0\x9f":
                    with pytest.raises(phon.DecodeError):
                        route(memoryview(memory)[at : mmap.PAGESIZE])
                else:
                    found = route(memoryview(memory)[at : mmap.PAGESIZE])
                    assert found in (text.decode(), u32(len(text)) + text)


@pytest.mark.parametrize(
    "broken",
    [
        {"code": 99},
        {"code": Code.LIST},
        {"code": Code.TUPLE, "members": [None] * 3},
        {"code": Code.ENUM, "members": [None]},
        {"code": Code.DEFAULT, "members": [None]},
        {"key": (10, 10)},
        {"constant": (99, 0)},
    ],
)
def test_byte_code_is_checked_when_it_is_loaded(broken):
    sound = {"code": Code.UNIT, "type": t.Primitive("unit")}
    Program([Op(**sound), Op(**sound)], b"nullfalsetrue", natives, faults)
    with pytest.raises(ValueError, match=r"index|members"):
        Program([Op(**sound | broken), Op(**sound)], b"nullfalsetrue", natives, faults)
