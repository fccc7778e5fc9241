"""An expression, a zero byte and a record. Reading it as text and as a Tree must agree."""

import ast
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from random import Random

import phon
from fuzz.common import RECORD
from fuzz.schemas import SAMPLES
from phon.expressions.functions import FUNCTIONS

_RECORD = json.dumps(
    RECORD | {"l": [{"k": 1, "v": [{"k": "x"}], "w": 2.50}, {"v": [], "k": None}]}
).encode()
_EXPRESSIONS = (
    "(n + 2) * 3 // 2 % 5 ** 2 - a[1] / 4",
    "s.lower().split(', ')[::-1] if t and n in [7, 8] else b.d.upper()",
    "f'{n:>+08,d} {a[1]:.2f} {s!s:^9}' + '-'.join([s.strip(), s.replace('b', 'xx')])",
    "from_rfc3339(to_rfc3339(n, 'ms')) is None or coalesce(b.c, it['s'][1:]).startswith(str(n))",
    "[b, a] == [b, a] and not min(s) < s",
    "[x.k for x in l]",
    "[{'k': y.k, 'w': x.w} for x in l if x.k for y in x.v]",
    "{k: v for k, v in items(b) if v is not None}",
    "[2**127 - 1, -2**63, 2**31, 1e308, -0.0, 5e-324, '', 'ß\\U0001f600', s * 40]",
    *(text for entry in FUNCTIONS.values() for text in list(entry.examples)[:2]),
)
_PIECES = [
    node
    for text in _EXPRESSIONS
    for node in ast.walk(ast.parse(text, mode="eval"))
    if isinstance(node, ast.expr)
]


def _outcome(migrate: Callable[[], bytes]) -> object:
    try:
        output = migrate()
    except phon.PhonError:
        return "refused"
    return [json.loads(line, parse_int=str, parse_float=str) for line in output.splitlines()]


def run(data: bytes) -> None:
    source, _, record = data.partition(b"\0")
    text, record = source.decode(errors="replace"), record or _RECORD
    steps = phon.Migration()
    with suppress(phon.PhonError):
        steps = steps.filter("a[]", text) if len(data) % 8 == 0 else steps.compute("r", text)
        compiled = steps.compile()
        from_text = _outcome(lambda: compiled.apply_json(record) or b"")
        tree = phon.Tree.from_json(record)
        if len(tree) == 1:
            assert _outcome(lambda: compiled.restrict(tree).to_json()) == from_text
        if len(data) % 4 == 1:
            steps.compile(SAMPLES[len(data) // 4 % len(SAMPLES)][0])


def mutate(data: bytes, random: Random, mutate_bytes: Callable[[bytes], bytes]) -> bytes:
    """Mostly swaps a part of the syntax tree, since few changes of bytes leave an expression."""
    source, _, record = data.partition(b"\0")
    if random.random() < 0.2:
        return source + b"\0" + mutate_bytes(record or _RECORD)
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        nodes = [
            node for node in ast.walk(ast.parse(source, mode="eval")) if isinstance(node, ast.expr)
        ]
        if random.random() < 0.8:
            old = random.choice(nodes)
            new = ast.unparse(random.choice(random.choice([_PIECES, _PIECES, nodes]))).encode()
            if random.random() < 0.3:
                new = mutate_bytes(new)
            source = source[: old.col_offset] + b"(" + new + b")" + source[old.end_col_offset :]
            return source + b"\0" + record
    return mutate_bytes(source) + b"\0" + record


def seeds() -> Iterable[bytes]:
    return (text.encode() for text in _EXPRESSIONS)
