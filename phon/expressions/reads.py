"""What an expression looks at."""

from __future__ import annotations

from collections.abc import Iterator

from phon.expressions.terms import PLACES, Expression, Op, Target, Term
from phon.schema.paths import Each, Path

# These give some or all of the elements of their first argument.
_KEEP_ELEMENTS = ("list", "reversed", "sorted", "unique")


def paths_read(expression: Expression, scope: Path) -> list[Path]:
    """The paths at or below which the expression may read, if `it` is at `scope`.

    A variable adds none, since what it runs over is read whole.
    """
    paths, pending = [scope] * expression.uses_context, [expression.root]
    while pending:
        term = pending.pop()
        if (path := _path_of(term, scope)) is not None:
            paths.append(path)
        elif term.function == "parent":
            paths.append(Path())
        else:
            pending += reversed(term.operands)
    return list(dict.fromkeys(paths))


def has_fixed_place(term: Term) -> bool:
    """Whether one of `paths_read` names every key on the way to the term's value."""
    while term.op is Op.FIELD or _is_fixed_index(term):
        term = term.operands[0]
    return term.op is Op.IT or term.function == "root"


def _is_fixed_index(term: Term) -> bool:
    return term.op is Op.INDEX and term.operands[1].op is Op.CONSTANT


def _path_of(term: Term, scope: Path) -> Path | None:
    if term.op is Op.IT:
        return scope
    if term.function in PLACES:
        return {"root": Path(), "parent": _enclosing(scope), "key": None}[term.function]
    if term.op is not Op.FIELD and not _is_fixed_index(term):
        return None
    owner = _path_of(term.operands[0], scope)
    return owner and owner / (term.value if term.op is Op.FIELD else Each.ITEM)


def _enclosing(scope: Path) -> Path | None:
    """Where the object around the values at a path is, if the path tells."""
    while scope.last is Each.ITEM:
        scope = scope.parent
    return scope.parent if isinstance(scope.last, str) or scope.last is Each.VALUE else None


def names_read(expression: Expression, scope: Path) -> list[Path]:
    """The path of each field that the text names, as far as that can be told."""
    return list(dict.fromkeys(_Names(scope).inside(expression.root)))


def unplaced_keys(expression: Expression) -> dict[int, str]:
    """By the id of its term, each other key that the text names, as in `from_json(s).id`."""
    names = _Names(Path(None, ("it",)))
    for _ in names.inside(expression.root):
        pass
    return names.unplaced


def _key_of(term: Term) -> str | None:
    """The key that the term looks up, if that is written out."""
    if term.function == "get" and term.operands[1].op is Op.CONSTANT:
        return key if isinstance(key := term.operands[1].value, str) else None
    return term.value if term.op is Op.FIELD else None


class _Names:
    def __init__(self, scope: Path) -> None:
        self._scope = scope
        self._variables: dict[int, Path | None] = {}
        self.unplaced: dict[int, str] = {}

    def inside(self, term: Term) -> Iterator[Path]:
        if term.op is Op.FOR:
            self._bind(term.value, term.operands[0])
        for operand in term.operands:
            yield from self.inside(operand)
        if (key := _key_of(term)) is None:
            return
        if path := self._place(term):
            yield path
        else:
            self.unplaced[id(term)] = key

    def _bind(self, target: Target, iterated: Term) -> None:
        match iterated.function, target:
            case "items", (_, int(value)):
                self._variables[value] = self._below(iterated.operands[0], Each.VALUE)
            case "values", int():
                self._variables[target] = self._below(iterated.operands[0], Each.VALUE)
            case "enumerate", (_, inner):
                self._bind(inner, iterated.operands[0])
            case "zip", tuple():
                for inner, operand in zip(target, iterated.operands, strict=False):
                    self._bind(inner, operand)
            case _, int():
                self._variables[target] = self._below(iterated, Each.ITEM)

    def _below(self, term: Term, segment: str | Each) -> Path | None:
        owner = self._place(term)
        return owner and owner / segment

    def _place(self, term: Term) -> Path | None:
        match term.op, term.operands:
            case Op.VARIABLE, _:
                return self._variables.get(term.value)
            case _, [owner, *_] if (key := _key_of(term)) is not None:
                return self._below(owner, key)
            case Op.INDEX, [owner, Term(Op.CONSTANT)]:
                return self._below(owner, Each.ITEM)
            case Op.OR | Op.COALESCE, [first, Term(Op.LIST | Op.END_OBJECT, ())]:
                return self._place(first)
            case Op.SLICE, [owner, *_]:
                return self._place(owner)
            case Op.CALL, [first, *_] if term.function in _KEEP_ELEMENTS:
                return self._place(first)
        return None if term.operands else _path_of(term, self._scope)
