"""Looking for the names to which no path leads, while an expression runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from phon.expressions.functions.context import watched
from phon.expressions.functions.entry import Call
from phon.expressions.reads import unplaced_keys
from phon.expressions.terms import Expression, Op, Term


def with_watches(expression: Expression, counter_for: Callable[[str], int | None]) -> Expression:
    """A key for which there is no counter is not looked for."""
    keys = unplaced_keys(expression)

    def rewritten(term: Term) -> Term:
        operands = [*map(rewritten, term.operands)]
        if id(term) in keys and (counter := counter_for(keys[id(term)])) is not None:
            arguments = operands[0], Term(Op.CONSTANT, (), keys[id(term)])
            call = Call(watched, (("counter", counter),))
            operands[0] = Term(Op.CALL, arguments, call, term.span)
        return replace(term, operands=tuple(operands))

    return replace(expression, root=rewritten(expression.root)) if keys else expression
