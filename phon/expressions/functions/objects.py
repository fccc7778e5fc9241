"""Objects"""

from phon.expressions.functions.entry import function
from phon.expressions.kinds import ValueKind
from phon.expressions.object_types import ObjectBuilder
from phon.expressions.operands import Operands, Types
from phon.expressions.terms import Op
from phon.schema import types as t
from phon.schema.editing.forms import cases_of, shapes_in
from phon.schema.editing.objects import NULL, STRING


@function(native="keys_of", method=True, examples={"keys({'a': 1})": ["a"]})
def keys(x: dict[str, object]) -> list[str]:
    """Its keys, in order."""


@function(
    native="values_of",
    method=True,
    result=lambda given: [given.list_of(given.values(given.every))],
    examples={"values({'a': 1})": [1]},
)
def values(x: dict[str, object]) -> list[object]:
    """Its values, in order."""


@function(
    native="pairs_of",
    method=True,
    result=lambda given: [t.List(given.row_of([STRING], given.values(given.every)))],
    examples={"items({'a': 1})": [["a", 1]]},
)
def items(x: dict[str, object]) -> list[list[object]]:
    """A key and a value for each field."""


def _got(given: Operands) -> Types:
    owner, _, *default = given.types
    key = given.term.operands[1]
    otherwise = default[0] if default else [NULL]
    if key.op is not Op.CONSTANT:
        return [*given.values(owner), *otherwise]
    shapes = (x for case in cases_of(given.table, owner) for x in shapes_in(given.table, case))
    members = [shape.get(str(key.value)) for shape in shapes]
    is_sure = key.value is not None and all(each and not each.optional for each in members)
    return [*(member.type for member in members if member), *(() if is_sure else otherwise)]


@function(
    native="get",
    method=True,
    unread=True,
    result=_got,
    examples={"get({'a': 1}, 'b', 0)": 0, "{'a': None}.get('a', 0)": None, "get({7: 1}, 7)": 1},
)
def get(x: dict[str, object], key: str | int | None, default: object | None = None) -> object:
    """The value of a field, or `default` if there is no such field or the key is `None`."""


def _from_pairs(given: Operands) -> Types:
    builder, pairs = ObjectBuilder(given), given.elements(given.every)
    builder.add_all(given.every)
    if ValueKind.LIST not in given.kinds(given.every):
        return [builder.finished()]
    made = given.object_of(given.unpacked(pairs, 2)[1])
    copies = [builder.finished()] * (ValueKind.OBJECT in given.kinds(given.every))
    return [made, *copies, *given.none_if_in(pairs)]


@function(
    native="from_pairs",
    result=_from_pairs,
    examples={"dict(zip('ab', [1, 2]))": {"a": 1, "b": 2}, "dict({'a': 1}, a=2)": {"a": 2}},
)
def dict_(pairs: list[object] | dict[str, object] = ...) -> dict[str, object]:
    """An object of pairs of a key and a value. `dict(a=1)` works too."""
