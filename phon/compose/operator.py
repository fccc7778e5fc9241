"""Match and merge: what an operator decides, and the fixed algorithm that asks it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import ClassVar

from phon._collector import collector_paused
from phon.compose.equivalence import Equivalence
from phon.compose.model import Edge, Element, Model, Sourced, redirected
from phon.compose.registry import Registry
from phon.compose.unification import equivalence_registry, unify
from phon.errors import OperatorError
from phon.text.arguments import expect, expect_each, expect_mapping, expect_text
from phon.text.diagnostics import Location


@dataclass(frozen=True)
class Call:
    name: str
    """The name of the result."""
    sources: tuple[Model, ...]
    arguments: Mapping[str, str]


class Operator:
    """Override what differs from a disjoint union of the sources."""

    required: ClassVar[tuple[str, ...]] = ()
    """The arguments that every call must give."""
    unify_by: ClassVar[str | None] = "sameLabel"
    """The equivalence that unifies the result when the call has no `unifyBy`."""

    def result_kind(self, sources: Sequence[Model]) -> str:
        return sources[0].kind

    def check(self, call: Call) -> None:
        """Raise an OperatorError if the call cannot work."""

    def equivalence(self, call: Call) -> Equivalence:
        """Which elements of the sources become one."""
        return Equivalence(key=lambda sourced: None)

    def merge(self, call: Call, group: Sequence[Sourced]) -> Element:
        """The element for one class, which may have a single member.

        Each member that loses its id leaves an alias, and the edges follow the aliases.
        """
        return group[0].copy()

    def synthesize(self, call: Call, merged: Model) -> Iterable[Element | Edge]:
        """What no source has. The ends of an edge may be aliases."""
        return ()


def apply(
    operator: Operator,
    name: str,
    sources: Iterable[Model],
    arguments: Mapping[str, str] = MappingProxyType({}),
    *,
    equivalences: Registry[Equivalence] | None = None,
    location: Location | None = None,
) -> Model:
    """Compose the sources into a new model, and unify it."""
    expect("operator", operator, Operator, "an Operator")
    expect("equivalences", equivalences, Registry | None, "a Registry")
    models = expect_each("sources", sources, Model, "a Model")
    given = MappingProxyType(expect_mapping("arguments", arguments))
    call = Call(expect_text("name", name), models, given)
    _check(operator, call)
    unify_by = call.arguments.get("unifyBy", operator.unify_by)
    relation = None if unify_by is None else (equivalences or equivalence_registry())[unify_by]
    excluded = {id.strip() for id in call.arguments.get("unifyExclude", "").split(",")}
    with collector_paused():
        model = _extended(operator, call, _merged(operator, call, location))
        return model if relation is None else unify(model, relation, excluded)


def _check(operator: Operator, call: Call) -> None:
    if not call.sources:
        raise OperatorError("an operator needs at least one source")
    if missing := [key for key in operator.required if key not in call.arguments]:
        raise OperatorError(f"the call lacks {' and '.join(map(repr, missing))}")
    if (name := _repeated([source.name for source in call.sources])) is not None:
        raise OperatorError(f"the source {name!r} is given twice")
    operator.check(call)


def _merged(operator: Operator, call: Call, location: Location | None) -> Model:
    copies = [_sourced(source) for source in call.sources]
    members = [member for by_id in copies for member in by_id.values()]
    if (id := _repeated([member.id for member in members])) is not None:
        raise OperatorError(f"two elements of the sources are both {id!r}")
    elements: list[Element] = []
    aliases: dict[str, str] = {}
    for group in operator.equivalence(call).partition(members):
        merged = operator.merge(call, group)
        if not isinstance(merged, Element):
            raise OperatorError(
                f"{type(operator).__name__}.merge must return one Element; the edges of the "
                "sources are rebuilt for it, and new ones come from synthesize"
            )
        elements.append(merged)
        for member in group:
            if member.id != merged.id:
                aliases[member.id] = merged.id
    edges = redirected(_copied_edges(call.sources, copies), aliases)
    for source in call.sources:
        for old, new in source.aliases.items():
            aliases.setdefault(f"{source.name}:{old}", f"{source.name}:{new}")
    kind = operator.result_kind(call.sources)
    return Model(call.name, kind, tuple(elements), edges, aliases, location)


def _sourced(source: Model) -> dict[str, Sourced]:
    by_id = {e.id: Sourced(f"{source.name}:{e.id}", e, source) for e in source.elements}
    if len(by_id) < len(source.elements):
        id = _repeated([element.id for element in source.elements])
        raise OperatorError(f"two elements of {source.name!r} are both {id!r}")
    return by_id


def _copied_edges(sources: Sequence[Model], copies: list[dict[str, Sourced]]) -> Iterator[Edge]:
    for model, by_id in zip(sources, copies, strict=True):
        for edge in model.edges:
            _check_ends(edge, by_id)
            yield Edge(by_id[edge.source].id, by_id[edge.target].id, edge.label)


def _extended(operator: Operator, call: Call, merged: Model) -> Model:
    elements, edges = list(merged.elements), []
    for item in operator.synthesize(call, merged):
        if isinstance(item, Element):
            elements.append(item)
        elif isinstance(item, Edge):
            edges.append(item)
        else:
            raise OperatorError(f"synthesize must give elements and edges, not {item!r}")
    known = {element.id for element in elements}
    if len(known) < len(elements) or not known.isdisjoint(merged.aliases):
        id = _repeated([*(element.id for element in elements), *merged.aliases])
        raise OperatorError(f"the id {id!r} would stand for two elements")
    added = dict.fromkeys(redirected(edges, merged.aliases))
    for edge in added:
        _check_ends(edge, known)
    for edge in merged.edges if added else ():
        added.pop(edge, None)
    return replace(merged, elements=tuple(elements), edges=(*merged.edges, *added))


def _check_ends(edge: Edge, ids: Container[str]) -> None:
    if edge.source not in ids or edge.target not in ids:
        raise OperatorError(f"the edge from {edge.source!r} to {edge.target!r} ends at no element")


def _repeated(names: Sequence[str]) -> str | None:
    return None if len(set(names)) == len(names) else Counter(names).most_common(1)[0][0]
