"""What a strict JSON reader and a writer that only removes whitespace do, in plain Python."""

import json
import re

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
