"""The last phase of every call: equivalent elements of the result become one."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import chain, count

from phon.compose.equivalence import Equivalence
from phon.compose.model import Element, Model, Sourced, redirected
from phon.compose.registry import Registry


def equivalence_registry() -> Registry[Equivalence]:
    """A new registry of what `unifyBy` may name: `sameLabel`, and what other packages add."""
    same_label = Equivalence(key=lambda sourced: sourced.element.label)
    return Registry(Equivalence, "phon.equivalences", {"sameLabel": same_label})


def unify(model: Model, equivalence: Equivalence, excluded: Collection[str]) -> Model:
    """Each class of several becomes `unified_N`, in all else a copy of its first member."""
    candidates = (Sourced(e.id, e, model) for e in model.elements if e.id not in excluded)
    groups = [group for group in equivalence.partition(candidates) if len(group) > 1]
    if not groups:
        return model
    ids = chain((element.id for element in model.elements), model.aliases)
    taken = {id for id in ids if id.startswith("unified_")}
    fresh_ids = (id for number in count() if (id := f"unified_{number}") not in taken)
    aliases: dict[str, str] = {}
    unified: dict[str, Element] = {}
    for group, id in zip(groups, fresh_ids, strict=False):
        unified[group[0].id] = group[0].element._replace(id=id)
        for member in group:
            aliases[member.id] = id
    kept = (e for e in model.elements if e.id in unified or e.id not in aliases)
    return replace(
        model,
        elements=tuple(unified.get(element.id, element) for element in kept),
        edges=redirected(model.edges, aliases),
        aliases={**model.aliases, **aliases},
    )
