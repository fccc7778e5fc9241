"""Letting `root()` and `parent()` show the record as it was before a step that changes it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Final

from phon.expressions.functions import context
from phon.expressions.functions.entry import Call
from phon.expressions.terms import Expression, Op, Term

_IN_SNAPSHOT: Final = {"parent": context.copied_parent, "root": context.copied_root}

ALWAYS: Final = Expression("True", Term(Op.CONSTANT, (), True))
COPY_RECORD: Final = Expression("root()", Term(Op.CALL, (), Call(context.copy_record)))
COPY_VALUE: Final = Expression("it", Term(Op.CALL, (), Call(context.copy_value)))


def may_see(expression: Expression, keys: Collection[str] | None) -> bool:
    """Whether `root()` or `parent()` may lead it to one of these keys. None stands for all."""
    terms = list(expression.root.walk()) if expression.uses_context else []
    fields = [x.value for x in terms if x.op is Op.FIELD and x.operands[0].function in _IN_SNAPSHOT]
    if sum(term.function in _IN_SNAPSHOT for term in terms) > len(fields):
        return True
    return any(keys is None or field in keys for field in fields)


def in_snapshot(expression: Expression) -> Expression:
    return replace(expression, root=_in_snapshot(expression.root))


def _in_snapshot(term: Term) -> Term:
    if term.function in _IN_SNAPSHOT:
        return replace(term, value=Call(_IN_SNAPSHOT[term.function]))
    return replace(term, operands=tuple(map(_in_snapshot, term.operands)))
