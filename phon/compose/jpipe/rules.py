"""What makes a model consistent and complete."""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Final

from phon.compose.jpipe import kinds
from phon.compose.model import Element, Model
from phon.text.diagnostics import Diagnostic

_CLAIMS: Final = (kinds.CONCLUSION, kinds.SUB_CONCLUSION)
_GROUNDS: Final = (kinds.EVIDENCE, kinds.SUB_CONCLUSION, kinds.PLACEHOLDER)
_SHOWN_OF_CYCLE: Final = 12


class Supports:
    """Judges a model's edges one by one."""

    def __init__(self) -> None:
        self._strategies: dict[str, str] = {}

    def objection(self, supporter: Element, supported: Element) -> str | None:
        """Why the edge cannot be added to those before it, if it cannot."""
        if supporter.kind in _GROUNDS and supported.kind == kinds.STRATEGY:
            return None
        if supporter.kind != kinds.STRATEGY or supported.kind not in _CLAIMS:
            return f"{described(supporter)} cannot support {described(supported)}"
        if first := self._strategies.get(supported.id):
            return f"{described(supported)} takes one strategy, and already has {first!r}"
        self._strategies[supported.id] = supporter.id
        return None


def described(element: Element) -> str:
    kind = "placeholder" if element.kind == kinds.PLACEHOLDER else element.kind
    return f"{kind} {element.id!r}"


def edge_faults(model: Model) -> Iterator[Diagnostic]:
    """The edges of a composed model that no file could have stated."""
    elements = {element.id: element for element in model.elements}
    supports = Supports()
    for edge in model.edges:
        ends = elements[edge.source], elements[edge.target]
        if objection := supports.objection(*ends):
            merged = (
                f"{end.id!r} stands for {', '.join(olds)}"
                for end in ends
                if (olds := [repr(old) for old, new in model.aliases.items() if new == end.id])
            )
            message = f"in {model.name!r}, {objection}"
            yield Diagnostic("invalid-support", message, model.location, tuple(merged))


def model_faults(model: Model) -> Iterator[Diagnostic]:
    yield from _cycles(model)
    name, place = f"{model.kind} {model.name!r}", model.location
    conclusions = [element for element in model.elements if element.kind == kinds.CONCLUSION]
    if not conclusions:
        yield Diagnostic("conclusion-present", f"{name} has no conclusion", place)
    elif len(conclusions) > 1:
        yield Diagnostic("single-conclusion", f"{name} has several conclusions", place)
    supported = {edge.target for edge in model.edges}
    for element in model.elements:
        if element.kind in (*_CLAIMS, kinds.STRATEGY) and element.id not in supported:
            message = f"nothing supports {described(element)} in {name}"
            yield Diagnostic(f"{element.kind}-supported", message, element.location or place)
    placeholders = [element for element in model.elements if element.kind == kinds.PLACEHOLDER]
    if model.kind == kinds.TEMPLATE and not placeholders:
        yield Diagnostic("has-abstract-support", f"{name} has no @support placeholder", place)
    elif model.kind == kinds.JUSTIFICATION and placeholders:
        notes = tuple(f"{each.id!r} is declared at {each.location}" for each in placeholders)
        message = f"{name} has placeholders that it does not override"
        yield Diagnostic("no-abstract-support", message, place, notes)


def _cycles(model: Model) -> Iterator[Diagnostic]:
    order: TopologicalSorter[str] = TopologicalSorter()
    for edge in model.edges:
        order.add(edge.target, edge.source)
    try:
        order.prepare()
    except CycleError as error:
        cycle: list[str] = error.args[1]
        first = next(element for element in model.elements if element.id == cycle[0])
        if len(cycle) > _SHOWN_OF_CYCLE:
            cycle[_SHOWN_OF_CYCLE - 2 : -1] = ["..."]
        message = f"support goes round in a circle in {model.name!r}: {' -> '.join(cycle)}"
        yield Diagnostic("acyclic-support", message, first.location or model.location)
