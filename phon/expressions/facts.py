"""What the outcome of a condition tells of the values in it."""

from __future__ import annotations

from typing import TypeAlias

from phon.expressions.functions.values import kinds_of_classes
from phon.expressions.kinds import ANY, NO_KIND, ValueKind
from phon.expressions.terms import Op, Term

Facts: TypeAlias = list[tuple[Term, ValueKind]]
"""Terms, with the kinds that their types may still have."""

NOT_NONE = ANY & ~ValueKind.NONE
# A value of a float type may be spelt as an integer, and the other way round.
_NUMBERS = ValueKind.INTEGER | ValueKind.FLOAT


def facts_if(test: Term, outcome: bool) -> Facts:
    if test.op is Op.NOT:
        return facts_if(test.operands[0], not outcome)
    if test.op is (Op.AND if outcome else Op.OR):
        return [fact for operand in test.operands for fact in facts_if(operand, outcome)]
    if test.op is Op.IS_NONE:
        return [] if outcome else [(test.operands[0], NOT_NONE)]
    if test.function == "isinstance":
        tested = kinds_of_classes(dict(test.value.literals)["types"])
        kinds = tested if outcome else ANY & ~tested
        return [(test.operands[0], kinds | (_NUMBERS if kinds & _NUMBERS else NO_KIND))]
    return [(test, NOT_NONE)] if outcome else []
