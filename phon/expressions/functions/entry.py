"""The declaration of a function, from which its checks, its types and its manual come."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from phon.expressions.functions.annotations import kinds_accepted, types_returned
from phon.expressions.kinds import ValueKind, machine_types
from phon.expressions.operands import Operands, Types
from phon.expressions.terms import Op


class Parameter(NamedTuple):
    name: str
    kinds: ValueKind
    is_required: bool
    is_keyword: bool
    repeats: bool
    default: object


@dataclass(frozen=True, eq=False)
class Function:
    definition: Callable[..., object]
    native: str
    op: Op
    method: bool
    unread: bool
    examples: Mapping[str, object]
    prepare: Callable[..., object] | None
    check: Callable[..., None] | None
    result: Callable[[Operands], Types] | None

    @property
    def name(self) -> str:
        return self.definition.__name__.removesuffix("_")

    @property
    def family(self) -> str:
        return self.definition.__module__.rpartition(".")[2]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(
                each.name,
                kinds_accepted(each.annotation),
                each.default is each.empty and each.kind is not each.VAR_POSITIONAL,
                each.kind is each.KEYWORD_ONLY,
                each.kind is each.VAR_POSITIONAL,
                each.default,
            )
            for each in inspect.signature(self.definition, eval_str=True).parameters.values()
        )

    @cached_property
    def literals(self) -> tuple[str, ...]:
        """The names of the parameters that go to `prepare`."""
        return tuple(inspect.signature(self.prepare).parameters) if self.prepare else ()

    @cached_property
    def operands(self) -> tuple[Parameter, ...]:
        """The parameters that go to the kernel."""
        return tuple(each for each in self.parameters if each.name not in self.literals)

    @property
    def repeats(self) -> bool:
        return any(each.repeats for each in self.parameters)

    def parameter_at(self, position: int) -> Parameter:
        return self.parameters[min(position, len(self.parameters) - 1)]

    def result_types(self, given: Operands) -> Types:
        if self.result:
            return self.result(given)
        annotations = inspect.get_annotations(self.definition, eval_str=True)
        return types_returned(annotations["return"], given)


class Callee(NamedTuple):
    """What the machine needs to know of a call."""

    family: str
    kernel: str
    accepts: Sequence[Sequence[str]]
    """For each parameter, the names of the machine's types that it takes."""
    least: int
    repeats: bool
    prepared: object


class Call(NamedTuple):
    """The value of a term that calls a function."""

    function: Function
    literals: tuple[tuple[str, object], ...] = ()

    @property
    def built_in_name(self) -> str:
        return self.function.name

    @property
    def accepts(self) -> list[ValueKind]:
        return [each.kinds for each in self.function.operands]

    def result_types(self, given: Operands) -> Types:
        return self.function.result_types(given)

    def callee(self) -> Callee:
        entry = self.function
        accepts = [machine_types(kinds, unread=entry.unread) for kinds in self.accepts]
        least = sum(each.is_required for each in entry.operands)
        return Callee(entry.family, entry.native, accepts, least, entry.repeats, self.prepared())

    def prepared(self) -> object:
        function = self.function
        if function.prepare is None:
            return None
        defaults = {x.name: x.default for x in function.parameters if x.name in function.literals}
        return function.prepare(**defaults | dict(self.literals))


def function(
    *,
    examples: Mapping[str, object],
    native: str = "",
    op: Op = Op.CALL,
    method: bool = False,
    unread: bool = False,
    prepare: Callable[..., object] | None = None,
    check: Callable[..., None] | None = None,
    result: Callable[[Operands], Types] | None = None,
) -> Callable[[Callable[..., object]], Function]:
    """Declare a function, named as the definition is but for a trailing underscore.

    The annotations say what each argument may be. A `None` gives `None` without a call, unless
    the annotation allows it. An `object` reaches the kernel unread. A kernel tells by the number
    of its arguments which ones were left out. A default fills the gap before a keyword argument;
    it is `...` where no value would do. The docstring is the manual's text.

    Args:
        examples: Expressions with their values. All are tested, and the manual shows the first.
            An entry without any is the compiler's own.
        native: The `cdef api` kernel, in the module of `_native/expr/functions` that has the name
            of the entry's own. `Call` in `values.pxd` has its signature.
        op: The term to make instead, for what no kernel can do, such as to skip an argument.
        method: Whether `x.name(...)` works too.
        unread: Whether the kernel reads and checks all its arguments itself.
        prepare: Makes, when compiling, what the kernel finds in `call.prepared` and `call.data`.
            Its parameters name the arguments that must be literals, which the kernel does not
            get. It refuses them with a `ValueError`.
        check: Gets, by name, whichever arguments are literals, and may refuse them in the same way.
        result: Gives the types of the result, where the annotation cannot.
    """
    return lambda definition: Function(
        definition, native, op, method, unread, examples, prepare, check, result
    )
