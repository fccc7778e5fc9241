"""The fewest bytes that each op reads, which bounds the counts that a message may claim."""

from __future__ import annotations

from typing import Final

from phon.codec.ops import ANY_RANK, Code, Op, blocks_of

_LARGEST: Final = 2**32 - 1
_FIXED: Final = {
    **{code: int(code.name[1:]) // 8 for code in Code if Code.U8 <= code <= Code.F64},
    **dict.fromkeys([Code.UNIT, Code.NONE, Code.DEFAULT, Code.UNSET], 0),
    **dict.fromkeys([Code.BOOL, Code.OPTION, Code.DYNAMIC, Code.NEVER], 1),
}


def measure(roots: list[Op]) -> None:
    """Set `min_size` on every op."""
    totals: dict[int, int] = {}
    for block in blocks_of(roots):
        pending = [(block, False)]
        while pending:
            block, is_ready = pending.pop()
            if is_ready:
                for op in block:
                    op.min_size = min(_size(op, totals), _LARGEST)
                totals[id(block)] = sum(op.min_size for op in block)
            elif id(block) not in totals:
                totals[id(block)] = 1  # Stands for a type that holds itself, and so has no values.
                pending.append((block, True))
                pending += ((op.members, False) for op in block if _repeats(op))


def _repeats(op: Op) -> int:
    """How often the members are sure to follow."""
    if op.code == Code.ARRAY:
        return op.length
    return op.code in (Code.STRUCT, Code.TUPLE) or (op.code == Code.TENSOR and op.length == 0)


def _size(op: Op, totals: dict[int, int]) -> int:
    if repeats := _repeats(op):
        return repeats * totals[id(op.members)]
    if op.code == Code.TENSOR and op.length != ANY_RANK:
        return 8 * op.length
    return 0 if op.code == Code.ARRAY else _FIXED.get(op.code, 4)
