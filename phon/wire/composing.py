"""Elaborates graph expressions."""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import Any

from lark import Token

from phon.text.diagnostics import ProgramError
from phon.text.names import did_you_mean
from phon.wire.faults import fault
from phon.wire.graph import Assembly, Graph
from phon.wire.model import Node
from phon.wire.parsing import Syntax, name_of
from phon.wire.scopes import Family, Scope, described
from phon.wire.wiring import CONNECT, FAN, OVERLAY


def is_graph(syntax: Syntax, scope: Scope) -> bool:
    """Whether the right side of a `let` is meant as a graph."""
    parts = syntax.children
    if syntax.data == "name":
        return isinstance(scope.find(name_of(parts[0])), Graph | Family | Node)
    if syntax.data == "row" and any(sign in (CONNECT, OVERLAY) for sign in parts[1::2]):
        return True
    return syntax.data in ("row", "group", "index") and (not parts or is_graph(parts[0], scope))


class Composer:
    def __init__(self, scope: Scope, forms: Container[str]) -> None:
        self._scope = scope
        self._forms = forms
        self._place = scope.text.place

    def graph(self, syntax: Syntax) -> Graph:
        match str(syntax.data), syntax.children:
            case "name", [Token() as name]:
                return self._named(name)
            case "group", []:
                return Graph()
            case "group", [inner]:
                return self.graph(inner)
            case "index", [target, index]:
                return self._projection(target, index)
            case "row", parts:
                return self._chain(parts)
        raise self._not_a_graph(syntax)

    def _named(self, token: Token) -> Graph:
        name = name_of(token)
        meaning = self._scope.find(name)
        if isinstance(meaning, Node):
            return Assembly().put(meaning).finish()
        if isinstance(meaning, Family):
            return meaning.graph
        if isinstance(meaning, Graph):
            return meaning
        if meaning is None:
            message = f"no node or graph is called {name}{did_you_mean(name, self._scope.names())}"
            raise fault("unknown-graph", message, self._place(token))
        message = f"{name} is {described(meaning)}, and a graph is needed here"
        raise fault("not-a-graph", message, self._place(token))

    def _projection(self, target: Syntax, index: Syntax) -> Graph:
        self.graph(target)
        family = self._scope.find(name_of(target.children[0])) if target.data == "name" else None
        if not isinstance(family, Family):
            message = "only a family that is bound as let name[] = make(...) can be indexed"
            raise fault("not-indexed", message, self._place(target))
        if index.data != "number" or not index.children[0].isdigit():
            message = "the index of a family must be a whole number, written out"
            raise fault("index-not-literal", message, self._place(index))
        position, size = index.children[0].lstrip("0") or "0", len(family.graph.nodes)
        lowered = f"{family.name}_{position}"
        if lowered not in family.graph.nodes:
            members = f"its indexes are 0 to {size - 1}" if size else "it is empty"
            message = f"the family has no {family.name}[{position}] ({lowered}): {members}"
            raise fault("index-out-of-range", message, self._place(index))
        return Assembly().put(family.graph.nodes[lowered]).finish()

    def _chain(self, parts: list[Any]) -> Graph:
        chain = Assembly()
        for sign, stage in self._stages(None, parts):
            chain.add(str(sign or OVERLAY), self._overlay(stage), sign and self._place(sign))
        return chain.finish()

    def _overlay(self, stage: list[tuple[Any, Any]]) -> Graph:
        if len(stage) == 1:
            return self.graph(stage[0][1])
        overlay = Assembly()
        for between, operand in stage:
            overlay.add(OVERLAY, self.graph(operand), between and self._place(between))
        return overlay.finish()

    def _stages(self, first: Any, parts: list[Any]) -> Iterator[tuple[Any, list[tuple[Any, Any]]]]:
        """Each run of overlaid operands, with the operator before it."""
        stages: list[tuple[Any, list[tuple[Any, Any]]]] = [(first, [(None, parts[0])])]
        for sign, operand in zip(parts[1::2], parts[2::2], strict=True):
            if sign == OVERLAY:
                stages[-1][1].append((sign, operand))
            elif sign in (CONNECT, FAN):
                stages.append((sign, [(None, operand)]))
            else:
                message = f"{sign} does not join graphs; the operators are <>, => and *"
                raise fault("not-a-graph", message, self._place(sign))
        for sign, stage in stages:
            # Parentheses round a chain of => that follows a => have no effect.
            if sign == CONNECT and len(stage) == 1 and (inner := _plain_chain(stage[0][1])):
                yield from self._stages(sign, inner)
            else:
                yield sign, stage

    def _not_a_graph(self, syntax: Syntax) -> ProgramError:
        head = syntax.children[0] if syntax.data == "application" else syntax
        name = head.children[0] if head.data == "name" else None
        if name == "make":
            code, message = "make-unbound", "make must be bound by a let, which names its nodes"
        elif name is not None and name_of(name) in self._forms:
            code, message = "form-unbound", "a form must be applied in a let, which names its nodes"
        elif head.data == "executor":
            code, message = (
                "not-a-graph",
                "an executor is not a graph; declare a node that calls it",
            )
        elif name is not None:
            self._named(name)
            code, message = "not-a-graph", "an operator (<>, => or *) is missing after this"
        else:
            code, message = "not-a-graph", "expected a graph: nodes joined by <>, => and *"
        return fault(code, message, self._place(head))


def _plain_chain(syntax: Syntax) -> list[Any] | None:
    while syntax.data == "group" and len(syntax.children) == 1:
        syntax = syntax.children[0]
    signs = syntax.children[1::2] if syntax.data == "row" else []
    return syntax.children if CONNECT in signs and FAN not in signs else None
