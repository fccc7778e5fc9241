"""What a strict JSON reader and a writer that only removes whitespace do, in plain Python."""

import json
import re

from phon.text.paths import format_path

REFUSED = object()
_TOKEN = re.compile(rb'"(?:[^"\\]|\\.)*"|[^ \t\r\n]', re.DOTALL)


def _refuse_constant(name):
    raise ValueError(name)


def strict_loads(text, **options):
    """The value of RFC 8259 text, or REFUSED."""
    try:
        return json.loads(text.decode(), parse_constant=_refuse_constant, **options)
    except ValueError:
        return REFUSED


def without_whitespace(text):
    return b"".join(_TOKEN.findall(text))


def path_at(record, at):
    """The path to an offset, before which the text is the start of well-formed JSON."""
    parts = []
    for token in re.findall(rb'"(?:[^"\\]|\\.)*"|[][{},"]', record[:at], re.DOTALL):
        if token == b'"':
            break
        if token in (b"{", b"["):
            parts.append(None if token == b"{" else 0)
        elif not parts:
            continue
        elif token in (b"}", b"]"):
            parts.pop()
        elif token == b",":
            parts[-1] = parts[-1] + 1 if isinstance(parts[-1], int) else None
        elif parts[-1] is None:
            parts[-1] = json.loads(token)
    return format_path(part for part in parts if part is not None)


def boundary(text, in_array):
    """Where text that starts between two records can be cut last, and whether its array ends."""
    last = depth = 0
    for token in re.finditer(rb'"(?:[^"\\]|\\.?)*+"?|[][{},\n]', text, re.DOTALL):
        if token[0] in b"[{":
            depth += 1
        elif token[0] == b"]" and in_array and not depth:
            return token.start(), True
        elif token[0] in b"]}":
            depth = max(0, depth - 1)
        elif token[0] == (b"," if in_array else b"\n") and not depth:
            last = token.end()
    return last, False
