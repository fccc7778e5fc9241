"""The two operators of the jPipe language."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from phon.compose.equivalence import Equivalence
from phon.compose.jpipe import kinds
from phon.compose.model import Edge, Element, Model, Sourced
from phon.compose.operator import Call, Operator
from phon.errors import OperatorError
from phon.text.names import did_you_mean


class Refine(Operator):
    """Joins an element of the base and the refinement's conclusion in one sub-conclusion."""

    required = ("hook",)

    def result_kind(self, sources: Sequence[Model]) -> str:
        return kinds.JUSTIFICATION

    def check(self, call: Call) -> None:
        if len(call.sources) != 2:
            raise OperatorError(f"refine takes two sources, not {len(call.sources)}")

    def equivalence(self, call: Call) -> Equivalence:
        base, refinement = call.sources
        joined = {
            f"{base.name}:{_hooked(base, call.arguments['hook']).id}",
            _conclusion_id(refinement),
        }
        return Equivalence(key=lambda sourced: sourced.id in joined or None)

    def merge(self, call: Call, group: Sequence[Sourced]) -> Element:
        last = group[-1]
        if len(group) > 1:
            return Element("hook", kinds.SUB_CONCLUSION, last.element.label)
        if last.element.kind == kinds.PLACEHOLDER:
            raise OperatorError(f"refine gives a justification, but {last.id!r} is a placeholder")
        return last.copy()


class Assemble(Operator):
    """Puts the sources' conclusions under one new strategy and conclusion."""

    required = ("conclusionLabel", "strategyLabel")

    def result_kind(self, sources: Sequence[Model]) -> str:
        is_open = any(source.kind == kinds.TEMPLATE for source in sources)
        return kinds.TEMPLATE if is_open else kinds.JUSTIFICATION

    def merge(self, call: Call, group: Sequence[Sourced]) -> Element:
        copy = group[0].copy()
        return copy._replace(kind=kinds.SUB_CONCLUSION) if copy.kind == kinds.CONCLUSION else copy

    def synthesize(self, call: Call, merged: Model) -> Iterator[Element | Edge]:
        strategy = Element("assembleStrategy", kinds.STRATEGY, call.arguments["strategyLabel"])
        top = Element("assembleConclusion", kinds.CONCLUSION, call.arguments["conclusionLabel"])
        yield from (strategy, top, Edge(strategy.id, top.id))
        for source in call.sources:
            yield Edge(_conclusion_id(source), strategy.id)


def _conclusion_id(model: Model) -> str:
    for element in model.elements:
        if element.kind == kinds.CONCLUSION:
            return f"{model.name}:{element.id}"
    raise OperatorError(f"{model.name!r} has no conclusion")


def _hooked(base: Model, hook: str) -> Element:
    model, slash, id = hook.rpartition("/")
    if slash and model != base.name:
        raise OperatorError(f"the hook {hook!r} must be in the first source, {base.name!r}")
    names = kinds.by_name(base.elements)
    if found := names.get(base.resolve(id)):
        return found
    hint = did_you_mean(id, [*names, *base.aliases])
    raise OperatorError(f"the hook {hook!r} names no element of {base.name!r}{hint}")
