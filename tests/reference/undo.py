"""Applying the delta and the spacing of an undo file, as docs/internals/layouts.md describes it."""

import io
import re


def _number(stream):
    number = shift = 0
    while True:
        (byte,) = stream.read(1)
        number |= (byte & 127) << shift
        shift += 7
        if byte < 128:
            return number


def apply_delta(delta, output):
    stream, restored, at = io.BytesIO(delta), b"", 0
    while stream.tell() < len(delta):
        if head := _number(stream):
            literal = stream.read(head - 1)
            jump, quotes, rest = _number(stream), _number(stream), _number(stream)
        start = at = at + (jump // 2 if jump % 2 == 0 else -(jump + 1) // 2)
        for _ in range(quotes):
            at = output.index(b'"', at) + 1
        at = output.index(b'"', at) - rest // 2 if rest % 2 else at + rest // 2
        restored += literal + output[start:at]
    return restored


# A quote counts unless a backslash escapes it, and a newline ends any string.
_TOKEN = re.compile(rb'\\["\\]|"(?:\\["\\]|[^"\n])*+["\n]?|([][{},:])')


def apply_spacing(spacing, compact):
    stream, changes, number = io.BytesIO(spacing), {}, -1
    is_uniform = stream.read(1) == b"\x01"
    while stream.tell() < len(spacing):
        number += _number(stream) + 1
        changes[number] = stream.read(_number(stream) + 1)
    marks = (token for token in _TOKEN.finditer(compact) if token[1])
    text, copied, depth, containers, is_empty, spellings = b"", 0, 0, [], False, {}
    for number, token in enumerate(marks):
        mark = token[1].replace(b"]", b"}")
        if mark in b"{[":
            is_empty = compact.startswith((b"}", b"]"), token.end())
        place = depth % 32, containers[-1] if containers else (False, False), is_empty, mark
        if number in changes:
            spellings[place] = changes[number]
        spelling = spellings.get(place, mark + b" " if is_uniform and mark in b",:" else b"")
        text += compact[copied : token.start()] + (spelling if len(spelling) > 1 else token[1])
        copied = token.end()
        if mark in b"{[":
            depth, containers = depth + 1, [*containers[-31:], (mark == b"[", len(spelling) > 2)]
        elif mark == b"}":
            depth, containers, is_empty = depth - 1, containers[:-1], False
    return text + compact[copied:]
