"""Applying the delta of an undo file, as docs/undo.md describes it."""

import io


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
