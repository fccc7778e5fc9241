"""Elaborates the ports and the body of one node."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Final

from lark import Token

from phon.errors import UsageError
from phon.schema.schema import Schema
from phon.text.diagnostics import Location
from phon.text.names import did_you_mean
from phon.wire.faults import fault
from phon.wire.model import Call, Contract, Node, Port, Pure, bound_contract
from phon.wire.parsing import Syntax, name_of
from phon.wire.pure import terms
from phon.wire.pure.resolving import Resolver
from phon.wire.pure.terms import Term
from phon.wire.scopes import Executor, Label, Scope, described

NO_CONFIG: Final = terms.RecordOf(())
_SIZE: Final = re.compile(r"0|[1-9][0-9]{0,17}")


class Contracts:
    """One object for each name, so that a port sees the fields of a record declared after it."""

    def __init__(self, schemas: Mapping[str, Schema]) -> None:
        self._schemas = schemas
        self._by_name: dict[str, Contract] = {}

    def named(self, name: str) -> Contract:
        if name not in self._by_name:
            self._by_name[name] = bound_contract(name, self._schemas.get(name))
        return self._by_name[name]

    def check_bindings(self) -> None:
        scalars = [name for name, contract in self._by_name.items() if not contract.is_product]
        refuse_idle_bindings(self._schemas, scalars)

    def find(self, token: Token, scope: Scope) -> Contract:
        """A contract need not be declared."""
        meaning = scope.find(name_of(token))
        return meaning if isinstance(meaning, Contract) else self.named(name_of(token))

    def reference(self, syntax: Syntax, scope: Scope) -> Contract:
        name, *size = syntax.children
        contract = self.find(name, scope)
        if not size:
            return contract
        if not _SIZE.fullmatch(size[0]):
            message = "a product's size must be a whole number without leading zeros"
            raise fault("product-size", message, scope.text.place(size[0]))
        return contract[int(size[0])]


def refuse_idle_bindings(bound: Iterable[str], scalars: Collection[str]) -> None:
    for name in bound:
        if name not in scalars:
            hint = did_you_mean(name, scalars)
            raise UsageError(f"no port has a scalar contract {name!r} to bind a schema to{hint}")


def closed_term(syntax: Syntax, scope: Scope) -> Term:
    return Resolver(scope.text, scope.value).term(syntax)


def executor_of(
    parts: Sequence[Syntax], scope: Scope, resolve: Callable[[Syntax], Term]
) -> Executor | None:
    """The executor that `@name`, `@name { config }` or a bound name stands for, if it is one."""
    head, *config = parts
    if head.data == "name":
        meaning = scope.find(name_of(head.children[0]))
        return meaning if isinstance(meaning, Executor) and not config else None
    if head.data != "executor" or [each.data for each in config] not in ([], ["record"]):
        return None
    written = head.children[0]
    if written == "@pure":
        message = "@pure is not supported; write the expression directly after ="
        raise fault("unsupported", message, scope.text.place(written))
    used = scope.find(written)
    name = used.name if isinstance(used, Executor) else written[1:]
    return Executor(name, resolve(config[0]) if config else NO_CONFIG)


def elaborate_node(
    name: str, clauses: Sequence[Any], scope: Scope, contracts: Contracts, place: Location
) -> Node:
    def ports(*kinds: str) -> tuple[Port, ...]:
        found = (clause.children for clause in clauses if clause.data in kinds)
        return tuple(
            Port(label_of(label, scope), contracts.reference(reference, scope))
            for label, reference, *_ in found
        )

    inputs, outputs = ports("input"), ports("output", "equation")
    return Node(name, inputs, outputs, _Body(inputs, scope).elaborate(clauses), place)


def label_of(token: Token, scope: Scope) -> str:
    meaning = scope.find(name_of(token))
    return meaning.label if isinstance(meaning, Label) else name_of(token)


class _Body:
    def __init__(self, inputs: Sequence[Port], scope: Scope) -> None:
        self._scope = scope
        self._positions = {port.label: position for position, port in enumerate(inputs)}
        self._written: set[str] = set()
        self._opened: list[str] = []
        self._term = Resolver(scope.text, self._lookup).term

    def elaborate(self, clauses: Sequence[Any]) -> Pure | Call:
        self._written = {name_of(each.children[0]) for each in clauses if each.data == "input"}
        where = self._where(clauses[-1].children[0]) if clauses[-1].data == "where" else None
        results = [clause for clause in clauses if clause.data in ("equation", "call")]
        values = [clause.children[-1] for clause in results]
        if len(values) == 1 and (call := self._call(values[0], where)):
            return call
        if results[0].data == "equation":
            return Pure(tuple(map(self._term, values)), where)
        if values[0].data == "group" and not values[0].children:
            if any(clause.data == "output" for clause in clauses):
                message = "only a node without outputs can have () as its body"
                raise fault("not-an-executor", message, self._scope.text.place(values[0]))
            return Pure((), where)
        message = "expected the call of an executor, as in @name { config } (argument)"
        raise fault("not-an-executor", message, self._scope.text.place(values[0]))

    def _where(self, syntax: Syntax) -> Term:
        where = self._term(syntax)
        fields = terms.static_fields(where)
        if fields is None:
            message = "a where clause must be a record whose fields can be told before the run"
            raise fault("where-not-static", message, self._scope.text.place(syntax))
        self._opened = fields
        return where

    def _call(self, syntax: Syntax, where: Term | None) -> Call | None:
        if syntax.data != "application":
            return None
        *head, argument = syntax.children
        if argument.data != "group" or (head[0].data == "name" and self._own(head[0].children[0])):
            return None
        executor = executor_of(head, self._scope, lambda config: closed_term(config, self._scope))
        if executor is None:
            return None
        return Call(executor.name, executor.config, self._term(argument), where)

    def _own(self, token: Token) -> Term | None:
        if name_of(token) in self._opened:
            return terms.Opened(name_of(token))
        if name_of(token) not in self._written:  # The argument of a kind captures no name.
            return None
        return terms.Input(self._positions[label_of(token, self._scope)])

    def _lookup(self, token: Token) -> Term:
        if (own := self._own(token)) is not None:
            return own
        if isinstance(meaning := self._scope.find(name_of(token)), Label):
            message = f"{name_of(token)} is {described(meaning)}, but of no input of this node"
            raise fault("not-a-value", message, self._scope.text.place(token))
        return self._scope.value(token)
