"""JSON documents that hold their records at a path, against Python's own reader."""

import json
from collections.abc import Iterable

import phon
from fuzz.common import RECORD, chunks_of, undone
from phon._core import find_boundary
from tests.reference.json_text import REFUSED, boundary, strict_loads, without_whitespace

_PATHS = ("r[]", "p[].r[]", "*.r[]", "[]")
_UNCHANGED = phon.Migration().compile()
_THERE_AND_BACK = phon.Migration().rename("b.d", "\x7f\x7f").rename("b.\x7f\x7f", "d").compile()


def run(data: bytes) -> None:
    choice, text = sum(data[:1]), data[1:]
    if choice >= 224:
        _cut_long_array(text, choice % 32)
        return
    steps = _THERE_AND_BACK if choice & 16 and b"\\" not in text else _UNCHANGED
    options = {"records": _PATHS[choice % 4], "format_options": {"indent": 1} if choice & 4 else {}}
    with chunks_of((None, 5, 70, None)[(choice >> 3 & 1) + (choice >> 4 & 2)]):
        output = undone("a.json", text, steps, **options)
    if json.detect_encoding(text) != "utf-8" or text[:1] not in b"{[ ":
        return
    if output is not None:
        assert without_whitespace(output) == without_whitespace(text)
        assert _is_json_stream(text)
    elif choice % 4 == 3 and steps is _UNCHANGED and text.count(b"[") + text.count(b"{") < 100:
        value = strict_loads(text)
        assert value is REFUSED or not isinstance(value, list)


def _cut_long_array(text: bytes, eighths: int) -> None:
    """Only text of more than 64 KiB is skimmed for its last element, so this is repeated."""
    start, tail = (text + b",") * (70_000 // (len(text) + 1) + 1), text + b"]" + text
    tail = tail[: len(text) * eighths // 8]
    found = find_boundary(start + tail, True)
    assert found[0] <= len(start + tail)
    if strict_loads(b"[%s]" % text) not in (REFUSED, []):
        offset, is_closed = boundary(tail, True)
        assert found == (len(start) + offset, is_closed)


def _is_json_stream(text: bytes) -> bool:
    rest, decoder = text.decode().strip(), json.JSONDecoder(parse_int=str)
    try:
        while rest:
            rest = rest[decoder.raw_decode(rest)[1] :].lstrip()
    except ValueError:
        return False
    return True


def seeds() -> Iterable[bytes]:
    value = {"p": [{"r": [RECORD, 1]}, 2], "r": [RECORD, []], "s": {"r": None}, "q": '\\"]}' * 20}
    for choice in (*range(0, 16, 3), 13, 14, *range(16, 20), *range(32, 36)):
        indent, separators = (None, None, 1)[choice % 3], (",", ":") if choice % 3 else None
        document = value if choice % 4 < 3 else [value, RECORD]
        yield bytes([choice]) + json.dumps(document, indent=indent, separators=separators).encode()
    yield from (
        bytes([choice]) + json.dumps([value, RECORD])[1:-1].encode() for choice in (229, 240)
    )
