"""What an expression looks at."""

from __future__ import annotations

from phon.expressions.terms import Expression, Op, Term
from phon.schema.paths import Each, Path


def paths_read(expression: Expression, scope: Path) -> list[Path]:
    """The paths at or below which the expression may read, if `it` is at `scope`."""
    paths, pending = [], [expression.root]
    while pending:
        term = pending.pop()
        if (path := _path_of(term, scope)) is None:
            pending += reversed(term.operands)
        else:
            paths.append(path)
    return list(dict.fromkeys(paths))


def has_fixed_place(term: Term) -> bool:
    """Whether one of `paths_read` names every key on the way to the term's value."""
    return _path_of(term, Path()) is not None


def _path_of(term: Term, scope: Path) -> Path | None:
    if term.op is Op.IT:
        return scope
    if term.op is Op.FIELD:
        segment = term.value
    elif term.op is Op.INDEX and term.operands[1].op is Op.CONSTANT:
        segment = Each.ITEM
    else:
        return None
    owner = _path_of(term.operands[0], scope)
    return owner and owner / segment
