"""Byte code as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from phon.codec.ops import Code, Op, Trait, blocks_of
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.text.paths import quote_key

_UNWRITTEN = {
    Code.NONE: "none (the writer lacks it)",
    Code.UNSET: "no value (the writer lacks it)",
    Code.DEFAULT: "the default (the writer lacks it)",
    Code.WRITER_ONLY: "an error (the reader lacks it)",
}


def listing(root: Op) -> Iterator[str]:
    """A line for each field and variant, in the writer's order. Shared blocks get a number."""
    uses = Counter(id(op.members) for block in blocks_of([root]) for op in block)
    numbers: dict[int, int] = {}
    pending = [(root, "$", 0)]
    while pending:
        op, label, depth = pending.pop()
        line = f"{'  ' * depth}{label}: "
        if op.code in _UNWRITTEN or op.traits & Trait.SKIPPED:
            yield line + _UNWRITTEN.get(op.code, f"skip {_described(op)}")
            continue
        line += _described(op) + ", reordered" * bool(op.traits & Trait.REORDERED)
        if op.written_name not in (None, op.name):
            line += f", written as {quote_key(op.written_name or '')}"
        if id(op.members) in numbers:
            yield f"{line} (see block {numbers[id(op.members)]})"
        elif op.code not in (Code.STRUCT, Code.ENUM) and not any(m.members for m in op.members):
            yield line
        else:
            if uses[id(op.members)] > 1:
                numbers[id(op.members)] = len(numbers) + 1
                line += f" (block {len(numbers)})"
            yield line
            members = [(m, _label(op, at), depth + 1) for at, m in enumerate(op.members)]
            pending += reversed(members)


def _described(op: Op) -> str:
    if isinstance(op.type, t.Struct | t.Enum):
        return f"{op.code.name.lower()} {quote_key(op.type.name) if op.type.name else ''}".rstrip()
    return describe_type(op.type)


def _label(parent: Op, at: int) -> str:
    if (name := parent.members[at].name) is not None:
        return quote_key(name)
    if parent.code == Code.MAP:
        return ("keys", "values")[at]
    return {Code.TUPLE: f"[{at}]", Code.OPTION: "some"}.get(parent.code, "[]")
